package e2e

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const bosObjectID = "6f1c2a52-0d5e-4c1b-9a37-5be0c8d7a411"

// A signOnSite knows Ana by her subject, Bo by his Entra object id, and the rest by email.
type signOnSite struct {
	*site
	provider *identityProvider
}

func ssoSection(issuer string) string {
	return fmt.Sprintf("sso: {issuer: %q, client_id: %s, client_secret: %s, contact: the help desk}\n", issuer, ssoClient, ssoSecret)
}

// newSignOnSite does not start the server.
func newSignOnSite(t *testing.T, fakes platforms) signOnSite {
	t.Helper()
	provider := newIdentityProvider(t)
	s := newSite(t, "", ssoSection(provider.URL)+"policies: [{name: all, approvers: [sre]}]", fakes)
	s.rewrite("id: ana,", "id: ana, sso: Subject-Of-Ana,")
	s.rewrite("id: bo,", "id: bo, sso: "+bosObjectID+",")
	s.rewrite("dee@example.com", "kim@example.com")
	provider.change(func() { provider.redirectURI = s.url + "/inbox/sso/callback" })
	return signOnSite{s, provider}
}

func startSignOnSite(t *testing.T) signOnSite {
	t.Helper()
	t.Parallel()
	s := newSignOnSite(t, nil)
	s.start()
	return s
}

var anasAccount = account{token: fake.Object{"sub": "Subject-Of-Ana"}}

// cookieFrom returns the Cookie header that an answer asks for, or "".
func cookieFrom(r reply) string {
	for _, header := range r.header.Values("Set-Cookie") {
		if cookie, _, _ := strings.Cut(header, ";"); !strings.HasSuffix(cookie, "=") {
			return cookie
		}
	}
	return ""
}

// visitProvider returns where the provider sends who back to, and the browser's cookie.
func (s signOnSite) visitProvider(who account, next string) (callback, cookie string) {
	s.t.Helper()
	s.provider.change(func() { s.provider.current = who })
	started := s.call("", "GET /inbox/sso?next="+url.QueryEscape(next), "").says(303, "")
	return fetch(s.t, "GET", started.header.Get("Location"), "").says(303, "").header.Get("Location"), cookieFrom(started)
}

func (s signOnSite) signOn(who account, next string) reply {
	s.t.Helper()
	callback, cookie := s.visitProvider(who, next)
	return fetch(s.t, "GET", callback, "", "Cookie", cookie)
}

func requireRefusal(t *testing.T, r reply, status int, why string) {
	t.Helper()
	require.Equal(t, status, r.status, r.body)
	assert.Contains(t, r.prose(), why)
	assert.Contains(t, r.prose(), "ask the help desk")
	assert.Empty(t, cookieFrom(r))
}

func TestSignOnFindsAKnownPerson(t *testing.T) {
	s := startSignOnSite(t)
	for name, c := range map[string]struct {
		account
		want string
	}{
		"by subject": {anasAccount, "Ana"},
		"by subject before email": {
			account{token: fake.Object{"sub": "Subject-Of-Ana", "email": "cy@example.com", "email_verified": true}}, "Ana",
		},
		"by Entra's object id":           {account{token: fake.Object{"oid": strings.ToUpper(bosObjectID)}}, "Bo"},
		"by a verified email":            {account{token: fake.Object{"email": "Cy@Example.com", "email_verified": true}}, "Cy"},
		"by an email verified in quotes": {account{token: fake.Object{"email": "cy@example.com", "email_verified": "true"}}, "Cy"},
		"by an email in the user info":   {account{details: fake.Object{"email": "cy@example.com", "email_verified": true}}, "Cy"},
	} {
		t.Run(name, func(t *testing.T) {
			page := visitor{s.site, cookieFrom(s.signOn(c.account, ""))}.get("/inbox")
			assert.Contains(t, page.body, "<span>"+c.want+"</span>")
		})
	}
}

