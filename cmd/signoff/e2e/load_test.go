package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/google/uuid"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/storagetest"
)

const (
	connections = 64
	// floorVariable makes the test binary serve as the floor.
	floorVariable = "SIGNOFF_BENCH_FLOOR"
	benchConfig   = `
limits: {requests_per_second: 0}
policies:
  - {name: deploys, when: 'type == "deploy"', approvers: [sre]}
  - {name: refunds, when: 'type == "refund"', auto: approve}
`
)

var (
	prose = strings.Repeat("Roll the new build out to every region in turn. ", 10)
	// kilobyte is the request that every benchmark sends.
	kilobyte = `{"title":"Deploy checkout v2.4.1 to production","type":"deploy","description":"` + prose + `",` +
		`"payload":{"service":"checkout","image":"checkout:2.4.1","replicas":6,` +
		`"regions":["eu-west","us-east","ap-south"],"changes":"` + prose[:335] + `"}}`
	loadClient = &http.Client{Timeout: time.Minute, Transport: &http.Transport{MaxIdleConnsPerHost: connections}}
)

// serveFloor is the least that a server could do: parse the body, and do one SET.
func serveFloor(addr, redisURL string) {
	options, err := redis.ParseURL(redisURL)
	if err != nil {
		panic(err)
	}
	client, router := redis.NewClient(options), chi.NewRouter()
	router.Get("/readyz", func(http.ResponseWriter, *http.Request) {})
	router.Post("/api/v1/approvals", func(w http.ResponseWriter, r *http.Request) {
		var parsed struct {
			Title, Type, Description string
			Payload                  json.RawMessage
		}
		id := uuid.NewString()
		body, err := io.ReadAll(r.Body)
		if err != nil || json.Unmarshal(body, &parsed) != nil || client.Set(r.Context(), id, body, 0).Err() != nil {
			w.WriteHeader(http.StatusInternalServerError)
		}
		fmt.Fprintf(w, `{"id":%q}`, id)
	})
	panic(http.ListenAndServe(addr, router))
}

func durableRedis(b *testing.B) *storagetest.RedisServer {
	b.Helper()
	return storagetest.StartRedis(b, "appendonly yes", "appendfsync always")
}

// toFile has a process log as it would in service, not through this one.
func toFile(b *testing.B, p *process) *process {
	b.Helper()
	file, err := os.Create(filepath.Join(b.TempDir(), "log"))
	require.NoError(b, err)
	b.Cleanup(func() { _ = file.Close() })
	p.Stderr = file
	return p
}

const releasedBolt = "the first release"

// benchSite starts a server on an empty store: "redis", "bolt" or releasedBolt.
// feed is the URL of a webhook notifier, or "".
func benchSite(b *testing.B, store, feed string, fakes platforms) (s *site, server *storagetest.RedisServer) {
	b.Helper()
	s = newSite(b, "", benchConfig, fakes)
	if feed != "" {
		s.rewrite("notifiers:\n", "notifiers:\n  webhook: {url: "+feed+"}\n")
	}
	return s, s.startOn(b, store)
}

// startOn starts the server on an empty store, and returns its Redis if it has one.
func (s *site) startOn(b *testing.B, store string) (server *storagetest.RedisServer) {
	b.Helper()
	if store == "redis" {
		server = durableRedis(b)
		s.redisURL = server.URL()
	}
	serve := s.serve()
	if store == releasedBolt {
		serve = s.serveVersion(buildRelease(b, releasedCommits(b)[0]))
	}
	s.startAs(toFile(b, serve))
	return server
}

// A target is a server under load, and the way to send it its nth request.
type target struct {
	url  string
	body func(n int) string
	stop func()
}

func (s *site) target(server *storagetest.RedisServer) target {
	return target{url: s.url + "/api/v1/approvals", body: func(int) string { return kilobyte }, stop: func() {
		s.kill()
		if server != nil {
			server.Kill()
		}
	}}
}

func floor(b *testing.B) target {
	b.Helper()
	server, addr := durableRedis(b), storagetest.FreeAddr(b)
	s := &site{t: b, url: "http://" + addr}
	return s.startAs(command(b, []string{floorVariable + "=" + addr, "SIGNOFF_REDIS_URL=" + server.URL()}, os.Args[0])).target(server)
}

