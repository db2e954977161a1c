package e2e

import (
	"bytes"
	"compress/gzip"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

var writeFixtures = flag.String("write-fixtures", "",
	"write fixtures of the present storage format in this directory; released ones must never change")

func fixturePolicies() string {
	const teams = `  - {name: teams, when: 'type == "teams"', approvers: [sre, managers], require: {sre: 1, managers: 1}}`
	return strings.Replace(policiesNotifying(), "policies:", "policies:\n"+teams, 1)
}

const fixtureRequest = `{"title": "Open", "type": "pair", "options": ["a", "b"], "issues": ["issue-1"], "expires_in": "9999d"}`

// fillFormat1 stores what the fixtures of every format hold. Their callbacks go
// to the key's target, so they hold no port.
func fillFormat1(s *site) {
	s.requester.Fail(always(fake.Fault{Status: 429, RetryAfter: 1e9}))
	s.call("dee", "PUT /api/v1/me/preferences", `{"auto_approve_types": ["gate"]}`).is(200, `{}`)
	s.call("bot", "POST /api/v1/issues", `{"id": "issue-1", "title": "An issue"}`).is(201, `{}`)
	const decided = `{"title": "Decided", "callback": "runner", "callback_events": ["approved"], "editable": true, "payload": {"n": 1}}`
	done := request{id: s.call("runner", create, decided).get("id")}
	s.call("bo", "POST "+done.path("/comments"), `{"body": "Größe?"}`).is(201, `{}`)
	s.call("ana", "POST "+done.path("/approve"), `{"payload": {"n": 12345678901234567890}}`).is(200, `{}`)
	open := request{id: s.call("bot", create, fixtureRequest, "Idempotency-Key", "k").get("id")}
	s.call("ana", "POST "+open.path("/approve"), `{"option": "a"}`).is(200, `{}`)
	s.server.stderr.await(s.t, "delivery failed.*429")
}

// checkFormat1 expects that many more approvals and events than [fillFormat1] makes.
func checkFormat1(s *site, approvals, events int) {
	s.call("admin", "GET /api/v1/audit/verify", "").
		is(200, fmt.Sprintf(`{"approvals": %d, "events": %d, "faults": []}`, 2+approvals, 6+events))
	list := s.call("admin", "GET /api/v1/approvals?limit=2", "").is(200, `{"items": [
		{"title": "Open", "status": "pending", "quorum": 2, "votes": [{"by": "ana", "option": "a"}], "issues": ["issue-1"]},
		{"title": "Decided", "status": "approved", "revision": 2, "payload": {"n": 12345678901234567890}}]}`)
	s.call("admin", "GET /api/v1/approvals/"+list.get("items.1.id")+"/comments", "").is(200, `{"items": [{"body": "Größe?"}]}`)
	s.call("admin", "GET /api/v1/approvals?issue=issue-1&status=pending", "").is(200, `{"items": [{"title": "Open"}]}`)
	s.call("bo", "GET /api/v1/approvals?awaiting=true&type=pair", "").is(200, `{"items": [{"title": "Open"}]}`)
	s.call("dee", "GET /api/v1/me/preferences", "").is(200, `{"auto_approve_types": ["gate"]}`)
	s.call("bot", create, fixtureRequest, "Idempotency-Key", "k").is(200, `{"id": "`+list.get("items.0.id")+`"}`)
	s.requester.at("/runner", list.get("items.1.id"))
	s.call("bo", "POST /api/v1/approvals/"+list.get("items.0.code")+"/approve", "").is(200, `{"status": "approved"}`)
	s.call("admin", "GET /api/v1/stats", "").is(200, fmt.Sprintf(`{"totals": {"total": %d, "approved": 2}}`, 2+approvals))
}

// fillFormat2 adds an approval that is only its first event, and one with a
// callback that was given up on before a later one went out.
func fillFormat2(s *site) {
	s.call("bot", create, `{"title": "Untouched", "type": "teams", "series": "s", "payload": {"n": 3}, "metadata": {"run": 7}}`).
		is(201, `{}`)
	created := s.call("runner", create, `{"title": "Missed", "type": "missed", "callback": "runner", "metadata": [8]}`)
	missed := request{id: created.get("id")}
	s.requester.Fail(always(fake.Fault{Status: 410}))
	s.call("ana", "POST "+missed.path("/request-revision"), `{"note": "More"}`).is(200, `{}`)
	s.settled(missed)
	s.requester.Fail(nil)
	s.call("runner", "POST "+missed.path("/cancel"), "").is(200, `{}`)
	s.settled(missed)
	fillFormat1(s)
}

func checkFormat2(s *site) {
	checkFormat1(s, 2, 6)
	s.call("cy", "GET /api/v1/approvals?awaiting=true", "").
		is(200, `{"items": [{"title": "Untouched", "quorum": 2, "payload": {"n": 3}, "metadata": {"run": 7}}]}`)
	listed := s.call("admin", "GET /api/v1/approvals?type=missed", "").is(200, `{"items": [{"metadata": [8]}]}`)
	missed := request{id: listed.get("items.0.id")}
	s.call("runner", "POST "+missed.path("/deliveries/retry"), "").is(200, `{}`)
	s.requester.at("/runner", missed.id, "approval.revision_requested")
}

func unpack(t *testing.T, format, name, to string) {
	t.Helper()
	packed, err := os.ReadFile(filepath.Join("testdata", format, name+".gz"))
	require.NoError(t, err)
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	data, err := io.ReadAll(reader)
	require.NoError(t, err)
	require.NoError(t, os.MkdirAll(to, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(to, name), data, 0o600))
}

// openFixtures runs check on a server of each of a format's fixtures.
func openFixtures(t *testing.T, format string, check func(*site)) {
	t.Parallel()
	t.Run("bolt", func(t *testing.T) {
		s := newSite(t, "", fixturePolicies(), nil)
		unpack(t, format, "signoff.db", filepath.Join(filepath.Dir(s.file), "data"))
		check(s.start())
	})
	t.Run("redis", func(t *testing.T) {
		redis := storagetest.StartRedis(t)
		redis.Kill()
		unpack(t, format, "dump.rdb", redis.Dir)
		redis.Start()
		check(newSite(t, redis.URL(), fixturePolicies(), nil).start())
	})
	t.Run("export", func(t *testing.T) {
		s := onBolt(t, fixturePolicies(), nil)
		dir := t.TempDir()
		unpack(t, format, "export.jsonl", dir)
		s.cli("admin", "import", filepath.Join(dir, "export.jsonl")).requireExit(t, 0)
		check(s)
	})
}

func TestFormat1StillOpens(t *testing.T) {
	openFixtures(t, "format-1", func(s *site) { checkFormat1(s, 0, 0) })
}

func TestFormat2StillOpens(t *testing.T) { openFixtures(t, "format-2", checkFormat2) }

func TestWriteFixtures(t *testing.T) {
	if *writeFixtures == "" {
		t.Skip("-write-fixtures runs this")
	}
	redis := storagetest.StartRedis(t)
	embedded := onBolt(t, fixturePolicies(), nil)
	shared := newSite(t, redis.URL(), fixturePolicies(), nil).start()
	for _, s := range []*site{embedded, shared} {
		fillFormat2(s)
		s.cli("admin", "export", filepath.Join(*writeFixtures, "export.jsonl")).requireExit(t, 0)
		require.Zero(t, s.server.signal(syscall.SIGTERM))
	}
	shell(t, "redis-cli", "-u", redis.URL(), "SAVE")
	shell(t, "cp", filepath.Join(redis.Dir, "dump.rdb"), filepath.Join(filepath.Dir(embedded.file), "data", "signoff.db"), *writeFixtures)
	shell(t, "gzip", "-9nrf", *writeFixtures)
}