func TestSignOnRefusesAWrongToken(t *testing.T) {
	s := startSignOnSite(t)
	for name, c := range map[string]struct {
		claim string
		value any
		why   string
	}{
		"issuer":           {"iss", "https://other.example", "issued by a different provider"},
		"audience":         {"aud", "another-app", "expected audience"},
		"shared audience":  {"aud", []string{ssoClient, "another-app"}, "another application"},
		"authorised party": {"azp", "another-app", "another application"},
		"nonce":            {"nonce", "stale", "nonce of another sign-in"},
		"missing nonce":    {"nonce", nil, "nonce of another sign-in"},
		"expiry":           {"exp", time.Now().Add(-time.Minute).Unix(), "expired"},
	} {
		t.Run(name, func(t *testing.T) {
			requireRefusal(t, s.signOn(account{token: fake.Object{"sub": "Subject-Of-Ana", c.claim: c.value}}, ""), 403, c.why)
		})
	}
	t.Run("signature", func(t *testing.T) {
		requireRefusal(t, s.signOn(account{token: anasAccount.token, forged: true}, ""), 403, "signature")
	})
}

func TestSignOnRefusesWhomItDoesNotKnow(t *testing.T) {
	s := startSignOnSite(t)
	email := func(address string, verified any) fake.Object {
		return fake.Object{"email": address, "email_verified": verified}
	}
	for name, c := range map[string]struct {
		account
		why string
	}{
		"an unknown person":            {account{token: email("eve@example.com", true)}, "nobody with the email address eve@"},
		"a subject in another case":    {account{token: fake.Object{"sub": "subject-of-ana"}}, "nobody with the subject subject-of"},
		"an unverified email":          {account{token: email("cy@example.com", false)}, "has not verified"},
		"an email with no verdict":     {account{token: email("cy@example.com", nil)}, "has not verified"},
		`an email verified "false"`:    {account{details: email("cy@example.com", "false")}, "has not verified"},
		"a look-alike email":           {account{token: email("\u212aim@example.com", true)}, "knows nobody"},
		"the email of another subject": {account{token: email("ana@example.com", true)}, "known by another subject"},
		"someone else's user info": {
			account{details: fake.Object{"sub": "x", "email": "cy@example.com", "email_verified": true}}, "someone other",
		},
	} {
		t.Run(name, func(t *testing.T) { requireRefusal(t, s.signOn(c.account, ""), 403, c.why) })
	}
}

func TestSignOnRefusesAWrongWayBack(t *testing.T) {
	s := startSignOnSite(t)
	for name, c := range map[string]struct{ old, with, why string }{
		"a wrong state":      {"state=", "state=x", "state is wrong"},
		"no state":           {"state=", "other=", "state is wrong"},
		"a wrong code":       {"code=", "code=x", "used already, or took too long"},
		"another issuer":     {"iss=", "iss=x", "another issuer"},
		"the provider's own": {"code=", "error=access_denied&error_description=Not+assigned&code=", `"access_denied" (Not assigned)`},
	} {
		t.Run(name, func(t *testing.T) {
			callback, cookie := s.visitProvider(anasAccount, "")
			requireRefusal(t, fetch(t, "GET", strings.Replace(callback, c.old, c.with, 1), "", "Cookie", cookie), 403, c.why)
		})
	}
	t.Run("another browser", func(t *testing.T) {
		callback, _ := s.visitProvider(anasAccount, "")
		_, cookie := s.visitProvider(anasAccount, "")
		requireRefusal(t, fetch(t, "GET", callback, "", "Cookie", cookie), 403, "not started in this browser")
	})
	t.Run("a second use", func(t *testing.T) {
		callback, cookie := s.visitProvider(anasAccount, "")
		fetch(t, "GET", callback, "", "Cookie", cookie).says(303, "")
		requireRefusal(t, fetch(t, "GET", callback, "", "Cookie", cookie), 403, "used already")
	})
}

func TestSignOnReturnsOnlyWithinTheInbox(t *testing.T) {
	s := startSignOnSite(t)
	a := s.ask()
	next := strings.TrimPrefix(a.page(), "/inbox")
	login := s.call("", "GET "+a.page(), "").header.Get("Location")
	assert.Contains(t, strings.ToLower(s.call("", "GET "+login, "").body), strings.ToLower("/inbox/sso?next="+url.QueryEscape(next)))
	assert.Equal(t, a.page(), s.signOn(anasAccount, next).header.Get("Location"))
	for _, elsewhere := range []string{"https://evil.example", "//evil.example", `/\evil.example`, "/../../evil", "@evil.example"} {
		assert.Equal(t, "/inbox", s.signOn(anasAccount, elsewhere).header.Get("Location"), elsewhere)
	}
}

