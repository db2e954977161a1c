package rules_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func oneFromEach() Policy {
	return Policy{Name: "both", Require: map[string]int{"sre": 1, "security": 1}}
}

func TestTwoFromOneTeamDoNotMakeOneFromEach(t *testing.T) {
	s := asked(t, company(oneFromEach()), titled("Deploy"))
	s.do(ana, Approve)
	s.do(bo, Approve)
	assert.Equal(t, Tally{Count: 1, Teams: []string{"security"}, Awaited: []*Person{s.dir.Person("cy")}}, s.shown().Tally)
	s.do(cy, Approve)
	assert.Equal(t, StatusApproved, s.a.Status)
}

func TestSomeoneInBothTeamsFillsWhicheverPlaceMakesTheQuorum(t *testing.T) {
	for _, second := range []Actor{bo, cy} {
		t.Run(second.ID, func(t *testing.T) {
			s := newScene(t, company(oneFromEach()))
			s.setGroups("ana", "sre", "security")
			require.NoError(t, s.open(bot, titled("Deploy")))
			s.do(ana, Approve)
			require.ErrorContains(t, s.try(ana, approve), "already approved this. It has 1 of 2")
			assert.Equal(t, []string{"security", "sre"}, s.shown().Tally.Teams)
			s.do(second, Approve)
			assert.Equal(t, StatusApproved, s.a.Status)
		})
	}
}

func TestBothTeamsAreNeededUntilSomeoneInBothApproves(t *testing.T) {
	s := newScene(t, company(oneFromEach()))
	s.setGroups("ana", "sre", "security")
	require.NoError(t, s.open(bot, titled("Deploy")))
	assert.Equal(t, []string{"security", "sre"}, s.shown().Tally.Needed())
	s.do(ana, Approve)
	assert.Equal(t, []string{"security or sre"}, s.shown().Tally.Needed())
}

func TestATeamThatCannotAnswerIsRefusedAtOnce(t *testing.T) {
	req := titled("Deploy")
	req.OnBehalfOf = "cy"
	err := newScene(t, company(oneFromEach())).open(bot, req)
	assert.ErrorContains(t, err, "requires more people from security than may approve. Nobody may approve their own request.")
}

func TestRequireIsChecked(t *testing.T) {
	for why, teams := range map[string]map[string]int{`"legal" is no person or group`: {"legal": 1}, "must be from 1": {"sre": 0}} {
		_, err := NewDirectory(company(Policy{Approvers: []string{"sre"}, Require: teams}))
		assert.ErrorContains(t, err, why)
	}
}

// anaAway has Ana away, with delegates.
func anaAway(t *testing.T, policy Policy, delegates ...string) *scene {
	t.Helper()
	s := newScene(t, company(policy))
	s.away = []string{"ana"}
	s.reload(func(*Config) { s.personNamed("ana").Delegates = delegates })
	return s
}

func TestAStandInIsToldAndVotesInTheSeat(t *testing.T) {
	policy := sre(2)
	policy.Notify = []string{"chat:room"}
	s := anaAway(t, policy, "dee")
	require.NoError(t, s.open(bot, titled("Deploy")))
	assert.Equal(t, []string{"chat:room", "chat:dee"}, destinations(s.last().Notify))
	s.do(dee, Approve)
	s.do(bo, Approve)
	assert.Equal(t, StatusApproved, s.a.Status)
	assert.Equal(t, "dee for ana", s.a.Votes[0].Who())
}

func TestAnAwaitedStandInIsNamedWithTheSeat(t *testing.T) {
	s := anaAway(t, sre(1), "bo", "dee")
	require.NoError(t, s.open(bot, titled("Deploy")))
	assert.Equal(t, []string{"ana", "bo", "dee for ana"}, s.shown().Tally.AwaitedNames())
}

func TestAStandInsObjectionNamesTheSeat(t *testing.T) {
	s := anaAway(t, sre(1), "dee")
	require.NoError(t, s.open(bot, titled("Deploy")))
	s.do(dee, Reject)
	assert.Equal(t, "dee for ana", s.a.Decision.Who())
}