// peer is Alertmanager, set to pass each alert straight on to sink.
func peer(b *testing.B, sink string) target {
	b.Helper()
	dir, addr := b.TempDir(), storagetest.FreeAddr(b)
	config := fmt.Sprintf("route: {receiver: sink, group_by: ['...'], group_wait: 0s}\n"+
		"receivers: [{name: sink, webhook_configs: [{url: %q}]}]\n", sink)
	require.NoError(b, os.WriteFile(filepath.Join(dir, "config.yml"), []byte(config), 0o600))
	p := toFile(b, command(b, nil, storagetest.Need(b, "prometheus-alertmanager", "alertmanager"),
		"--config.file", filepath.Join(dir, "config.yml"), "--storage.path", dir,
		"--web.listen-address", addr, "--cluster.listen-address=")).start(b)
	eventually(b, "Alertmanager is ready", func() bool { return answers("http://" + addr + "/-/ready") })
	return target{url: "http://" + addr + "/api/v2/alerts", stop: func() { p.signal(os.Kill) }, body: func(n int) string {
		return `[{"labels":{"alertname":"deploy","n":"` + strconv.Itoa(n) + `"},` +
			`"annotations":{"description":"` + prose + prose[:460] + `"}}]`
	}}
}

func (t target) send(b *testing.B, n int) bool {
	b.Helper()
	r, err := exchange(loadClient, http.MethodPost, t.url, t.body(n),
		"Authorization", "Bearer key-of-bot", "Content-Type", "application/json")
	if err != nil || r.status/100 != 2 {
		b.Error(r.status, r.body, err)
	}
	return !b.Failed()
}

// flood sends count requests over all connections.
func (t target) flood(b *testing.B, count int) {
	b.Helper()
	var next atomic.Int64
	var senders sync.WaitGroup
	for range connections {
		senders.Go(func() {
			for n := int(next.Add(1)); n <= count && t.send(b, n); {
				n = int(next.Add(1))
			}
		})
	}
	senders.Wait()
	require.False(b, b.Failed())
}

// newSink returns a URL, and a channel that gets the time of each call to it.
func newSink(b *testing.B) (string, chan time.Time) {
	b.Helper()
	arrivals := make(chan time.Time, 1<<17)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		arrivals <- time.Now()
	}))
	b.Cleanup(server.Close)
	return server.URL, arrivals
}

func arrival(b *testing.B, arrivals chan time.Time) (at time.Time) {
	b.Helper()
	select {
	case at = <-arrivals:
	case <-time.After(time.Minute):
		b.Fatal("nothing arrived")
	}
	return at
}

func percentile(values []float64, p int) float64 {
	return slices.Sorted(slices.Values(values))[len(values)*p/100]
}

func median(values []float64) float64 { return percentile(values, 50) }

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func numberAfter(b *testing.B, name, text string) float64 {
	b.Helper()
	match := regexp.MustCompile(name + `:?\s*(\d+)`).FindStringSubmatch(text)
	require.NotNil(b, match, name)
	value, _ := strconv.ParseFloat(match[1], 64)
	return value
}

// residentMB needs Linux.
func (p *process) residentMB(b *testing.B) float64 {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	require.NoError(b, err)
	return numberAfter(b, "VmRSS", string(status)) * 1024 / 1e6
}

// cpuTime needs Linux.
func cpuTime(b *testing.B, pid int) (total time.Duration) {
	b.Helper()
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	require.NoError(b, err)
	const userField, tick = 13, 10 * time.Millisecond
	for _, field := range strings.Fields(string(stat))[userField : userField+2] {
		ticks, err := strconv.Atoi(field)
		require.NoError(b, err)
		total += time.Duration(ticks) * tick
	}
	return total
}

// busyPercent watches how much of one core the server and its Redis use together.
func (s *site) busyPercent(b *testing.B, server *storagetest.RedisServer, watched time.Duration) float64 {
	b.Helper()
	used := func() time.Duration {
		total := cpuTime(b, s.server.Process.Pid)
		if server != nil {
			total += cpuTime(b, int(redisInfo(b, server, "process_id")))
		}
		return total
	}
	before := used()
	time.Sleep(watched)
	return 100 * (used() - before).Seconds() / watched.Seconds()
}

func redisInfo(b *testing.B, server *storagetest.RedisServer, name string) float64 {
	b.Helper()
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer func() { _ = client.Close() }()
	return numberAfter(b, name, client.Info(b.Context()).Val())
}
