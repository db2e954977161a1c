package approvals_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

var approve = Action{Verb: Approve}

func TestQuorumCountsDistinctEntitledPeople(t *testing.T) {
	w := onBolt(t)
	a := w.do(ana, w.create(bot, request("deploy")), Approve)
	assert.Equal(t, StatusPending, a.Status)
	elsewhere := ana
	elsewhere.Via = "another door"
	w.refused(elsewhere, a, approve, KindConflict, "already approved this. It has 1 of 2")

	demoted := rules()
	demoted.People[1].Groups, demoted.People[3].Groups = nil, []string{"sre", "managers"}
	w.configure(demoted)
	assert.Equal(t, StatusPending, w.do(bo, a, Approve).Status, "the vote of someone who left the group no longer counts")
	assert.Equal(t, StatusApproved, w.do(cy, a, Approve).Status)
	w.refused(bo, a, Action{Verb: Reject}, KindConflict, "already approved by cy")
}

func TestWhoMayNotDecide(t *testing.T) {
	w := onBolt(t)
	req := refund(100)
	req.OnBehalfOf = "bo@example.com"
	forBo, byAna := w.create(bot, req), w.create(ana, refund(100))
	for _, verb := range []Verb{Approve, Reject, RequestRevision, Reveal} {
		w.refused(bot, forBo, Action{Verb: verb}, KindForbidden, "agent key cannot decide")
		w.refused(admin, forBo, Action{Verb: verb}, KindForbidden, "not an approver")
		w.refused(outsider, forBo, Action{Verb: verb}, KindNotFound, "no such request")
		w.refused(agent("ana"), forBo, Action{Verb: verb}, KindNotFound, "no such request")
	}
	w.refused(bo, forBo, approve, KindForbidden, "on your behalf")
	w.refused(ana, byAna, approve, KindForbidden, "your own request")
	w.refused(ana, forBo, Action{Verb: Cancel}, KindForbidden, "Only the requester or an admin")
	assert.Equal(t, StatusCancelled, w.do(admin, forBo, Cancel).Status)
}

func TestAVoteIsBoundToItsRevision(t *testing.T) {
	w := onBolt(t)
	first := w.do(ana, w.create(bot, refund(2000)), Approve)
	w.refused(bot, first, Action{Verb: Resubmit}, KindConflict, "nothing to resubmit")
	w.do(bo, first, RequestRevision)
	second := w.act(bot, first, Action{Verb: Resubmit, Edit: Edit{Payload: amountOf(10)}})

	assert.Equal(t, StatusPending, second.Status, "a revision is never approved automatically")
	assert.Equal(t, 2, second.Rule.Quorum, "its quorum never drops")
	assert.Empty(t, second.Votes)
	assert.NotEqual(t, first.Code, second.Code)
	w.refused(ana, second, Action{Verb: Approve, Revision: 1}, KindConflict, "that was revision 1")
	w.refused(ana, second, Action{Verb: Reject, Revision: 1}, KindConflict, "that was revision 1")
	w.refused(ana, second, approve, KindConflict, "name that revision")
	_, revision, err := w.GetByCode(t.Context(), ana, strings.ToLower(first.Code))
	require.NoError(t, err)
	assert.Equal(t, 1, revision)
}

func TestAnEditIsMatchedAgainAndKeepsMaskedValues(t *testing.T) {
	w := onBolt(t)
	req := refund(100)
	req.Payload = []byte(`{"amount":100,"id":12345678901234567890,"api_key":"hunter2"}`)
	a := w.create(bot, req)
	shown := string(w.get(a).Payload)
	assert.NotContains(t, shown, "hunter2")

	a = w.act(ana, a, Action{Verb: Approve, Edit: Edit{Payload: []byte(strings.Replace(shown, "100", "5000", 1))}})
	assert.Equal(t, StatusPending, a.Status, "the larger amount needs two")
	assert.Len(t, a.Votes, 1)
	w.do(cy, a, Approve)
	mine, err := w.Get(t.Context(), bot, a.ID)
	require.NoError(t, err)
	//nolint:testifylint // JSONEq would round the id.
	assert.Equal(t, `{"amount":5000,"id":12345678901234567890,"api_key":"hunter2"}`, string(mine.Payload))

	req.Editable = false
	w.refused(ana, w.create(bot, req), Action{Verb: Approve, Edit: Edit{Payload: amountOf(60)}}, KindInvalid, "not editable")
	assert.Equal(t, StatusRejected, w.act(ana, w.create(bot, refund(100)), Action{Verb: Approve, Edit: Edit{Payload: amountOf(9999)}}).Status)
}

