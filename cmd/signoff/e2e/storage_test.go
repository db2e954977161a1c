package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"flag"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func TestMovingFromTheEmbeddedStoreToRedis(t *testing.T) {
	slack := slacktest.New(t, false)
	s, r := inRoom(t, "", "slack", slack)
	open, owed := s.ask(), s.ask(`"title": "=HYPERLINK(\"x\");@SUM(1)", "payload": {"token": "hunter2"}`)
	card := r.card(open)
	s.settled(open)
	s.requester.Fail(always(fake.Fault{Status: 500}))
	s.call("bo", "POST "+owed.path("/comments"), `{"body": "-1, sorry"}`).is(201, `{}`)
	s.call("ana", "POST "+owed.path("/approve"), "").is(200, `{}`)
	everything := func() (all []string) {
		for _, path := range []string{"/api/v1/approvals", "/api/v1/stats", owed.path("/comments"), owed.path("/events"), "/api/v1/audit"} {
			all = append(all, s.call("admin", "GET "+path, "").says(200, "").body)
		}
		return all
	}
	before, file := everything(), filepath.Join(t.TempDir(), "backup.jsonl")
	s.cli("ana", "export", file).requireExit(t, 2)
	s.cli("admin", "export", file).requireExit(t, 0)
	s.kill()

	s.requester.Fail(nil)
	s.redisURL = storagetest.RedisURL(t)
	assert.Contains(t, s.start().cli("admin", "import", file).requireExit(t, 0), "Imported 2 approvals")
	assert.Equal(t, before, everything())
	s.requester.hears(owed, "approved")
	assert.Contains(t, r.press("ana", card, "Approve", ""), "You approved")
	assert.Equal(t, card.ID, r.card(open, "Approved by Ana").ID)
	assert.Contains(t, s.cli("admin", "audit", "verify").requireExit(t, 0), "5 events of 2 approvals: 0 damaged")

	rows, err := csv.NewReader(strings.NewReader(s.cli("admin", "audit", "export", "--format", "csv").requireExit(t, 0))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 6)
	assert.Equal(t, []string{`'=HYPERLINK("x");'@SUM(1)`, "'-1, sorry"}, []string{rows[4][1], rows[4][9]})
	assert.NotContains(t, before[4], "hunter2")

	backup, err := os.ReadFile(file)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(file, bytes.Replace(backup, []byte("sorry"), []byte("happy"), 1), 0o600))
	assert.Contains(t, s.cli("admin", "audit", "verify", file).requireExit(t, 1), owed.id+" is damaged: event 2 was altered")
}

func TestRetainDeletesWhatClosedLongAgo(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	open, closed := s.ask(), s.ask(`"type": "refund", "payload": {"amount": 1}`)
	s.settled(closed)
	s.rewrite("notifiers:", "retain: 1ms\nnotifiers:")
	s.server.signal(syscall.SIGTERM)
	s.start().server.stderr.await(t, "pruned")
	s.call("admin", "GET /api/v1/approvals", "").is(200, `{"items": [{"id": "`+open.id+`"}]}`)
}

var writeFixtures = flag.String("write-fixtures", "", "write fixtures of the present storage format in this directory; released ones must never change")

// The fixtures' callback goes to the key's target, so they hold no port.
func fillFixture(s *site) {
	s.requester.Fail(always(fake.Fault{Status: 429, RetryAfter: 1e9}))
	s.call("dee", "PUT /api/v1/me/preferences", `{"auto_approve_types": ["gate"]}`).is(200, `{}`)
	s.call("bot", "POST /api/v1/issues", `{"id": "issue-1", "title": "An issue"}`).is(201, `{}`)
	done := request{id: s.call("runner", create, `{"title": "Decided", "callback": "runner", "callback_events": ["approved"], "editable": true, "payload": {"n": 1}}`).get("id")}
	s.call("bo", "POST "+done.path("/comments"), `{"body": "Größe?"}`).is(201, `{}`)
	s.call("ana", "POST "+done.path("/approve"), `{"payload": {"n": 12345678901234567890}}`).is(200, `{}`)
	open := request{id: s.call("bot", create, fixtureRequest, "Idempotency-Key", "k").get("id")}
	s.call("ana", "POST "+open.path("/approve"), `{"option": "a"}`).is(200, `{}`)
	s.server.stderr.await(s.t, "delivery failed")
}

