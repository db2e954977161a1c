package approvals_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	. "github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func (w *world) callback(a *Approval) Delivery { return w.deliveryTo(a, ChannelCallback) }

func failing(err error) func(string) error {
	return func(destination string) error {
		if destination == ChannelCallback {
			return err
		}
		return nil
	}
}

func TestCallbacksBackOffAndStayInOrder(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		w.send = failing(errors.New("down, token=hunter2"))
		a := w.create(bot, refund(100))
		w.do(ana, w.do(bot, w.do(ana, a, RequestRevision), Resubmit), Approve)
		w.pass(0)
		for wait := time.Second; wait < 10*time.Second; wait *= 2 {
			d := w.callback(a)
			assert.Equal(t, DeliveryRetrying, d.State)
			assert.Equal(t, "down, token=***REDACTED***", d.Error)
			assert.WithinRange(t, d.NextAttempt, w.Now().Add(wait), w.Now().Add(wait*5/4))
			w.pass(wait - time.Millisecond)
			assert.Equal(t, d.Attempts, w.callback(a).Attempts)
			w.pass(wait/4 + 2*time.Millisecond)
		}
		w.send = nil
		w.pass(time.Minute)
		assert.Equal(t, []EventType{EventRevisionRequested, EventApproved}, w.sent["callback"])
		assert.Equal(t, DeliveryDelivered, w.callback(a).State)
	})
}

func TestADeliveryGivesUpVisiblyAndCanBeRetriedByHand(t *testing.T) {
	for name, c := range map[string]struct {
		err   error
		hours int
	}{"after three days": {errors.New("down"), 80}, "at once if it is permanent": {Permanent(errors.New("gone")), 0}} {
		t.Run(name, func(t *testing.T) {
			w := onBolt(t)
			w.send = failing(c.err)
			a := w.create(bot, refund(10))
			w.pass(0)
			for hour := range c.hours {
				require.True(t, hour >= 72 || w.callback(a).State == DeliveryRetrying)
				w.pass(time.Hour)
			}
			assert.Equal(t, DeliveryFailed, w.callback(a).State)
			w.send = nil
			_, err := w.RetryDeliveries(t.Context(), dee, a.ID, "")
			assert.Equal(t, KindForbidden, Refusal(err).Kind)
			_, err = w.RetryDeliveries(t.Context(), bot, a.ID, "")
			require.NoError(t, err)
			w.pass(0)
			assert.Equal(t, []EventType{EventApproved}, w.sent["callback"])
		})
	}
}

func TestRetryAfterIsHonouredEvenWhenThereIsNews(t *testing.T) {
	w := onBolt(t)
	w.send = failing(RetryAfter(errors.New("busy"), time.Hour))
	a := w.do(ana, w.create(bot, refund(100)), RequestRevision)
	w.pass(0)
	w.send = nil
	w.do(bot, a, Cancel)
	w.pass(time.Hour - time.Second)
	assert.Empty(t, w.sent["callback"])
	w.pass(time.Second)
	assert.Equal(t, []EventType{EventRevisionRequested, EventCancelled}, w.sent["callback"])
}

func TestADeadWorkersJobRunsAgainWithin15Seconds(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		w.create(bot, refund(10))
		taken, err := w.store.Claim(t.Context(), DefaultOrg, w.Now(), Lease{Holder: "dead", Until: w.Now().Add(10 * time.Second)}, 10)
		require.NoError(t, err)
		require.Len(t, taken.Jobs, 1)
		w.pass(9 * time.Second)
		assert.Empty(t, w.sent)
		w.pass(time.Second)
		assert.Equal(t, []EventType{EventApproved}, w.sent["callback"])
	})
}

func TestAStalledDestinationDelaysNoOther(t *testing.T) {
	w := onBolt(t)
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	release, arrived := make(chan struct{}), make(chan struct{}, 1000)
	w.send = func(destination string) error {
		if destination == "chat:ana" {
			<-release
		} else {
			arrived <- struct{}{}
		}
		return nil
	}
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { w.outbox.Run(ctx) })
	const requests = 300 // More than a lane holds.
	for range requests {
		w.create(bot, refund(100))
	}
	for range requests {
		<-arrived
	}
	close(release)
	stop()
	running.Wait()
	w.pass(time.Minute)
	assert.Len(t, w.sent["chat:ana"], requests)
	assert.Len(t, w.sent["chat:bo"], requests)
}

func TestStoppingStartsNoSendThatWasWaitingForItsTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const requests, atOnce = 80, 64
		w := newWorld(t, storagetest.OpenBolt(t))
		w.send = func(string) error {
			time.Sleep(2 * time.Second)
			return nil
		}
		w.createMany(requests, refund(10))
		ctx, stop := context.WithTimeout(t.Context(), time.Second)
		defer stop()
		w.outbox.Run(ctx)
		assert.Equal(t, atOnce, w.callbacksSent())
	})
}