func TestASeatCountsOnce(t *testing.T) {
	for name, second := range map[string]Actor{"its approver": ana, "another stand-in": cy} {
		t.Run(name, func(t *testing.T) {
			s := anaAway(t, sre(2), "dee", "cy")
			require.NoError(t, s.open(bot, titled("Deploy")))
			s.do(dee, Approve)
			assert.ErrorContains(t, s.try(second, approve), "dee for ana already approved this")
		})
	}
}

func TestAPersonCountsOnce(t *testing.T) {
	s := anaAway(t, sre(2), "bo")
	require.NoError(t, s.open(bot, titled("Deploy")))
	s.do(bo, Approve)
	assert.ErrorContains(t, s.try(bo, approve), "You already approved")
}

func TestAStandInTakesTheSeatThatMakesTheQuorum(t *testing.T) {
	s := anaAway(t, oneFromEach(), "dee")
	s.setGroups("dee", "security")
	require.NoError(t, s.open(bot, titled("Deploy")))
	s.do(dee, Approve)
	s.do(cy, Approve)
	require.Contains(t, awaited(s.shown()), "dee")
	s.do(dee, Approve)
	assert.Equal(t, StatusApproved, s.a.Status)
	assert.Equal(t, []string{"cy", "dee"}, votersOf(s.a))
}

func TestWhoMayNotStandIn(t *testing.T) {
	noStandIns := sre(1)
	noStandIns.StandIns = new(false)
	selfApproval := sre(1)
	selfApproval.SelfApproval = true
	for name, c := range map[string]struct {
		policy     Policy
		onBehalfOf string
		back       bool
	}{
		"under a policy that forbids it":     {policy: noStandIns},
		"on their own request":               {policy: selfApproval, onBehalfOf: "dee"},
		"for the person who asked":           {policy: selfApproval, onBehalfOf: "ana"},
		"when the approver has come back":    {policy: sre(1), back: true},
		"for someone who is not an approver": {policy: Policy{Approvers: []string{"bo"}}},
	} {
		t.Run(name, func(t *testing.T) {
			s := anaAway(t, c.policy, "dee")
			req := titled("Deploy")
			req.OnBehalfOf = c.onBehalfOf
			require.NoError(t, s.open(bot, req))
			if c.back {
				s.setAway()
			}
			assert.Equal(t, KindForbidden, Refusal(s.try(dee, approve)).Kind)
		})
	}
}

func TestAStandInsVoteOutlastsTheAbsenceButNotTheDelegation(t *testing.T) {
	s := anaAway(t, sre(2), "dee")
	require.NoError(t, s.open(bot, titled("Deploy")))
	s.do(dee, Approve)
	s.setAway()
	assert.Len(t, s.shown().Votes, 1)
	s.reload(func(*Config) { s.personNamed("ana").Delegates = nil })
	assert.Empty(t, s.shown().Votes)
}

func TestAnApproversRequestForChangesTakesBackTheirStandInsVote(t *testing.T) {
	s := anaAway(t, sre(2), "dee")
	require.NoError(t, s.open(bot, titled("Deploy")))
	s.do(dee, Approve)
	s.do(ana, RequestRevision)
	assert.Empty(t, s.a.Votes)
}

func TestAbsencesThatAreRefused(t *testing.T) {
	s := newScene(t, company())
	assert.ErrorContains(t, s.dir.CheckAway(bot, s.now, s.now.Add(time.Hour)), "Only a person")
	assert.ErrorContains(t, s.dir.CheckAway(ana, s.now, s.now), "has passed")
	assert.ErrorContains(t, s.dir.CheckAway(ana, s.now, s.now.AddDate(2, 0, 0)), "366d at most")
}

func TestASayThatIsBorrowedOrEscalatedCannotGiveAGrant(t *testing.T) {
	policy := ladderTo("cy")
	policy.Remember = hours(1)
	s := anaAway(t, policy, "dee")
	require.NoError(t, s.open(bot, titled("Deploy")))
	s.do(bo, Escalate)
	remember := Action{Verb: Approve, Remember: true}
	require.NoError(t, s.dir.Check(s.a, bo, remember))
	for _, actor := range []Actor{dee, cy} {
		require.ErrorContains(t, s.dir.Check(s.a, actor, remember), "own approvers")
		assert.ErrorContains(t, s.try(actor, remember), "own approvers")
	}
}
