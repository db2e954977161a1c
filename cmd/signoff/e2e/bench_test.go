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
)

// Each benchmark is one whole experiment, and prints its own results. Run them
// with make bench.
var (
	rounds = flag.Int("bench.rounds", 5, "how often each contender takes its turn")
	stored = flag.Int("bench.stored", 1_000_000, "how many approvals the larger store holds")
	stores = []string{"redis", "bolt"}
)

func report(format string, args ...any) { fmt.Printf("RESULT "+format+"\n", args...) }

// inTurn gives each contender a fresh start in each round, and reports its
// median rate against the first one's.
func inTurn(work string, contenders []string, rate func(contender string) float64) {
	rates := map[string][]float64{}
	for range *rounds {
		for _, name := range contenders {
			rates[name] = append(rates[name], rate(name))
		}
	}
	for _, name := range contenders {
		report("%s, %s: %.0f/s, %.2f× (rounds: %.0f)", work, name, median(rates[name]), median(rates[name])/median(rates[contenders[0]]), rates[name])
	}
}

func BenchmarkCreates(b *testing.B) {
	const warmUp, count = 2000, 30_000
	report("a request has %d bytes", len(kilobyte))
	inTurn("creates", append([]string{"floor"}, stores...), func(name string) float64 {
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
	inTurn("through to a webhook", append([]string{"alertmanager"}, stores...), func(name string) float64 {
		sink, arrivals := newSink(b)
		var t target
		if name == "alertmanager" {
			t = peer(b, sink)
		} else {
			s, server := benchSite(b, name, sink, nil)
			t = s.target(server)
		}
		defer t.stop()
		began, last := time.Now(), time.Time{}
		t.flood(b, count)
		for range count {
			last = arrival(b, arrivals)
		}
		return count / last.Sub(began).Seconds()
	})
}

const paced = 500

// latency times each of a series of acts, at 50 a second, to its arrival.
func latency(b *testing.B, name string, arrivals chan time.Time, act func(n int)) {
	b.Helper()
	tick := time.NewTicker(time.Second / 50)
	defer tick.Stop()
	var times []float64
	for n := range paced {
		<-tick.C
		began := time.Now()
		act(n)
		times = append(times, milliseconds(arrival(b, arrivals).Sub(began)))
	}
	report("%s: median %.1f ms, p99 %.1f ms", name, median(times), percentile(times, 99))
}

func BenchmarkLatency(b *testing.B) {
	sink, arrivals := newSink(b)
	alertmanager := peer(b, sink)
	latency(b, "request to webhook, alertmanager", arrivals, func(n int) { alertmanager.send(b, n) })
	alertmanager.stop()
	bare := floor(b)
	latency(b, "the floor's one durable SET", arrivals, func(n int) {
		bare.send(b, n)
		arrivals <- time.Now()
	})
	bare.stop()

	for _, store := range stores {
		slack := slacktest.New(b, false)
		slack.Fail(func(op, to string) fake.Fault {
			if op == "post" && to == "UANA" {
				arrivals <- time.Now()
			}
			return fake.Fault{}
		})
		s, server := benchSite(b, store, "", platforms{"slack": slack})
		t := s.target(server)
		t.body = func(int) string { return `{"approvers":["ana"],"callback_url":"` + sink + `",` + kilobyte[1:] }
		latency(b, "request to card, "+store, arrivals, func(n int) { t.send(b, n) })
		eventually(b, "all cards are there", func() bool { return len(slack.Messages("UANA")) == paced })
		cards := slack.Messages("UANA")
		latency(b, "click to callback, "+store, arrivals, func(n int) {
			slack.PostSigned(slack.ClickBody("UANA", cards[n], cards[n].Buttons[0]), slacktest.SigningSecret, time.Now())
		})
		t.stop()
	}
}

// restart returns how long the server then takes to be ready.
func (s *site) restart(b *testing.B) time.Duration {
	b.Helper()
	s.server.signal(syscall.SIGTERM)
	began := time.Now()
	s.startAs(toFile(b, s.serve()))
	return time.Since(began)
}

// readTimes are medians in milliseconds, by what was read.
func (s *site) readTimes(b *testing.B, old request) map[string]float64 {
	b.Helper()
	samples := map[string][]float64{}
	for range 9 {
		samples["start-up"] = append(samples["start-up"], milliseconds(s.restart(b)))
	}
	for range 500 {
		for name, path := range map[string]string{"list": "/api/v1/approvals?status=pending&type=deploy&agent=bot", "get": old.path(""), "stats": "/api/v1/stats"} {
			began := time.Now()
			r, err := exchange(loadClient, http.MethodGet, s.url+path, "", "Authorization", "Bearer key-of-admin")
			samples[name] = append(samples[name], milliseconds(time.Since(began)))
			require.True(b, err == nil && r.status == http.StatusOK, r.body)
		}
	}
	medians := map[string]float64{}
	for name, times := range samples {
		medians[name] = median(times)
	}
	return medians
}

func BenchmarkStored(b *testing.B) {
	for _, store := range stores {
		s, server := benchSite(b, store, "", nil)
		t, old := s.target(server), s.ask()
		var times []map[string]float64
		for _, more := range []int{*stored / 10, *stored - *stored/10} {
			began := time.Now()
			t.flood(b, more)
			report("filling %s with %d more: %.0f/s", store, more, float64(more)/time.Since(began).Seconds())
			for server != nil && redisInfo(b, server, "aof_rewrite_in_progress") > 0 {
				time.Sleep(time.Second) // A rewrite would take one of the cores.
			}
			times = append(times, s.readTimes(b, old))
		}
		for _, name := range []string{"list", "get", "stats", "start-up"} {
			report("%s, %s: %.2f ms with %d stored, %.2f ms with %d, %.2f×", name, store, times[0][name], *stored/10, times[1][name], *stored, times[1][name]/times[0][name])
		}
		if server != nil {
			report("bytes per approval, redis: %.0f of memory", redisInfo(b, server, "used_memory")/float64(*stored))
		} else if file, err := os.Stat(filepath.Join(filepath.Dir(s.file), "data", "signoff.db")); err == nil {
			report("bytes per approval, bolt: %d of file", file.Size()/int64(*stored))
		}
		t.stop()
	}
}

func BenchmarkLongPolls(b *testing.B) {
	const count, watched = 10_000, 5 * time.Second
	s, server := benchSite(b, "redis", "", nil)
	var open []request
	for range count / 10 {
		open = append(open, request{id: s.call("bot", create, kilobyte).get("id")})
	}
	polls := make([]net.Conn, count)
	for i := range polls {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
		require.NoError(b, err)
		b.Cleanup(func() { _ = conn.Close() })
		fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer key-of-bot\r\n\r\n", open[i%len(open)].path("?wait=5m"))
		polls[i] = conn
	}
	time.Sleep(watched) // Each waiter reads its approval once.
	before := redisInfo(b, server, "total_commands_processed")
	time.Sleep(watched)
	report("%d long polls: %.0f MB, %.0f Redis commands a second", count, s.server.residentMB(b), (redisInfo(b, server, "total_commands_processed")-before)/watched.Seconds())

	for _, a := range open {
		s.call("ana", "POST "+a.path("/approve"), "").is(200, `{}`)
	}
	for _, conn := range polls {
		require.NoError(b, conn.SetReadDeadline(time.Now().Add(time.Minute)))
		answer, err := bufio.NewReader(conn).ReadString('}')
		require.NoError(b, err)
		require.Contains(b, answer, `"status":"approved"`)
	}
}

func BenchmarkIdle(b *testing.B) {
	for _, store := range stores {
		s, server := benchSite(b, store, "", nil)
		var times []float64
		for range 9 {
			times = append(times, milliseconds(s.restart(b)))
		}
		time.Sleep(5 * time.Second)
		report("idle, %s: %.0f MB, ready in %.0f ms", store, s.server.residentMB(b), median(times))
		s.target(server).stop()
	}
}