func TestALadderClimbsOnceStopsAndRestarts(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		replica := newWorld(t, w.store)
		escalations := func(a *Approval, after time.Duration) int {
			replica.offset.Store(w.offset.Add(int64(after)))
			var both sync.WaitGroup
			both.Go(func() { assert.NoError(t, replica.outbox.Drain(t.Context())) })
			w.pass(0)
			both.Wait()
			return w.get(a).Escalation.Count
		}
		a := w.create(bot, request("ladder"))
		assert.Zero(t, escalations(a, 15*time.Minute-time.Second))
		assert.Equal(t, 1, escalations(a, time.Second))
		w.refused(cy, a, approve, KindForbidden, "not an approver")
		assert.Equal(t, 2, escalations(a, 15*time.Minute))
		a = w.do(cy, a, RequestRevision)

		a = w.do(bot, a, Resubmit)
		w.refused(cy, a, Action{Verb: Approve, Revision: 2}, KindForbidden, "not an approver")
		assert.Equal(t, 2, escalations(a, 14*time.Minute))
		assert.Equal(t, 3, escalations(a, time.Minute))
		w.do(ana, a, Approve)
		assert.Equal(t, 3, escalations(a, time.Hour))
	})
}

func TestTheRequestersEscalationAddsNoApprover(t *testing.T) {
	w := onBolt(t)
	a := w.create(bot, request("ladder"))
	w.do(bot, w.do(bot, a, Escalate), Escalate)
	w.pass(0)
	assert.Contains(t, w.sent["email:ana@example.com"], EventEscalated)
	w.refused(cy, a, approve, KindForbidden, "not an approver")
	w.do(ana, w.do(ana, a, Escalate), Escalate)
	assert.Equal(t, StatusApproved, w.do(cy, a, Approve).Status)
}

func TestAPersonsChannelCanBeMutedExceptForEscalations(t *testing.T) {
	w := onBolt(t)
	_, err := w.UpdatePreferences(t.Context(), ana, func(p *Preferences) { p.Channels["chat"], p.Channels["email"] = false, false })
	require.NoError(t, err)
	w.create(bot, refund(100))
	w.create(bot, request("ladder"))
	w.pass(15 * time.Minute)
	assert.Empty(t, w.sent["chat:ana"])
	assert.NotEmpty(t, w.sent["chat:bo"])
	assert.NotEmpty(t, w.sent["email:ana@example.com"])
}

func TestAWaiterIsWokenByAnotherReplica(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		go w.Watch(t.Context())
		a, asked := w.create(bot, refund(100)), make(chan struct{}, 10)
		// The waiter can hear of the decision before the decider does.
		var deciding sync.WaitGroup
		defer deciding.Wait()
		defer close(asked)
		deciding.Go(func() {
			<-asked
			_, err := newWorld(t, w.store).Act(t.Context(), ana, a.ID, approve)
			assert.NoError(t, err)
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		got, err := w.WaitUntil(ctx, bot, a.ID, MaxWait, func(a *Approval) bool {
			asked <- struct{}{}
			return a.Status.Final()
		})
		require.NoError(t, err)
		assert.Equal(t, StatusApproved, got.Status)
		_, err = w.Wait(ctx, bot, a.ID, MaxWait+time.Second)
		require.ErrorContains(t, err, "the limit is 5m")
	})
}

func TestACrowdOfWaitersAllHearTheOutcome(t *testing.T) {
	const crowd = 500
	onBoth(t, func(t *testing.T, w *world) {
		a := w.create(bot, refund(100))
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		var waiting, finished sync.WaitGroup
		waiting.Add(crowd)
		for range crowd {
			finished.Go(func() {
				hasRead := sync.OnceFunc(waiting.Done)
				defer hasRead()
				got, err := w.WaitUntil(ctx, bot, a.ID, MaxWait, func(a *Approval) bool {
					hasRead()
					return a.Status.Final()
				})
				if assert.NoError(t, err) {
					assert.Equal(t, StatusApproved, got.Status)
				}
			})
		}
		waiting.Wait()
		_, err := w.Act(ctx, ana, a.ID, approve)
		require.NoError(t, err)
		finished.Wait()
	})
}

func TestARecordIsForgottenAfterItsLifetime(t *testing.T) {
	storagetest.OnBoth(t, func(t *testing.T, store Store) {
		w := newWorld(t, store)
		table := NewTable[int](w.Service, "test", time.Hour)
		for value, want := range []bool{true, false} {
			added, err := table.Add(t.Context(), "id", value)
			require.NoError(t, err)
			assert.Equal(t, want, added)
		}
		w.pass(time.Hour)
		docs, err := store.Read(t.Context(), "", "r/test/id")
		require.NoError(t, err)
		assert.Zero(t, docs[0].Version)
	})
}
