package e2e

import (
	"bytes"
	"encoding/csv"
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
