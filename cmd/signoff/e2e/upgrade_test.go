package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const (
	legacyPolicies = `
policies:
  - {name: mailed, when: 'type == "mailed"', approvers: [sre], notify: [email]}
  - {name: pair, when: 'type == "pair"', approvers: [sre], quorum: 2, notify: ["slack:C0OPS"]}
  - {name: rest, approvers: [sre], notify: ["slack:C0OPS"]}`
	keyedRequest = `{"title": "Größe?", "payload": {"id": 12345678901234567890, "rate": 1.50}, "issues": ["issue-1"], "expires_in": "30d"}`
)

var decideLink = regexp.MustCompile(`/inbox/decide/[\w.-]+`)

// A legacy is what a release stored, handed out and answered before it stopped.
type legacy struct {
	*site
	slack room

	open, halfVoted, revised, mailed, closed, owed, keyed request

	cards      map[request]fake.Message // Those of the first revision.
	mailedLink string
	signInLink string
	cookie     string
	exportFile string
	answers    map[string]string // By route, as the admin read them.
}

func leaveLegacy(t *testing.T, released version, redisURL string) *legacy {
	mail := emailtest.New(t, "none")
	mail.TakeAnyName() // The first release greets with the bare host name.
	l := &legacy{slack: room{slacktest.New(t, false), t, "slack"}, cards: map[request]fake.Message{}}
	l.site = newSite(t, redisURL, checkpointConfig+legacyPolicies, platforms{"slack": l.slack, "email": mail}).startVersion(released)

	l.call("bot", "POST /api/v1/issues", `{"id": "issue-1", "title": "An issue"}`).is(201, `{}`)
	l.call("admin", "PUT /api/v1/me/preferences", `{"auto_approve_types": ["gate"]}`).is(200, `{}`)
	l.keyed = request{id: l.call("bot", create, keyedRequest, "Idempotency-Key", "k").is(201, `{}`).get("id")}
	l.open = l.ask(`"risk": "high", "metadata": {"run": 7}, "links": ["https://example.com/7"]`)
	l.halfVoted = l.ask(`"type": "pair"`)
	l.revised = l.ask(`"payload": {"n": 1}, "callback_events": ["approved"]`)
	l.mailed = l.ask(`"type": "mailed"`, `"title": "By mail"`)
	l.closed = l.ask(`"options": ["a", "b"]`)
	l.owed = l.ask()
	for _, r := range []request{l.open, l.halfVoted, l.revised} {
		l.cards[r] = l.slack.card(r)
	}
	l.call("ana", "POST "+l.halfVoted.path("/approve"), `{"note": "Mine"}`).is(200, `{"status": "pending"}`)
	l.call("ana", "POST "+l.revised.path("/request-revision"), `{"note": "More"}`).is(200, `{}`)
	l.call("bot", "POST "+l.revised.path("/resubmit"), `{"payload": {"n": 2}}`).is(200, `{"revision": 2}`)
	l.call("bo", "POST "+l.closed.path("/comments"), `{"body": "Which?"}`).is(201, `{}`)
	l.call("ana", "POST "+l.closed.path("/approve"), `{"option": "b", "memo": "For the record"}`).is(200, `{}`)
	dialectRoutes := l.askInEachDialect()
	for _, r := range l.requests() {
		l.settled(r)
	}
	l.requester.Fail(always(fake.Fault{Status: 503}))
	l.call("bo", "POST "+l.owed.path("/approve"), "").is(200, `{}`)
	l.server.stderr.await(t, "delivery failed")

	letter := mail.AwaitMessage("ana@example.com", "the card", containing("By mail"))
	l.mailedLink = decideLink.FindString(letter.Text)
	l.signInLink = l.call("bo", "POST /api/v1/me/sign-in", "").get("url")
	l.cookie = l.signIn("ana")
	l.recordAnswers(dialectRoutes)
	l.exportFile = filepath.Join(t.TempDir(), "export.jsonl")
	require.NoError(t, os.WriteFile(l.exportFile, []byte(l.call("admin", "GET /api/v1/export", "").says(200, "").body), 0o600))
	require.Zero(t, l.server.signal(syscall.SIGTERM))
	l.requester.Fail(nil)
	return l
}

func (l *legacy) requests() []request {
	return []request{l.open, l.halfVoted, l.revised, l.mailed, l.closed, l.owed, l.keyed}
}

// askInEachDialect returns the routes that read those requests back.
func (l *legacy) askInEachDialect() []string {
	l.call("workflow", "POST /api/approvals/webhook", checkpoint("t1", `"dee"`, `"admin"`)).is(200, `{}`)
	return []string{
		"/api/approvals",
		"/api/approvals/" + intakes["board"](l.site, "bot", ""),
		"/api/v1/orgs/default/approvals/" + intakes["gateway"](l.site, "bot", ""),
		"/v2/approvals/" + intakes["toolcall"](l.site, "bot", "job-1"),
		"/approvals/" + intakes["review"](l.site, "bot", ""),
	}
}