func TestRevealingSecretsIsAudited(t *testing.T) {
	w := onBolt(t)
	req := refund(100)
	req.Description = "password=hunter2"
	a := w.create(bot, req)
	assert.Equal(t, "password=hunter2", w.do(ana, a, Reveal).Description)
	events, err := w.Events(t.Context(), bo, a.ID)
	require.NoError(t, err)
	assert.Equal(t, EventRevealed, events[1].Type)
	assert.Equal(t, events[0].Hash, events[1].Prev)
	assert.Equal(t, "password=***REDACTED***", events[0].Draft.Description)
}

func TestApproversMustAgreeOnAnOption(t *testing.T) {
	w := onBolt(t)
	req := request("deploy")
	req.Options = []Option{{ID: "blue"}, {ID: "green"}}
	a := w.create(bot, req)
	w.refused(ana, a, Action{Verb: Approve, Option: "red"}, KindInvalid, "not one of this request's options")
	w.act(ana, a, Action{Verb: Approve, Option: "blue"})
	w.refused(bo, a, Action{Verb: Approve, Option: "green"}, KindConflict, `ana chose "blue"`)
	assert.Equal(t, "blue", w.do(bo, a, Approve).Decision.Option)
}

func TestALateTimerApprovesNothing(t *testing.T) {
	w := onBolt(t)
	a := w.do(ana, w.create(bot, request("deploy")), Approve)
	w.offset.Add(int64(time.Hour))
	_, err := w.Act(t.Context(), bo, a.ID, approve)
	require.ErrorContains(t, err, "expired")
	w.pass(0)
	assert.Equal(t, []EventType{EventExpired}, w.sent["callback"])
}

func TestARedeliveredActionActsOnce(t *testing.T) {
	w := onBolt(t)
	comment := Action{Verb: Comment, Note: "hello", Once: "message 1"}
	a := w.act(ana, w.create(bot, request("deploy")), comment)
	w.refused(ana, a, comment, KindConflict, "already done")
}

func TestRacersOnTwoReplicasGetOneOutcome(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		replicas := []*world{w, newWorld(t, w.store)}
		a := w.create(bot, refund(100))
		var group sync.WaitGroup
		won := make(chan Status, 50)
		for i := range cap(won) {
			group.Go(func() {
				if a, err := replicas[i%2].Act(t.Context(), ana, a.ID, Action{Verb: []Verb{Approve, Reject}[i/2%2]}); err == nil {
					won <- a.Status
				} else {
					assert.Equal(t, ReasonClosed, Refusal(err).Reason)
				}
			})
		}
		group.Wait()
		require.Len(t, won, 1)
		w.pass(0)
		assert.Equal(t, []EventType{EventType(<-won)}, w.sent["callback"])
	})
}

func TestLimitsOnOneApproval(t *testing.T) {
	w := onBolt(t)
	a := w.create(bot, refund(100))
	w.refused(ana, a, Action{Verb: Comment, Note: strings.Repeat("é", MaxNote+1)}, KindInvalid, "the limit is 10000")
	var group sync.WaitGroup
	for writer := range 4 {
		group.Go(func() {
			for range MaxComments / 4 {
				_, err := w.AddComment(t.Context(), ana, a.ID, fmt.Sprint(writer))
				assert.NoError(t, err)
			}
		})
	}
	group.Wait()
	w.refused(ana, a, Action{Verb: Comment, Note: "one more"}, KindInvalid, "the limit is 1000")
	for a.Revision < MaxRevisions {
		a = w.do(bot, w.do(ana, a, RequestRevision), Resubmit)
	}
	w.refused(bot, w.do(ana, a, RequestRevision), Action{Verb: Resubmit}, KindInvalid, "the limit is 100")
	_, err := w.ActOnAll(t.Context(), ana, make([]Subject, MaxBulk+1), approve)
	require.ErrorContains(t, err, "the limit is 500")
}
