package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const (
	editsRemembered = "policies: [{name: edits, approvers: [sre], remember: 1h, remember_by: payload.path}]"
	editOfMain      = `"type": "Write", "payload": {"path": "main.go"}`
	awayRoute       = " /api/v1/me/away"
)

func TestANewerRequestInASeriesCancelsTheOlder(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	older := s.ask(`"series": "web"`)
	others := []request{s.ask(`"series": "db"`), s.askAs("rival", `"series": "web"`), s.ask(`"series": "web"`)}
	s.requester.hears(older, "cancelled").is(200, `{"data": {"series": "web"}}`)
	for _, other := range others {
		s.now(other).is(200, `{"status": "pending"}`)
	}
}

func TestASupersededAskDoesNotAskAgain(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	ask := func() *process {
		return s.cli("bot", "ask", "Deploy v1?", "--series", "web", "--idempotency-key", "v1")
	}
	stale := ask()
	stale.stderr.await(t, waitingCode)
	newer := s.toolsFor(t, "bot")("request_approval", `{"title": "Deploy v2?", "series": "web"}`).is(0, `{"status": "pending"}`)
	assert.Contains(t, stale.requireExit(t, 4), newer.get("approval.code"))
	ask().requireExit(t, 4)
	s.now(request{id: newer.get("id")}).is(200, `{"status": "pending"}`)
}

// remembered returns a site on which Ana has approved an edit for an hour.
func remembered(t *testing.T) (*site, request) {
	t.Helper()
	t.Parallel()
	s := onBolt(t, editsRemembered, nil)
	first := s.ask(editOfMain)
	s.now(first).is(200, `{"remember": "1h", "remembered_until": "absent"}`)
	s.call("ana", "POST "+first.path("/approve"), `{"remember": true}`).
		is(200, `{"remembered_until": "~Z$", "votes": [{"remember": true}]}`)
	return s, first
}

func TestTheAPINamesTheGrantThatApproved(t *testing.T) {
	s, first := remembered(t)
	s.now(s.ask(editOfMain)).is(200, `{"status": "approved", "decision": {"via": "grant", "by": "`+first.id+`"}}`)
	s.call("bo", "GET /api/v1/grants", "").is(200, `{"items": [
		{"id": "`+first.id+`", "code": "`+first.code+`", "policy": "edits", "requested_by": "bot", "votes": [{"by": "ana"}], "uses": 1}]}`)
}

func TestAGrantIsRevokedThroughTheAPI(t *testing.T) {
	s, first := remembered(t)
	s.call("bo", "DELETE /api/v1/grants/"+first.id, "").is(200, `{"code": "`+first.code+`"}`)
	s.call("bo", "DELETE /api/v1/grants/"+first.id, "").is(404, `{}`)
	s.now(s.ask(editOfMain)).is(200, `{"status": "pending"}`)
}

func TestOutsidersNeitherSeeNorRevokeAGrant(t *testing.T) {
	s, first := remembered(t)
	for _, who := range []string{"rival", "zed"} {
		s.call(who, "GET /api/v1/grants", "").is(200, `{"items": []}`)
		s.call(who, "DELETE /api/v1/grants/"+first.id, "").is(404, `{}`)
	}
	s.call("dee", "DELETE /api/v1/grants/"+first.id, "").is(403, `{}`)
	s.now(s.ask(editOfMain)).is(200, `{"status": "approved"}`)
}

func TestRememberIsRefusedWhereItCannotBeMet(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask()
	for _, verb := range []string{"/approve", "/reject"} {
		s.call("ana", "POST "+a.path(verb), `{"remember": true}`).says(422, "remembered")
	}
	s.now(a).is(200, `{"status": "pending", "remember": "absent"}`)
}

func TestGrantsOnTheCommandLine(t *testing.T) {
	t.Parallel()
	s := onBolt(t, editsRemembered, nil)
	a := s.ask(editOfMain)
	assert.Contains(t, s.cli("ana", "approve", a.code, "--remember").requireExit(t, 0), "remembered until")
	assert.Regexp(t, a.code+` .* 0 +bot +Ana +Deploy v2`, s.cli("ana", "grants").requireExit(t, 0))
	s.cli("ana", "revoke", a.code).requireExit(t, 0)
	assert.Contains(t, s.cli("ana", "grants").requireExit(t, 0), "Nothing is remembered")
}

