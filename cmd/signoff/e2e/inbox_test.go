package e2e

import (
	"net/url"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// signIn returns a Cookie header for a person.
func (s *site) signIn(who string) string {
	s.t.Helper()
	cookie, _, _ := strings.Cut(s.call("", "POST /inbox/login", "key=key-of-"+who, "Content-Type", form).says(303, "").header.Get("Set-Cookie"), ";")
	return cookie
}

// submit posts a form of the inbox as a browser with the cookie would.
func (s *site) submit(cookie, path, fields string) reply {
	s.t.Helper()
	token := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindStringSubmatch(s.call("", "GET /inbox", "", "Cookie", cookie).body)
	require.NotNil(s.t, token)
	return s.call("", "POST "+path, fields+"&csrf="+token[1], "Cookie", cookie, "Content-Type", form)
}

func TestSigningInAndOut(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	assert.Equal(t, "/inbox", s.call("", "GET /", "").header.Get("Location"))
	assert.Equal(t, "/inbox/login?next=%2Fall", s.call("", "GET /inbox/all", "").header.Get("Location"))
	for next, want := range map[string]string{
		"/all?status=pending":  "/inbox/all?status=pending",
		"//evil.example":       "/inbox",
		"/../..//evil.example": "/inbox",
	} {
		assert.Equal(t, want, s.call("", "POST /inbox/login?next="+url.QueryEscape(next), "key=key-of-ana", "Content-Type",
			form).header.Get("Location"))
	}
	s.call("", "POST /inbox/login", "key=key-of-bot", "Content-Type", form).says(403, "Only a person")
	s.call("", "POST /inbox/login", "key=guess", "Content-Type", form).says(401, "not known")

	link := strings.TrimSpace(s.cli("ana", "login").requireExit(t, 0))
	fetch(t, "GET", link, "").says(200, "Welcome, Ana")
	assert.Regexp(t, "HttpOnly; SameSite=Lax", fetch(t, "POST", link, "").says(303, "").header.Get("Set-Cookie"))
	fetch(t, "POST", link, "").says(403, "has been used")

	cookie := s.signIn("ana")
	assert.Contains(t, s.call("", "GET /inbox", "", "Cookie", cookie).
		says(200, "Nothing is waiting").header.Get("Content-Security-Policy"), "default-src 'none'")
	s.call("", "GET /api/v1/approvals", "", "Cookie", cookie).says(401, "API key")
	s.submit(cookie, "/inbox/logout", "").says(303, "")
	s.call("", "GET /inbox", "", "Cookie", cookie).says(303, "/inbox/login")
}

func TestReplacingAKeyEndsWhatItSignedIn(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	ana, bo, unused := s.signIn("ana"), s.signIn("bo"), s.call("ana", "POST /api/v1/me/sign-in", "").get("url")
	s.rewrite("key: key-of-ana", "key: key-of-ana-2")
	require.NoError(t, s.server.Process.Signal(syscall.SIGHUP))
	s.server.stderr.await(t, "reloaded")

	s.call("", "GET /inbox", "", "Cookie", ana).says(303, "/inbox/login")
	fetch(t, "POST", unused, "").says(403, "has expired")
	for _, cookie := range []string{bo, s.signIn("ana-2")} {
		s.call("", "GET /inbox", "", "Cookie", cookie).says(200, "Nothing is waiting")
	}
}

func TestTheInboxRefusesAndKeepsWhatWasTyped(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a, ana := s.ask(`"editable": true, "payload": {"n": 1, "token": "hunter2"}`), s.signIn("ana")
	page := "/inbox/requests/" + a.id
	s.call("", "POST "+page, "action=approve&revision=1", "Cookie", ana, "Content-Type", form).says(403, "not from this session")
	s.submit(ana, page, "action=edit&revision=1&note=Careful&payload={oops").says(422, "malformed JSON").says(422, "{oops").says(422, "Careful")
	s.submit(ana, page, "action=approve&revision=1&payload={}").says(422, "You changed the payload")
	assert.NotContains(t, s.submit(s.signIn("cy"), page, "action=reveal").says(403, "not an approver").body, "hunter2")
	s.submit(ana, page, "action=reveal").says(200, "hunter2")
	s.call("", "GET "+page, "", "Cookie", s.signIn("zed")).says(404, "no such request")

	s.call("bo", "POST "+a.path("/request-revision"), "").is(200, `{}`)
	s.call("bot", "POST "+a.path("/resubmit"), `{"payload": {"n": 2}}`).is(200, `{}`)
	for _, revision := range []string{"1", "-1", ""} {
		s.submit(ana, page, "action=approve&revision="+revision).says(409, "has changed").says(409, "<del>1</del><ins>2</ins>")
		s.submit(ana, "/inbox", "action=approve&request="+a.id+":"+revision).says(200, "0 of 1")
	}
	s.now(a).is(200, `{"status": "pending"}`)
}

func TestListsSettingsStatisticsAndRetries(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	ana := s.signIn("ana")
	get := func(path string) reply { return s.call("", "GET "+path, "", "Cookie", ana) }
	get("/inbox/stats").says(200, "No requests in the last 30 days")
	s.requester.Fail(always(fake.Fault{Status: 410}))
	oldest := s.ask(`"title": "The oldest", "type": "refund", "payload": {"amount": 1}`)
	for range 25 {
		s.ask()
	}
	next := regexp.MustCompile(`href="(\?[^"]+)" rel="next"`).FindStringSubmatch(get("/inbox/all").body)
	get("/inbox/all"+next[1]).says(200, "The oldest")
	assert.NotContains(t, get("/inbox/all?status=approved&agent=bot").says(200, "The oldest").body, "Deploy v2")
	get("/inbox/all?type=none").says(200, "No request matches")
	get("/inbox/stats?days=7").says(200, "<dd>26</dd>").says(200, `<rect class="approved"`)

	s.submit(ana, "/inbox/settings", "types=gate,+other&spend=12.5&escalation_email=nobody").says(422, "not an email address")
	s.submit(ana, "/inbox/settings", "types=gate,+other&spend=12.5&low_risk=on").says(303, "")
	s.call("ana", "GET /api/v1/me/preferences", "").
		is(200, `{"auto_approve_types": ["gate", "other"], "max_auto_approve_spend": 12.5, "auto_approve_low_risk": true}`)

	s.settled(oldest)
	s.requester.Fail(nil)
	admin := s.signIn("admin")
	s.call("", "GET /inbox/requests/"+oldest.id, "", "Cookie", admin).says(200, "410 Gone").says(200, `value="retry"`)
	s.submit(admin, "/inbox/requests/"+oldest.id, "action=retry&destination=callback").says(303, "")
	s.requester.hears(oldest, "approved")
}
