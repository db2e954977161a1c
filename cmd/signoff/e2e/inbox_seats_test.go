package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const rememberingPolicies = `
policies:
  - {name: tools, when: 'type == "tool"', approvers: [sre], remember: 1h}
  - {name: files, when: 'type == "edit"', approvers: [dee], remember: 1h, remember_by: payload.path}
  - {name: rest, approvers: [sre]}
`

func TestTheInboxOffersToRememberOnlyWhereAPolicyDoes(t *testing.T) {
	t.Parallel()
	s := onBolt(t, rememberingPolicies, nil)
	s.visitor("ana").get(s.ask(`"type": "tool"`).page()).says(200, "Approve for 1h")
	assert.NotContains(t, s.visitor("ana").get(s.ask().page()).body, "Approve for")
	assert.NotContains(t, s.visitor("cy").get(s.ask(`"type": "tool"`).page()).body, "Approve for")
}

func TestTheInboxSaysWhatARememberedApprovalWouldCover(t *testing.T) {
	t.Parallel()
	s := onBolt(t, rememberingPolicies, nil)
	a := s.ask(`"type": "edit", "payload": {"path": "main.go"}`)
	assert.Contains(t, s.visitor("dee").get(a.page()).prose(), "with the same payload.path, whatever else it holds")
}

func TestTheInboxListsAndRevokesAGrant(t *testing.T) {
	t.Parallel()
	s := onBolt(t, rememberingPolicies, nil)
	first, ana := s.ask(`"type": "tool"`), s.visitor("ana")
	assert.Contains(t, ana.post(first.page(), "action=remember&revision=1").prose(), "This approval is remembered until")
	s.now(s.ask(`"type": "tool"`)).is(200, `{"status": "approved"}`)
	ana.get("/inbox").says(200, "1 remembered approval")
	ana.get("/inbox/grants").says(200, "From Ana").says(200, "used once").says(200, "Revoke")

	s.visitor("cy").post("/inbox/grants", "grant="+first.id).says(403, "can revoke")
	ana.post("/inbox/grants", "grant="+first.id).says(200, "No approval is remembered")
	s.now(s.ask(`"type": "tool"`)).is(200, `{"status": "pending"}`)
	assert.Contains(t, ana.get(first.page()).prose(), "Ana revoked the remembered approval")
}

// awayInTheInbox returns Dee, who has just said that she is away, and her delegate Cy.
func awayInTheInbox(t *testing.T) (s *site, dee, cy visitor) {
	t.Helper()
	t.Parallel()
	s = onBolt(t, "policies: [{name: all, approvers: [dee, ana], quorum: 2}]", nil)
	dee = s.visitor("dee")
	dee.post("/inbox/away", "action=away&until="+inThreeDays()).says(200, "Cy may vote in your seat")
	return s, dee, s.visitor("cy")
}

func inThreeDays() string { return time.Now().UTC().AddDate(0, 0, 3).Format(time.DateOnly) }

func TestAnAbsenceNeedsADayToCome(t *testing.T) {
	_, dee, _ := awayInTheInbox(t)
	dee.post("/inbox/away", "action=away&until=2020-01-01").says(422, "has passed")
	dee.post("/inbox/away", "action=away&until=").says(422, "Choose the day")
}

func TestAnAbsenceLastsUntilTheDayStartsInTheVisitorsZone(t *testing.T) {
	_, dee, _ := awayInTheInbox(t)
	day := inThreeDays()
	dee.post("/inbox/away", "action=away&offset=300&until="+day).says(200, day+"T05:00:00Z")
}

func TestTheInboxNamesAStandInWithTheSeat(t *testing.T) {
	s, _, cy := awayInTheInbox(t)
	a := s.ask()
	cy.get("/inbox").says(200, a.page())
	assert.Contains(t, cy.post(a.page(), "action=approve&revision=1").prose(), "Cy for Dee approved it")
}

func TestAnAbsenceEndsOnComingBackInTheInbox(t *testing.T) {
	s, dee, cy := awayInTheInbox(t)
	assert.NotContains(t, dee.post("/inbox/away", "action=back").says(200, "Welcome back").body, "You are away")
	cy.post(s.ask().page(), "action=approve&revision=1").says(403, "not an approver")
}

func TestAPageSaysWhichTeamIsAwaited(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "policies: [{name: all, approvers: [sre, managers], require: {sre: 1, managers: 1}}]", nil)
	page := s.visitor("ana").post(s.ask().page(), "action=approve&revision=1").says(200, "Needs someone from managers")
	assert.NotContains(t, page.body, "Needs someone from sre")
}

func TestAPageSaysWhenEitherTeamWillDo(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "policies: [{name: all, require: {sre: 1, managers: 1}}]", nil)
	s.rewrite("name: Ana, groups: [sre]", "name: Ana, groups: [sre, managers]")
	s.start().visitor("ana").post(s.ask().page(), "action=approve&revision=1").says(200, "Needs someone from managers or sre")
}

func TestAPageWarnsThatItsCallerWasNotResumed(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	s.requester.Fail(always(fake.Fault{Status: 410}))
	a, ana := s.ask(), s.visitor("ana")
	ana.post(a.page(), "action=approve&revision=1")
	eventually(t, "the page warns", func() bool { return strings.Contains(ana.get(a.page()).body, "was not resumed") })
	assert.NotContains(t, ana.get(a.page()).prose(), "undelivered")
}
