package e2e

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// setMaxMemory makes Redis full with "1", and lifts the limit with "0".
func setMaxMemory(tb testing.TB, server *storagetest.RedisServer, bytes string) {
	tb.Helper()
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer func() { _ = client.Close() }()
	require.NoError(tb, client.ConfigSet(tb.Context(), "maxmemory", bytes).Err())
}

func onOwnRedis(t *testing.T) (*site, *storagetest.RedisServer) {
	t.Helper()
	t.Parallel()
	server := storagetest.StartRedis(t)
	return newSite(t, server.URL(), policiesNotifying(), nil).start(), server
}

// restartUnready starts a server that is not expected to be ready.
func (s *site) restartUnready() {
	s.t.Helper()
	s.server.signal(syscall.SIGTERM)
	s.server = s.serve().start(s.t)
	eventually(s.t, "the server runs", func() bool {
		require.True(s.t, s.server.running(), "the server ended: %s", &s.server.stderr)
		return answers(s.url + "/healthz")
	})
}

func (s *site) doctor() *process {
	s.t.Helper()
	return command(s.t, []string{"SIGNOFF_REDIS_URL=" + s.redisURL}, binary, "doctor", "--config", s.file).start(s.t)
}

func TestOnAFullRedisTheServerStartsReadsAndExports(t *testing.T) {
	s, server := onOwnRedis(t)
	a := s.ask()
	setMaxMemory(t, server, "1")
	s.restartUnready()

	s.call("admin", "GET /api/v1/approvals", "").is(200, `{"items": [{"id": "`+a.id+`"}]}`)
	s.call("admin", "GET /api/v1/stats", "").is(200, `{"totals": {"pending": 1}}`)
	s.cli("admin", "export", filepath.Join(t.TempDir(), "backup.jsonl")).requireExit(t, 0)
}

func TestAFullRedisIsNamedEverywhere(t *testing.T) {
	s, server := onOwnRedis(t)
	setMaxMemory(t, server, "1")

	s.call("bot", create, `{"title": "One more"}`).says(503, "store is full")
	s.call("", "GET /readyz", "").says(503, "store is full")
	s.call("", "GET /metrics", "").says(200, "signoff_store_full 1")
	s.server.stderr.await(t, "Redis has reached maxmemory")
	assert.Contains(t, s.doctor().requireExit(t, 1), "Redis has reached maxmemory")

	setMaxMemory(t, server, "0")
	s.call("", "GET /metrics", "").says(200, "signoff_store_full 0")
	s.ask()
}

func TestRetainFreesAFullRedis(t *testing.T) {
	s, server := onOwnRedis(t)
	s.settled(s.ask(`"type": "refund", "payload": {"amount": 1}`))
	setMaxMemory(t, server, "1")
	s.rewrite("notifiers:", "retain: 1ms\nnotifiers:")
	s.restartUnready()
	s.server.stderr.await(t, "pruned")
	s.call("admin", "GET /api/v1/approvals", "").is(200, `{"items": []}`)
}

func TestAFullRedisStillSendsWhatItAccepted(t *testing.T) {
	s, server := onOwnRedis(t)
	s.requester.Fail(always(fake.Fault{Status: 500}))
	a := s.ask(`"type": "refund", "payload": {"amount": 1}`)
	setMaxMemory(t, server, "1")
	s.requester.Fail(nil)
	s.settled(a).is(200, `{"items": [{"state": "delivered"}]}`)
}

func TestAFullDiskIsNamed(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", policiesNotifying(), nil)
	serve := s.serve()
	limited := append([]string{"-c", `ulimit -f 2048 && exec "$@"`, "sh"}, serve.Args...)
	s.startAs(command(t, nil, "sh", limited...))
	large := `{"title": "Large", "description": "` + strings.Repeat("x", 200_000) + `"}`
	refusal := s.call("bot", create, large)
	for tries := 0; refusal.status == 201 && tries < 20; tries++ {
		refusal = s.call("bot", create, large)
	}

	refusal.says(503, "store is full")
	s.server.stderr.await(t, "its disk has no room")
	s.call("", "GET /metrics", "").says(200, "signoff_store_full 1")
	s.call("admin", "GET /api/v1/approvals?limit=1", "").is(200, `{"items": [{"title": "Large"}]}`)
}

func TestDoctorSaysWhatTheACLKeptItFromChecking(t *testing.T) {
	t.Parallel()
	server := storagetest.StartRedis(t, "user signoff on >pw ~signoff:* &signoff:* +@all -@dangerous")
	s := newSite(t, "redis://signoff:pw@"+server.Addr, policiesNotifying(), nil)
	assert.Regexp(t, "warn +store +could not check that Redis has appendonly yes", s.doctor().requireExit(t, 0))
}

func onReplicatedRedis(t *testing.T) (*site, *storagetest.RedisServer) {
	t.Helper()
	t.Parallel()
	primary := storagetest.StartRedis(t, "repl-diskless-sync-delay 0")
	replica := storagetest.StartRedis(t, "replicaof "+strings.Replace(primary.Addr, ":", " ", 1))
	client := redis.NewClient(&redis.Options{Addr: primary.Addr})
	defer func() { _ = client.Close() }()
	eventually(t, "the replica is in step", func() bool { return client.Wait(t.Context(), 1, 1e8).Val() == 1 })
	return newSite(t, primary.URL(), "redis: {wait_replicas: 1}\n"+policiesNotifying(), nil).start(), replica
}

func TestWithItsReplicaDownTheServerStartsAndReads(t *testing.T) {
	s, replica := onReplicatedRedis(t)
	a := s.ask()
	replica.Kill()
	s.restartUnready()

	s.now(a).is(200, `{"status": "pending"}`)
	s.call("", "GET /readyz", "").says(503, "nothing is confirmed")
	s.server.stderr.await(t, "0 of the 1 replicas")
	assert.Contains(t, s.doctor().requireExit(t, 1), "0 of the 1 replicas")
}

func TestWithItsReplicaDownRedisAcknowledgesAndSendsNothing(t *testing.T) {
	s, replica := onReplicatedRedis(t)
	a := s.ask()
	replica.Kill()

	for range 2 {
		s.call("bot", create, `{"title": "Twice"}`, "Idempotency-Key", "k").says(503, "nothing is confirmed")
	}
	s.call("ana", "POST "+a.path("/approve"), "").says(503, "nothing is confirmed")
	s.now(a).is(200, `{"status": "pending"}`)
	assert.Empty(t, s.requester.Messages(""))
}