func TestAnswersAndTheAuditTrailNameAStandInAndTheirSeat(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s := newSite(t, redisURL, "policies: [{approvers: [dee]}]", nil).start()
		a := s.ask()
		s.call("dee", "PUT"+awayRoute, `{"until": "3d"}`).is(200, `{"until": "~Z$", "delegates": ["cy"]}`)
		s.call("cy", "POST "+a.path("/approve"), "").
			is(200, `{"decision": {"by": "cy", "for": "dee", "for_name": "Dee"}, "votes": [{"for": "dee"}]}`)
		s.call("admin", "GET /api/v1/audit", "").says(200, `"for":"dee"`)
		s.call("admin", "GET /api/v1/audit?format=csv", "").says(200, ",dee\n")
		assert.Contains(t, s.cli("ana", "show", a.code).requireExit(t, 0), "approved by Cy for Dee")
	})
}

func TestShowNamesEveryoneWhoApproved(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "policies: [{approvers: [ana, dee], quorum: 2}]", nil)
	a := s.ask()
	s.call("dee", "PUT"+awayRoute, `{"until": "3d"}`).is(200, `{}`)
	s.call("cy", "POST "+a.path("/approve"), `{"note": "checked"}`).is(200, `{}`)
	s.call("ana", "POST "+a.path("/approve"), "").is(200, `{"status": "approved"}`)
	assert.Contains(t, s.cli("ana", "show", a.code).requireExit(t, 0), "Approvals:\n  Cy for Dee: checked\n  Ana\n")
}

func TestComingBackEndsAStandInsSay(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "policies: [{approvers: [dee]}]", nil)
	assert.Contains(t, s.cli("dee", "away", "3d").requireExit(t, 0), "Standing in for you: cy")
	assert.Contains(t, s.cli("dee", "away").requireExit(t, 0), "You are away until")
	assert.Contains(t, s.cli("dee", "back").requireExit(t, 0), "not away")
	s.call("dee", "DELETE"+awayRoute, "").is(200, `{"until": null}`)
	s.call("cy", "POST "+s.ask().path("/approve"), "").is(403, `{}`)
}

func TestAwayTakesATimeOrALastDay(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	day := time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, 7)
	date := day.Format(time.DateOnly)
	for until, after := range map[string]time.Duration{
		date:                     24 * time.Hour,
		date + "T09:30:00+02:00": 450 * time.Minute,
		date + " 09:00":          9 * time.Hour,
	} {
		got := s.call("dee", "PUT"+awayRoute, `{"until": "`+until+`"}`).is(200, `{}`).get("until")
		require.Equal(t, day.Add(after).Format(time.RFC3339), got, until)
	}
}

func TestAwayIsRefusedWithItsCause(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	for until, cause := range map[string]string{
		"": "until must be", "Friday": "until must be", "0001-01-01T00:00:00Z": "until must be",
		"2020-01-01": "has passed", "0s": "has passed", "900d": "at most",
	} {
		s.call("dee", "PUT"+awayRoute, `{"until": "`+until+`"}`).says(422, cause)
	}
	s.call("bot", "PUT"+awayRoute, `{"until": "3d"}`).says(403, "Only a person")
	s.call("dee", "GET"+awayRoute, "").is(200, `{"until": null}`)
}

func TestAnswersSayWhichTeamsAreAwaited(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "policies: [{approvers: [sre, managers], require: {sre: 1, managers: 1}}]", nil)
	a := s.ask()
	s.now(a).is(200, `{"quorum": 2, "tally": {"teams": ["managers", "sre"]}}`)
	assert.Contains(t, s.cli("ana", "approve", a.code).requireExit(t, 0), "waiting for managers (Cy)")
	s.call("cy", "POST "+a.path("/approve"), "").is(200, `{"status": "approved", "tally": {"teams": "absent"}}`)
}

func TestAnswersWarnOfACallerThatWasNotResumed(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	s.requester.Fail(always(fake.Fault{Status: 410}))
	a := s.ask()
	s.call("ana", "POST "+a.path("/approve"), "").is(200, `{"warnings": "absent"}`)
	eventually(t, "the warning is there", func() bool { return s.now(a).get("warnings.0") != "" })
	assert.Regexp(t, `Warnings:\n .*not resumed`, s.cli("ana", "show", a.code).requireExit(t, 0))
	s.call("ana", "GET "+a.path("/events"), "").is(200, `{"items": [{}, {}, {"type": "undelivered", "destination": "callback"}]}`)
}
