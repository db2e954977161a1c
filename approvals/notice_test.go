package approvals_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

// reconfigure puts an edited copy of the usual config in force.
func (w *world) reconfigure(edit func(*Config)) {
	config := rules()
	edit(&config)
	w.configure(config)
}

func (w *world) deliveryTo(a *Approval, destination string) Delivery {
	w.t.Helper()
	deliveries, err := w.Deliveries(w.t.Context(), admin, a.ID)
	require.NoError(w.t, err)
	for _, d := range deliveries {
		if d.String() == destination {
			return d
		}
	}
	require.Fail(w.t, "there is no delivery to "+destination)
	return Delivery{}
}

func TestAnApproverWithNoAddressIsAFailedDelivery(t *testing.T) {
	w := onBolt(t)
	w.reconfigure(func(c *Config) { c.People[2].Accounts = nil })
	a := w.create(bot, refund(100))
	w.pass(0)
	d := w.deliveryTo(a, "chat (bo)")
	assert.Equal(t, DeliveryFailed, d.State)
	assert.Equal(t, "bo has no chat address in the config.", d.Error)
	assert.Equal(t, []string{"Could not reach bo on chat."}, w.get(a).Warnings)
	assert.Empty(t, w.sent["chat:admin"], "Ana was reached, and can decide")
}

func TestAdminsHearOfARequestThatReachesTooFew(t *testing.T) {
	w := onBolt(t)
	w.send = func(destination string) error {
		if destination == "chat:ana" || destination == "chat:bo" {
			return Permanent(errors.New("blocked"))
		}
		return nil
	}
	w.create(bot, refund(100))
	w.pass(0)
	assert.Contains(t, w.sent["chat:admin"], EventType("undelivered"))
}

func TestApproversHearThatTheCallerWasNotResumedUntilItIs(t *testing.T) {
	w := onBolt(t)
	w.send = failing(Permanent(errors.New("gone")))
	a := w.do(ana, w.create(bot, refund(100)), Approve)
	w.pass(0)
	require.Len(t, w.get(a).Warnings, 1)
	assert.Contains(t, w.get(a).Warnings[0], "was not resumed")
	assert.Contains(t, w.sent["chat:bo"], EventType("undelivered"))

	w.send = nil
	_, err := w.RetryDeliveries(t.Context(), ana, a.ID, "")
	require.NoError(t, err)
	w.pass(0)
	assert.Empty(t, w.get(a).Warnings)
}

func TestAdminsHearOfAFailedCallbackWhereNobodyWasAsked(t *testing.T) {
	w := onBolt(t)
	w.send = failing(Permanent(errors.New("gone")))
	w.create(bot, refund(10))
	w.pass(0)
	assert.Contains(t, w.sent["chat:admin"], EventType("undelivered"))
}

func TestAFailedCallbackForACommentIsNoAlarm(t *testing.T) {
	w := onBolt(t)
	w.send = failing(Permanent(errors.New("gone")))
	req := refund(100)
	req.Callback.Events = []EventType{EventCommented, EventApproved}
	a := w.act(ana, w.create(bot, req), Action{Verb: Comment, Note: "why?"})
	w.pass(0)
	assert.Empty(t, w.get(a).Warnings)
}

func replaceApprovers(c *Config) {
	c.People[1].Groups = []string{"platform"}
	c.People[2].Groups = []string{"platform"}
	c.Policies = []Policy{{Name: "platform", Approvers: []string{"platform"}}}
}

func TestAReloadMatchesAStrandedRequestAgain(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		a := w.create(bot, refund(100))
		w.pass(0)
		w.reconfigure(replaceApprovers)
		w.pass(0)
		waiting, err := w.List(t.Context(), ana, Query{Filter: Filter{AwaitingActor: true}})
		require.NoError(t, err)
		assert.Len(t, waiting.Items, 1)
		assert.Equal(t, StatusApproved, w.do(ana, a, Approve).Status)
		report, err := w.VerifyAudit(t.Context(), admin)
		require.NoError(t, err)
		assert.Empty(t, report.Faults)
	})
}

func TestWhatAReplicaTookUnderTheOldConfigIsMatchedWhenItGetsTheNew(t *testing.T) {
	first := onBolt(t)
	first.pass(0)
	second := newWorld(t, first.store)
	first.reconfigure(replaceApprovers)
	first.pass(0)
	a := second.create(bot, refund(100))
	second.reconfigure(replaceApprovers)
	second.pass(0)
	assert.Equal(t, "platform", second.get(a).Rule.Policy)
}

// repeat asks for the same refund some times, and returns the approvals.
func (w *world) repeat(times int) []*Approval {
	var all []*Approval
	for range times {
		all = append(all, w.create(bot, refund(100)))
		w.pass(time.Second)
	}
	return all
}

func (w *world) cardsTo(destination string) (cards int) {
	for _, event := range w.sent[destination] {
		if event == EventCreated {
			cards++
		}
	}
	return cards
}

func TestRepeatsOfARejectedRequestEndInOneNoticeWithACount(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		w.do(ana, w.create(bot, refund(100)), Reject)
		repeats := w.repeat(20)
		assert.Equal(t, 1+3, w.cardsTo("chat:bo"))
		assert.Equal(t, []string{"The same request was rejected by ana at 12:00 UTC."}, repeats[0].Warnings)
		assert.Contains(t, w.get(repeats[2]).Warnings[0], "asked again 20 times")
		assert.Equal(t, StatusApproved, w.do(bo, repeats[19], Approve).Status, "each can still be decided")
	})
}

func TestARequestIsNoRepeat(t *testing.T) {
	for name, next := range map[string]func(*world) *Approval{
		"with another payload":   func(w *world) *Approval { return w.create(bot, refund(101)) },
		"from another requester": func(w *world) *Approval { return w.create(agent("other"), refund(100)) },
		"after a pause": func(w *world) *Approval {
			w.pass(15 * time.Minute)
			return w.create(bot, refund(100))
		},
		"once a repeat was approved": func(w *world) *Approval {
			w.do(ana, w.repeat(1)[0], Approve)
			return w.create(bot, refund(100))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := onBolt(t)
			w.do(ana, w.create(bot, refund(100)), Reject)
			assert.Empty(t, next(w).Warnings)
		})
	}
}