const fixtureRequest = `{"title": "Open", "type": "pair", "options": ["a", "b"], "issues": ["issue-1"], "expires_in": "9999d"}`

func checkFixture(s *site) {
	list := s.call("admin", "GET /api/v1/approvals", "").is(200, `{"items": [
		{"title": "Open", "status": "pending", "quorum": 2, "votes": [{"by": "ana", "option": "a"}], "issues": ["issue-1"]},
		{"title": "Decided", "status": "approved", "revision": 2, "payload": {"n": 12345678901234567890}}]}`)
	s.call("admin", "GET /api/v1/audit/verify", "").is(200, `{"approvals": 2, "events": 6, "faults": []}`)
	s.call("admin", "GET /api/v1/approvals/"+list.get("items.1.id")+"/comments", "").is(200, `{"items": [{"body": "Größe?"}]}`)
	s.call("admin", "GET /api/v1/approvals?issue=issue-1&status=pending", "").is(200, `{"items": [{"title": "Open"}]}`)
	s.call("dee", "GET /api/v1/me/preferences", "").is(200, `{"auto_approve_types": ["gate"]}`)
	s.call("bot", create, fixtureRequest, "Idempotency-Key", "k").is(200, `{"id": "`+list.get("items.0.id")+`"}`)
	s.requester.at("/runner", list.get("items.1.id"))
	s.call("bo", "POST /api/v1/approvals/"+list.get("items.0.code")+"/approve", "").is(200, `{"status": "approved"}`)
	s.call("admin", "GET /api/v1/stats", "").is(200, `{"totals": {"total": 2, "approved": 2, "pending": 0}}`)
}

func unpack(t *testing.T, name, to string) {
	t.Helper()
	packed, err := os.ReadFile(filepath.Join("testdata", "format-1", name+".gz"))
	require.NoError(t, err)
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	data, err := io.ReadAll(reader)
	require.NoError(t, err)
	require.NoError(t, os.MkdirAll(to, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(to, name), data, 0o600))
}

func TestFormat1StillOpens(t *testing.T) {
	t.Parallel()
	t.Run("bolt", func(t *testing.T) {
		s := newSite(t, "", policiesNotifying(), nil)
		unpack(t, "signoff.db", filepath.Join(filepath.Dir(s.file), "data"))
		checkFixture(s.start())
	})
	t.Run("redis", func(t *testing.T) {
		redis := storagetest.StartRedis(t)
		redis.Kill()
		unpack(t, "dump.rdb", redis.Dir)
		redis.Start()
		checkFixture(newSite(t, redis.URL(), policiesNotifying(), nil).start())
	})
	t.Run("export", func(t *testing.T) {
		s, dir := onBolt(t, policiesNotifying(), nil), t.TempDir()
		unpack(t, "export.jsonl", dir)
		s.cli("admin", "import", filepath.Join(dir, "export.jsonl")).requireExit(t, 0)
		checkFixture(s)
	})
}

func TestWriteFixtures(t *testing.T) {
	if *writeFixtures == "" {
		t.Skip("-write-fixtures runs this")
	}
	redis := storagetest.StartRedis(t)
	embedded, shared := onBolt(t, policiesNotifying(), nil), newSite(t, redis.URL(), policiesNotifying(), nil).start()
	for _, s := range []*site{embedded, shared} {
		fillFixture(s)
		s.cli("admin", "export", filepath.Join(*writeFixtures, "export.jsonl")).requireExit(t, 0)
		require.Zero(t, s.server.signal(syscall.SIGTERM))
	}
	shell(t, "redis-cli", "-u", redis.URL(), "SAVE")
	shell(t, "cp", filepath.Join(redis.Dir, "dump.rdb"), filepath.Join(filepath.Dir(embedded.file), "data", "signoff.db"), *writeFixtures)
	shell(t, "gzip", "-9nrf", *writeFixtures)
}
