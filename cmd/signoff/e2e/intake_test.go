package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
)

func TestAWholeNumberMayBeWrittenWithAFraction(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	for _, two := range []string{"2.0", "2.00", "2e0", "0.2E+1"} {
		s.now(s.ask(`"quorum": `+two)).is(200, `{"quorum": 2}`)
	}
	s.call("ana", "POST "+s.ask().path("/approve"), `{"revision": 1.0}`).is(200, `{"status": "approved"}`)
	for _, other := range []string{"1.5", "1e300", "1e999", `"2"`} {
		s.call("bot", create, `{"title": "t", "quorum": `+other+`}`).says(422, "quorum must be a whole number")
	}
}

func TestABlankExpiryIsNone(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	for _, blank := range []string{`""`, `" "`, `null`} {
		s.now(s.ask(`"expires_in": `+blank)).is(200, `{"expires_at": null}`)
	}
}

func TestNaNAndInfinityAreNamedInTheirRefusal(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	for literal, name := range map[string]string{"NaN": "NaN", "Infinity": "Infinity", "-Infinity": "Infinity"} {
		s.call("bot", create, "{\"title\": \"t\",\n\"payload\": {\"loss\": "+literal+"}}").
			says(400, "line 2: "+name+" is not a JSON number")
		s.call("bot", "POST /v2/approvals", `{"tool_args": [`+literal+`]}`).says(422, name)
	}
}

// toSecondRevision takes a request to revision 2.
func (s *site) toSecondRevision(r request) {
	s.t.Helper()
	s.call("ana", "POST "+r.path("/request-revision"), "").is(200, `{}`)
	s.call("bot", "POST "+r.path("/resubmit"), `{"payload": {"amount": 9000}}`).is(200, `{"revision": 2}`)
}

func TestAnOldCodeAnswersNoOtherRevision(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask()
	s.toSecondRevision(a)
	for _, verb := range []string{"/approve", "/reject", "/request-revision", "/escalate"} {
		s.call("ana", "POST /api/v1/approvals/"+a.code+verb, `{"revision": 2}`).is(409, `{"reason": "stale", "approval": {"revision": 2}}`)
	}
	s.cli("ana", "approve", a.code, "--revision", "2").requireExit(t, 2)
	s.call("ana", "POST /api/v1/approvals/bulk", `{"action": "approve", "ids": ["`+a.code+`"], "revisions": {"`+a.code+`": 2}}`).
		is(200, `{"items": [{"error": {}}]}`)

	current := "POST /api/v1/approvals/" + s.now(a).is(200, `{"status": "pending"}`).get("code") + "/approve"
	s.call("ana", current, `{"revision": 1}`).is(409, `{"reason": "stale"}`)
	s.call("ana", current, `{"revision": 2}`).is(200, `{"status": "approved"}`)
}

func TestAnOldMailedLinkAnswersNoOtherRevision(t *testing.T) {
	t.Parallel()
	mail := emailtest.New(t, "none")
	s := onBolt(t, policiesNotifying("email"), platforms{"email": mail})
	a := s.ask()
	link := decideLink.FindString(mail.AwaitMessage("ana@example.com", "the card", containing(a.code)).Text)
	s.toSecondRevision(a)
	assert.Equal(t, 409, s.call("", "POST "+link, "action=approve&revision=2", "Content-Type", form).status)
	s.now(a).is(200, `{"status": "pending"}`)
}
