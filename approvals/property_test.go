package approvals_test

import (
	"flag"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	. "github.com/signoff-bot/signoff/approvals"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // The command line can choose another.
	os.Exit(m.Run())
}

// entitled restates, apart from the code under test, who may approve a refund
// that was made on bo's behalf.
func entitled(actor Actor, a *Approval) bool {
	approvers := map[string][]string{"refund": {"ana"}, "large": {"ana", "cy"}}[a.Rule.Policy]
	return actor.Kind == ActorPerson && actor.Org == DefaultOrg && slices.Contains(approvers, actor.ID)
}

func TestRandomActionsKeepThePromises(t *testing.T) {
	w := onBolt(t)
	actors := rapid.SampledFrom([]Actor{ana, ana, cy, cy, bo, dee, admin, bot, bot, agent("ana"), outsider})
	verbs := rapid.SampledFrom([]Verb{Approve, Approve, Approve, RequestRevision, RequestRevision, Resubmit, Resubmit, Resubmit, Comment,
		Escalate, Reject, Cancel})
	amounts := rapid.SampledFrom([]int{0, 0, 0, 10, 100, 2000})
	ended := map[Status]int{}

	rapid.Check(t, func(rt *rapid.T) {
		req := refund(rapid.SampledFrom([]int{100, 2000}).Draw(rt, "amount"))
		req.OnBehalfOf, req.Asked.ExpiresIn = "bo", minutes(rapid.IntRange(5, 120).Draw(rt, "lifetime"))
		a := w.create(bot, req)
		// shown is the payload that each voter of this revision had before them.
		shown := map[string]string{}
		for range 30 {
			w.offset.Add(int64(time.Minute))
			before, actor := w.get(a), actors.Draw(rt, "actor")
			action := Action{Verb: verbs.Draw(rt, "verb"), Revision: before.Revision - rapid.SampledFrom([]int{0, 0, 0, 1}).Draw(rt, "age"),
				Note: "note"}
			if amount := amounts.Draw(rt, "edit"); amount > 0 && (action.Verb == Approve || action.Verb == Resubmit) {
				action.Edit.Payload = amountOf(amount)
			}
			_, err := w.Act(t.Context(), actor, a.ID, action)
			after := w.get(a)
			if err != nil {
				require.Equal(rt, before, after, "a refusal changes nothing")
				continue
			}
			if before.Status.Final() {
				require.Equal(rt, []any{before.Status, before.Decision, before.Content}, []any{after.Status, after.Decision, after.Content},
					"there is one outcome")
			}
			if after.Revision != before.Revision {
				clear(shown)
				require.GreaterOrEqual(rt, after.Rule.Quorum, before.Rule.Quorum)
			} else {
				require.Equal(rt, before.Content, after.Content, "content changes only with a revision")
			}
			if action.Verb == Approve {
				require.True(rt, entitled(actor, before), "only an entitled person approves")
				require.Equal(rt, before.Revision, max(action.Revision, 1), "a vote is for the revision that was shown")
				shown[actor.ID] = string(before.Payload)
				if action.Edit.Payload != nil {
					shown[actor.ID] = string(action.Edit.Payload)
				}
			}
			if action.Verb == Reject || action.Verb == RequestRevision {
				require.True(rt, entitled(actor, before) || actor == bo, "only an approver rejects")
			}
			if after.Status == StatusApproved {
				voters := map[string]bool{}
				for _, vote := range after.Votes {
					require.True(rt, entitled(person(vote.By.ID), after))
					require.Equal(rt, shown[vote.By.ID], string(after.Payload), "what is approved is what was shown")
					voters[vote.By.ID] = true
				}
				require.GreaterOrEqual(rt, len(voters), after.Rule.Quorum)
			}
		}
		ended[w.get(a).Status]++
	})

	for _, status := range []Status{StatusApproved, StatusRejected, StatusExpired, StatusCancelled} {
		require.Positive(t, ended[status], "the sequences must reach %s", status)
	}
	report, err := w.VerifyAudit(t.Context(), admin)
	require.NoError(t, err)
	require.Empty(t, report.Faults)
}
