package rules_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func TestAskingForChangesTakesBackAVote(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.do(ana, Approve)
	s.do(ana, RequestRevision)
	s.do(bo, Approve)
	assert.Equal(t, StatusRevisionRequested, s.a.Status)
	assert.Equal(t, []string{"bo"}, votersOf(s.a))
}

func TestAVoterWhoAsksForChangesSecondAlsoTakesBackTheirVote(t *testing.T) {
	s := asked(t, company(anyTwo()), titled("Deploy"))
	s.do(ana, Approve)
	s.do(cy, RequestRevision)
	s.do(ana, RequestRevision)
	s.do(bo, Approve)
	assert.Equal(t, StatusRevisionRequested, s.a.Status)
	assert.Equal(t, []string{"bo"}, votersOf(s.a))
}

func TestChangesAreNotAskedForAgainWithNoVoteToTakeBack(t *testing.T) {
	s := asked(t, company(anyTwo()), titled("Deploy"))
	s.do(ana, Approve)
	s.do(cy, RequestRevision)
	for _, who := range []Actor{bo, cy} {
		assert.ErrorContains(t, s.try(who, Action{Verb: RequestRevision}), "already asked for changes")
	}
}

// anaIsBack has Dee approve for Ana, who then comes back.
func anaIsBack(t *testing.T, req Request) *scene {
	t.Helper()
	s := anaAway(t, sre(2), "dee")
	require.NoError(t, s.open(bot, req))
	s.do(dee, Approve)
	s.setAway()
	return s
}

func TestAStandInCanTakeBackAVoteThatOutlastsTheAbsence(t *testing.T) {
	private := titled("Deploy")
	private.Owner = "cy"
	for name, req := range map[string]Request{"open to all": titled("Deploy"), "private": private} {
		for _, verb := range []Verb{RequestRevision, Reject} {
			t.Run(name+"/"+string(verb), func(t *testing.T) {
				s := anaIsBack(t, req)
				s.do(dee, verb)
				assert.Empty(t, s.a.Votes)
				assert.Equal(t, "ana", s.a.Decision.For)
			})
		}
	}
}

func TestAStandInWhoseAbsenceIsOverCanOnlyObject(t *testing.T) {
	req := withPayload(`{"amount": 5}`)
	req.Editable = true
	s := anaIsBack(t, req)
	for _, action := range []Action{approve, {Verb: Approve, Edit: Edit{Payload: []byte(`{"amount": 9}`)}}, {Verb: Reveal}} {
		assert.ErrorContains(t, s.try(dee, action), "You approved this for ana, who is back")
	}
}

func TestAStandInWhoTookBackTheirVoteAfterTheAbsenceHasNoMoreSay(t *testing.T) {
	s := anaIsBack(t, titled("Deploy"))
	s.do(dee, RequestRevision)
	for _, verb := range []Verb{Approve, Reject} {
		assert.ErrorContains(t, s.try(dee, Action{Verb: verb}), "not an approver")
	}
}

func TestAVoteThatWasTakenBackCanBeGivenAgain(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.do(ana, Approve)
	s.do(ana, RequestRevision)
	s.do(ana, Approve)
	s.do(bo, Approve)
	assert.Equal(t, StatusApproved, s.a.Status)
}

func TestTheFinalVotesLeaveOutSomeoneWhoWasRemoved(t *testing.T) {
	for _, verb := range []Verb{Approve, Reject} {
		t.Run(string(verb), func(t *testing.T) {
			s := asked(t, company(anyTwo()), titled("Deploy"))
			s.do(ana, Approve)
			s.setGroups("ana")
			s.do(bo, Approve)
			s.do(cy, verb)
			assert.NotContains(t, votersOf(s.a), "ana")
		})
	}
}

func TestAVoterWhoIsPutBackCanFinishTheVote(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.do(ana, Approve)
	s.setGroups("ana")
	s.do(bo, Approve)
	s.setGroups("ana", "sre")
	s.do(ana, Approve)
	assert.Equal(t, StatusApproved, s.a.Status)
	assert.Equal(t, []string{"bo", "ana"}, votersOf(s.a))
}

func TestARejectionTakesBackItsAuthorsVote(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.do(ana, Approve)
	s.do(ana, Reject)
	assert.Empty(t, s.a.Votes)
}

func (s *scene) shown() *Approval { return s.dir.Present(s.a) }

func awaited(a *Approval) []string {
	var ids []string
	for _, p := range a.Tally.Awaited {
		ids = append(ids, p.ID)
	}
	return ids
}

func TestAPendingTallyLeavesOutSomeoneWhoWasRemoved(t *testing.T) {
	s := asked(t, company(anyTwo()), titled("Deploy"))
	s.do(ana, Approve)
	s.setGroups("ana")
	assert.Empty(t, s.shown().Votes)
	assert.Zero(t, s.shown().Tally.Count)
	assert.Equal(t, []string{"bo", "cy"}, awaited(s.shown()))
}

func TestTheTallySaysWhatWasChosen(t *testing.T) {
	req := titled("Deploy")
	req.Options = []Option{{ID: "blue"}, {ID: "green"}}
	s := asked(t, company(sre(2)), req)
	s.act(ana, Action{Verb: Approve, Option: "green"})
	assert.Equal(t, Tally{Count: 1, Option: "green", Awaited: []*Person{s.dir.Person("bo")}}, s.shown().Tally)
}

// The first release recorded votes without saying which others they made void.
func (s *scene) asFirstReleaseStoredIt() {
	for i := range s.events {
		s.events[i].Void = nil
	}
	s.a = Replay(s.events)
}

func TestAStoredVoteBeforeItsAuthorsRequestForChangesDoesNotCount(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.do(ana, Approve)
	s.do(ana, RequestRevision)
	s.asFirstReleaseStoredIt()
	s.do(bo, Approve)
	assert.Equal(t, StatusRevisionRequested, s.a.Status)
}

func TestStoredVotesThatAreEnoughAlreadyCanBeFinishedByEitherVoter(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.do(ana, Approve)
	s.setGroups("ana")
	s.do(bo, Approve)
	s.setGroups("ana", "sre")
	s.asFirstReleaseStoredIt()
	assert.Equal(t, 1, s.shown().Tally.Count, "a pending request never says 2 of 2")
	s.do(bo, Approve)
	assert.Equal(t, StatusApproved, s.a.Status)
	assert.Equal(t, []string{"ana", "bo"}, votersOf(s.a))
}

func TestOnlyThoseWhoCanDecideAreOfferedTo(t *testing.T) {
	req := titled("Deploy")
	req.OnBehalfOf = "bo"
	s := asked(t, company(sre(1)), req)
	for who, offered := range map[string]bool{"": true, "ana": true, "bo": false, "admin": false} {
		assert.Equal(t, offered, s.dir.MayDecide(s.a, Recipient{Channel: "chat", Person: who}), who)
	}
}