func (l *legacy) recordAnswers(routes []string) {
	routes = append(routes, "/api/v1/approvals", "/api/v1/approvals?status=pending", "/api/v1/approvals?issue=issue-1")
	routes = append(routes, "/api/v1/stats", "/api/v1/me/preferences", "/api/v1/issues/issue-1", "/api/v1/audit/verify")
	for _, r := range l.requests() {
		routes = append(routes, r.path(""), r.path("/comments"), r.path("/events"))
	}
	l.answers = map[string]string{}
	for _, route := range routes {
		l.answers[route] = l.call("admin", "GET "+route, "").is(200, `{}`).body
	}
}

// requireSameAnswers lets an answer gain members, but not lose or change one.
func (l *legacy) requireSameAnswers() {
	for route, before := range l.answers {
		l.call("admin", "GET "+route, "").is(200, before)
	}
}

func (l *legacy) requireOwedCallback() {
	l.requester.hears(l.owed, "approved").is(200, `{"data": `+l.answers[l.owed.path("")]+`}`)
}

func (l *legacy) requireOldIdempotencyKey() {
	l.call("bot", create, keyedRequest, "Idempotency-Key", "k").is(200, `{"id": "`+l.keyed.id+`"}`)
	l.call("bot", create, `{"title": "Another"}`, "Idempotency-Key", "k").is(409, `{"reason": "key_reused"}`)
}

func (l *legacy) requireOldButtons() {
	l.slack.press("ana", l.cards[l.open], "Approve", "")
	l.requester.hears(l.open, "approved")
	assert.Equal(l.t, l.cards[l.open].ID, l.slack.card(l.open, "Approved").ID, "the release's own card is closed")
}

func (l *legacy) requireOldVote() {
	l.slack.press("bo", l.cards[l.halfVoted], "Approve", "")
	l.now(l.halfVoted).is(200, `{"status": "approved", "votes": [{"by": "ana", "note": "Mine"}, {"by": "bo"}]}`)
}

func (l *legacy) requireOldRevisions() {
	l.slack.press("ana", l.cards[l.revised], "Approve", "")
	l.call("ana", "POST /api/v1/approvals/"+l.revised.code+"/approve", "").is(409, `{"reason": "stale"}`)
	code := l.now(l.revised).is(200, `{"status": "pending"}`).get("code")
	l.call("ana", "POST /api/v1/approvals/"+code+"/approve", "").is(200, `{"status": "approved", "payload": {"n": 2}}`)
}

func (l *legacy) requireOldLinks() {
	l.call("", "GET "+l.mailedLink, "").says(200, "By mail")
	l.call("", "POST "+l.mailedLink, "action=approve&revision=1", "Content-Type", form).says(303, "")
	l.now(l.mailed).is(200, `{"status": "approved", "decision": {"by": "ana"}}`)
	assert.NotEmpty(l.t, fetch(l.t, "POST", l.signInLink, "").header.Get("Set-Cookie"))
	l.call("", "GET /inbox", "", "Cookie", l.cookie).says(200, "Größe?")
}

func (l *legacy) requireSoundTrails() {
	l.call("admin", "GET /api/v1/audit/verify", "").is(200, `{"approvals": 12, "faults": []}`)
	l.cli("admin", "audit", "verify", l.exportFile).requireExit(l.t, 0)
}

// requireAllWorks reads what the release left, and then acts on it.
func (l *legacy) requireAllWorks() {
	l.requireSameAnswers()
	l.requireOwedCallback()
	l.requireOldIdempotencyKey()
	l.requireOldButtons()
	l.requireOldVote()
	l.requireOldRevisions()
	l.requireOldLinks()
	l.requireSoundTrails()
}

func TestUpgradeInPlace(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, released version) {
		onBoth(t, func(t *testing.T, redisURL string) {
			l := leaveLegacy(t, released, redisURL)
			l.start()
			l.requireAllWorks()
		})
	})
}

func TestUpgradeByExportAndImport(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, released version) {
		onBoth(t, func(t *testing.T, redisURL string) {
			l := leaveLegacy(t, released, redisURL)
			if redisURL != "" {
				l.redisURL = storagetest.RedisURL(t)
			}
			require.NoError(t, os.RemoveAll(filepath.Join(filepath.Dir(l.file), "data")))
			assert.Contains(t, l.start().cli("admin", "import", l.exportFile).requireExit(t, 0), "Imported 12 approvals")
			l.requireAllWorks()
		})
	})
}