func TestAProviderThatIsDownStopsOnlySignOn(t *testing.T) {
	t.Parallel()
	s := newSignOnSite(t, nil)
	s.provider.change(func() { s.provider.down = true })
	s.start()
	requireRefusal(t, s.call("", "GET /inbox/sso", ""), 502, "cannot be reached")
	s.visitor("ana").get("/inbox").says(200, "Nothing is waiting")

	s.provider.change(func() { s.provider.down = false })
	s.signOn(anasAccount, "").says(303, "")
}

func TestChangingASubjectEndsItsSessions(t *testing.T) {
	s := startSignOnSite(t)
	ana := visitor{s.site, cookieFrom(s.signOn(anasAccount, ""))}
	ana.get("/inbox").says(200, "")
	s.rewrite("Subject-Of-Ana", "Another")
	require.NoError(t, s.server.Process.Signal(syscall.SIGHUP))
	s.server.stderr.await(t, "reloaded")
	ana.get("/inbox").says(303, "/inbox/login")
}

func TestKeysAndLinksCanBeSwitchedOff(t *testing.T) {
	t.Parallel()
	mail := emailtest.New(t, "starttls")
	s := newSignOnSite(t, platforms{"email": mail})
	s.start()
	earlier := s.visitor("ana")
	s.kill()
	s.rewrite("contact:", "only: true, contact:")
	s.start()
	a := s.ask()

	t.Run("a key", func(t *testing.T) {
		assert.NotContains(t, s.call("", "GET /inbox/login", "").body, `name="key"`)
		s.call("", "POST /inbox/login", "key=key-of-ana", "Content-Type", form).says(403, "switched off")
	})
	t.Run("a session from before", func(t *testing.T) {
		earlier.get("/inbox").says(303, "/inbox/login")
		assert.Equal(t, 401, earlier.get("/api/approvals").status)
	})
	t.Run("a sign-in link", func(t *testing.T) {
		fetch(t, "POST", s.call("ana", "POST /api/v1/me/sign-in", "").get("url"), "").says(403, "switched off")
	})
	t.Run("a link in a mail", func(t *testing.T) {
		letter := mail.AwaitMessage("ana@example.com", "the request", containing("/inbox/decide/"))
		link := regexp.MustCompile(`http\S+/inbox/decide/[\w.-]+`).FindString(letter.Text)
		assert.Equal(t, a.page(), fetch(t, "GET", link, "").header.Get("Location"))
		fetch(t, "POST", link, "action=approve", "Content-Type", form).says(403, "switched off")
	})
	t.Run("but not sign-on", func(t *testing.T) {
		ana := visitor{s.site, cookieFrom(s.signOn(anasAccount, ""))}
		answer := ana.post(a.page(), "action=approve&revision=1")
		assert.Equal(t, 200, answer.status)
		assert.Contains(t, answer.body, "Approved by Ana")
	})
}

func TestDoctorChecksSignOn(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		old, with string
		exit      int
		want      string
	}{
		"all is well":         {"sso:", "sso:", 0, `ok +sso .* redirect URI http\S+/inbox/sso/callback\n`},
		"a wrong secret":      {ssoSecret, "guess-of-the-admin", 1, `FAIL +sso .*invalid_client`},
		"a final slash":       {`", client_id`, `/", client_id`, 1, `FAIL +sso .*did not match`},
		"someone is left out": {"email: cy@example.com,", "", 0, `warn +sso +cy has neither`},
		"a plain-text issuer": {`issuer: "http://127.0.0.1`, `issuer: "http://id.example`, 1, `FAIL +config .*must be an https URL`},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSignOnSite(t, nil)
			s.rewrite(c.old, c.with)
			said := command(t, nil, binary, "doctor", "--config", s.file).start(t).requireExit(t, c.exit)
			assert.Regexp(t, c.want, said)
			assert.NotContains(t, said, "-of-the-")
		})
	}
}
