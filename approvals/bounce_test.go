package approvals_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

// A carrier names a card for its destination and revision, so that one id stands
// for several requests' as a digest's does.
type carrier struct{ *world }

func cardID(destination string, revision int) string { return fmt.Sprint(destination, "/", revision) }

func (c carrier) Deliver(ctx context.Context, task *Task) error {
	task.MayBounce = true
	if err := c.world.Deliver(ctx, task); err != nil {
		return err
	}
	task.Progress.Message = cardID(task.To.String(), task.Approval.Revision)
	task.Progress.Shown = max(task.Progress.Shown, task.To.CalledBy)
	return nil
}

func withCarrier(t *testing.T) *world {
	w := onBolt(t)
	w.outbox = NewOutbox(w.Service, OutboxOptions{Couriers: map[string]Courier{"chat": carrier{w}, ChannelCallback: w}})
	w.reconfigure(func(c *Config) { c.Policies = []Policy{{Approvers: []string{"ana"}}} })
	return w
}

func (w *world) bounceAnasFirstCard() {
	require.NoError(w.t, w.ReportBounce(w.t.Context(), "chat", cardID("chat:ana", 1), "filtered"))
	w.pass(0)
}

func TestAdminsHearOfEachRequestInAMessageThatBounced(t *testing.T) {
	w := withCarrier(t)
	first, second := w.create(bot, refund(1)), w.create(bot, refund(2))
	w.pass(0)
	w.bounceAnasFirstCard()
	w.bounceAnasFirstCard()
	assert.Equal(t, []string{"Could not reach ana on chat."}, w.get(first).Warnings)
	assert.Equal(t, []string{"Could not reach ana on chat."}, w.get(second).Warnings)
	assert.Equal(t, 2, w.cardsTo("chat:admin"))
}

func TestABounceOfTheAdminsWarningRaisesNoOther(t *testing.T) {
	for name, approvers := range map[string][]string{"a bystander": {"ana"}, "an approver": {"ana", "admin"}} {
		t.Run(name, func(t *testing.T) {
			w := withCarrier(t)
			w.reconfigure(func(c *Config) { c.Policies = []Policy{{Approvers: approvers}} })
			a := w.create(bot, refund(1))
			w.pass(0)
			w.bounceAnasFirstCard()
			sent := len(w.sent["chat:admin"])
			require.NotZero(t, sent)
			for range 3 {
				require.NoError(t, w.ReportBounce(t.Context(), "chat", cardID("chat:admin", 1), "filtered"))
				w.pass(time.Minute)
			}
			assert.Len(t, w.sent["chat:admin"], sent)
			assert.Len(t, w.get(a).Undelivered, len(approvers))
		})
	}
}

func TestABounceThatOvertakesItsSendIsNoticed(t *testing.T) {
	w := withCarrier(t)
	w.bounceAnasFirstCard()
	a := w.create(bot, refund(1))
	w.pass(0)
	assert.Equal(t, []string{"Could not reach ana on chat."}, w.get(a).Warnings)
}

func TestAnEarlierRevisionsBounceRaisesNoWarning(t *testing.T) {
	w := withCarrier(t)
	a := w.create(bot, refund(1))
	w.pass(0)
	w.act(ana, a, Action{Verb: RequestRevision, Note: "less"})
	w.act(bot, a, Action{Verb: Resubmit})
	w.pass(0)
	w.bounceAnasFirstCard()
	assert.Empty(t, w.get(a).Warnings)
}

func TestAReminderThatArrivesEndsTheWarningOfABounce(t *testing.T) {
	w := withCarrier(t)
	w.reconfigure(func(c *Config) { c.Policies = []Policy{{Approvers: []string{"ana"}, RemindEvery: Duration(time.Hour)}} })
	a := w.create(bot, refund(1))
	w.pass(0)
	w.bounceAnasFirstCard()
	w.act(bot, a, Action{Verb: Comment, Note: "any news?"})
	w.pass(0)
	require.NotEmpty(t, w.get(a).Warnings)
	w.pass(time.Hour)
	assert.Empty(t, w.get(a).Warnings)
}

func (w *world) blockAna() {
	w.send = func(destination string) error {
		if destination == "chat:ana" {
			return Permanent(errors.New("blocked"))
		}
		return nil
	}
}

func TestAdminsHearOfAResubmissionThatReachesNobodyUntilItDoes(t *testing.T) {
	w := withCarrier(t)
	a := w.create(bot, refund(1))
	w.pass(0)
	w.act(ana, a, Action{Verb: RequestRevision, Note: "less"})
	w.pass(0)
	w.blockAna()
	w.act(bot, a, Action{Verb: Resubmit})
	w.pass(0)
	assert.Equal(t, []string{"Could not reach ana on chat."}, w.get(a).Warnings)
	assert.Contains(t, w.sent["chat:admin"], EventType("undelivered"))

	w.send = nil
	_, err := w.RetryDeliveries(t.Context(), ana, a.ID, "")
	require.NoError(t, err)
	w.pass(0)
	assert.Empty(t, w.get(a).Warnings)
}

func TestAFailedCommentAfterAResubmissionThatArrivedIsNoAlarm(t *testing.T) {
	w := withCarrier(t)
	a := w.create(bot, refund(1))
	w.act(ana, a, Action{Verb: RequestRevision, Note: "less"})
	w.act(bot, a, Action{Verb: Resubmit})
	w.pass(0)
	w.blockAna()
	w.act(bot, a, Action{Verb: Comment, Note: "any news?"})
	w.pass(0)
	assert.Empty(t, w.get(a).Warnings)
}
