package e2e

import (
	"bufio"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// Each benchmark is one whole experiment, and prints its rows of the table in
// docs/performance.md. Run them with make bench.
var (
	rounds = flag.Int("bench.rounds", 5, "how often each contender takes its turn")
	stored = flag.Int("bench.stored", 1_000_000, "how many approvals the largest store holds")
	stores = []string{"redis", "bolt"}
)

// note prints a detail that is not for the table.
func note(format string, args ...any) { fmt.Printf("NOTE "+format+"\n", args...) }

// byStore holds a figure of each store, as it goes into the table.
type byStore map[string]string

func row(work, baseline string, figures byStore, target string) {
	fmt.Printf("| %s | %s | %s | %s | %s |\n", work, baseline, figures["redis"], figures["bolt"], target)
}

// compare gives the baseline and each store a fresh start in each round, and
// prints their median rates. The embedded store of the first release takes part too.
func compare(work, baseline, target string, rate func(contender string) float64) {
	rates := map[string][]float64{}
	for range *rounds {
		for _, name := range []string{baseline, "redis", "bolt", releasedBolt} {
			rates[name] = append(rates[name], rate(name))
		}
	}
	for name, byRound := range rates {
		note("%s, by round: %.0f", name, byRound)
	}
	low, high := ratioInterval(rates["redis"], rates[baseline])
	note("redis against %s, 95%% interval: %.2f to %.2f", baseline, low, high)
	against := func(name, other string) string {
		return fmt.Sprintf("%.0f (%.2f×)", median(rates[name]), median(rates[name])/median(rates[other]))
	}
	named := func(name string) string { return fmt.Sprintf("%s, %.0f", name, median(rates[name])) }
	row(work, named(baseline), byStore{"redis": against("redis", baseline), "bolt": against("bolt", baseline)}, target+" on Redis")
	row("The same", named(releasedBolt), byStore{"bolt": against("bolt", releasedBolt)}, "1×")
}

func BenchmarkCreates(b *testing.B) {
	const warmUp, count = 2000, 30_000
	note("a request has %d bytes", len(kilobyte))
	compare("Creates a second", "floor", "0.8×", func(name string) float64 {
		var t target
		if name == "floor" {
			t = floor(b)
		} else {
			s, server := benchSite(b, name, "", nil)
			t = s.target(server)
		}
		defer t.stop()
		t.flood(b, warmUp)
		began := time.Now()
		t.flood(b, count)
		return count / time.Since(began).Seconds()
	})
}

func BenchmarkThroughToAWebhook(b *testing.B) {
	const count = 15_000
	compare("Requests a second through to a `webhook` notifier", "Alertmanager", "1.25×", func(name string) float64 {
		sink, arrivals := newSink(b)
		var t target
		if name == "Alertmanager" {
			t = peer(b, sink)
		} else {
			s, server := benchSite(b, name, sink, nil)
			t = s.target(server)
		}
		defer t.stop()
		began := time.Now()
		t.flood(b, count)
		var last time.Time
		for range count {
			last = arrival(b, arrivals)
		}
		return count / last.Sub(began).Seconds()
	})
}

const paced = 500

// latencies are in milliseconds.
type latencies []float64

func (l latencies) String() string { return fmt.Sprintf("%.1f and %.1f", median(l), percentile(l, 99)) }

// timeEach times each of a series of acts, at 50 a second, to its arrival.
func timeEach(b *testing.B, arrivals chan time.Time, act func(n int)) (times latencies) {
	b.Helper()
	tick := time.NewTicker(time.Second / 50)
	defer tick.Stop()
	for n := range paced {
		<-tick.C
		began := time.Now()
		act(n)
		times = append(times, milliseconds(arrival(b, arrivals).Sub(began)))
	}
	return times
}

// A desk is a server whose requests go to Ana in Slack, and call back a sink.
type desk struct {
	*site
	load     target
	redis    *storagetest.RedisServer
	slack    *slacktest.Slack
	arrivals chan time.Time // Of cards and of callbacks.
}

func newDesk(b *testing.B, store string) *desk {
	b.Helper()
	sink, arrivals := newSink(b)
	d := &desk{slack: slacktest.New(b, false), arrivals: arrivals}
	d.slack.Fail(func(op, to string) fake.Fault {
		if op == "post" && to == "UANA" {
			arrivals <- time.Now()
		}
		return fake.Fault{}
	})
	d.site, d.redis = benchSite(b, store, "", platforms{"slack": d.slack})
	d.load = d.target(d.redis)
	d.load.body = func(int) string { return `{"approvers":["ana"],"callback_url":"` + sink + `",` + kilobyte[1:] }
	return d
}

func (d *desk) timeCards(b *testing.B) latencies {
	b.Helper()
	return timeEach(b, d.arrivals, func(n int) { d.load.send(b, n) })
}

// timeClicks approves the cards that follow the first skip.
func (d *desk) timeClicks(b *testing.B, skip int) latencies {
	b.Helper()
	eventually(b, "all cards are there", func() bool { return len(d.slack.Messages("UANA")) >= skip+paced })
	cards := d.slack.Messages("UANA")[skip:]
	return timeEach(b, d.arrivals, func(n int) {
		d.slack.PostSigned(d.slack.ClickBody("UANA", cards[n], cards[n].Buttons[0]), slacktest.SigningSecret, time.Now())
	})
}

func BenchmarkLatency(b *testing.B) {
	sink, arrivals := newSink(b)
	alertmanager := peer(b, sink)
	baseline := "Alertmanager, " + timeEach(b, arrivals, func(n int) { alertmanager.send(b, n) }).String()
	alertmanager.stop()
	bare := floor(b)
	note("the floor's one durable SET: %s ms", timeEach(b, arrivals, func(n int) {
		bare.send(b, n)
		arrivals <- time.Now()
	}))
	bare.stop()

	cards, clicks := byStore{}, byStore{}
	for _, store := range stores {
		d := newDesk(b, store)
		cards[store] = d.timeCards(b).String()
		clicks[store] = d.timeClicks(b, 0).String()
		d.load.stop()
	}
	row("Request to card, median and p99 in ms", baseline, cards, "5 and 25")
	row("Click to callback, likewise", "the same", clicks, "5 and 25")
}

// restart returns how long the server then takes to be ready.
func (s *site) restart(b *testing.B) time.Duration {
	b.Helper()
	s.server.signal(syscall.SIGTERM)
	began := time.Now()
	s.startAs(toFile(b, s.serve()))
	return time.Since(began)
}

// medianRead is in milliseconds. Each answer must hold that many approvals, if it is a list.
func (s *site) medianRead(b *testing.B, who, path string, approvals int) float64 {
	b.Helper()
	var times []float64
	for range 500 {
		began := time.Now()
		r, err := exchange(loadClient, http.MethodGet, s.url+path, "", "Authorization", "Bearer key-of-"+who)
		times = append(times, milliseconds(time.Since(began)))
		require.True(b, err == nil && r.status == http.StatusOK, r.body)
		require.Equal(b, approvals, strings.Count(r.body, `"audit_head"`))
	}
	return median(times)
}

// waitingForCy is how many of the oldest requests wait for Cy. All others wait for sre.
const waitingForCy = 25

// readTimes are medians in milliseconds, by what was read.
func (s *site) readTimes(b *testing.B, old request) map[string]float64 {
	b.Helper()
	var starts []float64
	for range 9 {
		starts = append(starts, milliseconds(s.restart(b)))
	}
	return map[string]float64{
		"Start-up":       median(starts),
		"List":           s.medianRead(b, "admin", "/api/v1/approvals?status=pending&type=deploy&agent=bot", 50),
		"Get":            s.medianRead(b, "admin", old.path(""), 1),
		"Statistics":     s.medianRead(b, "admin", "/api/v1/stats", 0),
		"Waiting for me": s.medianRead(b, "cy", "/api/v1/approvals?awaiting=true", waitingForCy),
	}
}

// storeBytes is Redis's memory, or the size of the embedded store's file.
func (s *site) storeBytes(b *testing.B, server *storagetest.RedisServer) float64 {
	b.Helper()
	if server != nil {
		return redisInfo(b, server, "used_memory")
	}
	file, err := os.Stat(filepath.Join(filepath.Dir(s.file), "data", "signoff.db"))
	require.NoError(b, err)
	return float64(file.Size())
}

func BenchmarkStored(b *testing.B) {
	sizes := []int{*stored / 100, *stored / 10, *stored}
	times := map[string][]map[string]float64{}
	bytes := byStore{}
	for _, store := range stores {
		s, server := benchSite(b, store, "", nil)
		var old request
		for range waitingForCy {
			old = s.ask(`"approvers": ["cy"]`)
		}
		filled := 0
		for _, size := range sizes {
			began := time.Now()
			s.target(server).flood(b, size-filled)
			note("filling %s to %d: %.0f/s", store, size, float64(size-filled)/time.Since(began).Seconds())
			filled = size
			for server != nil && redisInfo(b, server, "aof_rewrite_in_progress") > 0 {
				time.Sleep(time.Second) // A rewrite would take one of the cores.
			}
			times[store] = append(times[store], s.readTimes(b, old))
		}
		bytes[store] = fmt.Sprintf("%.0f", s.storeBytes(b, server)/float64(filled))
		s.target(server).stop()
	}

	growth := func(read string, size int) {
		figures := byStore{}
		for store, by := range times {
			figures[store] = fmt.Sprintf("%.2f ms (%.2f×)", by[size][read], by[size][read]/by[size-1][read])
		}
		row(fmt.Sprintf("%s, with %d stored", read, sizes[size]), fmt.Sprint("with ", sizes[size-1]), figures, "1.5× at most")
	}
	growth("Waiting for me", 1)
	for _, read := range []string{"List", "Get", "Statistics", "Start-up"} {
		growth(read, 2)
	}
	row("Bytes of memory or file for a pending approval", "", bytes, "2600")
}

// openPolls starts count long polls, spread over requests.
func (s *site) openPolls(b *testing.B, requests []request, count int) []net.Conn {
	b.Helper()
	polls := make([]net.Conn, count)
	for i := range polls {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
		require.NoError(b, err)
		path := requests[i%len(requests)].path("?wait=5m")
		fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer key-of-bot\r\n\r\n", path)
		polls[i] = conn
	}
	return polls
}

func BenchmarkLongPolls(b *testing.B) {
	const count, watched = 10_000, 5 * time.Second
	figures := byStore{}
	for _, store := range stores {
		s, server := benchSite(b, store, "", nil)
		var open []request
		for range count / 10 {
			open = append(open, request{id: s.call("bot", create, kilobyte).get("id")})
		}
		polls := s.openPolls(b, open, count)
		time.Sleep(watched) // Each waiter reads its approval once.
		figures[store] = fmt.Sprintf("%.1f%% of a core; %.0f MB", s.busyPercent(b, server, watched), s.server.residentMB(b))

		for _, a := range open {
			s.call("ana", "POST "+a.path("/approve"), "").is(200, `{}`)
		}
		for _, conn := range polls {
			require.NoError(b, conn.SetReadDeadline(time.Now().Add(time.Minute)))
			answer, err := bufio.NewReader(conn).ReadString('}')
			require.NoError(b, err)
			require.Contains(b, answer, `"status":"approved"`)
			require.NoError(b, conn.Close())
		}
		s.target(server).stop()
	}
	row(fmt.Sprint(count, " open long polls"), "", figures, "No polling; 400 MB")
}

func BenchmarkIdle(b *testing.B) {
	figures := byStore{}
	for _, store := range stores {
		s, server := benchSite(b, store, "", nil)
		var times []float64
		for range 9 {
			times = append(times, milliseconds(s.restart(b)))
		}
		time.Sleep(5 * time.Second)
		figures[store] = fmt.Sprintf("%.0f MB; ready in %.0f ms", s.server.residentMB(b), median(times))
		s.target(server).stop()
	}
	row("Idle", "", figures, "40 MB; 0.5 s")
}
