package approvals_test

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// A meter is a store with only the required methods, as a third party's would
// be. It counts what passes through it.
type meter struct {
	Store
	read, written, commits atomic.Int64
}

func (m *meter) Read(ctx context.Context, space string, keys ...string) ([]Document, error) {
	docs, err := m.Store.Read(ctx, space, keys...)
	for _, doc := range docs {
		m.read.Add(int64(len(doc.Data)))
	}
	return docs, err
}

func (m *meter) Log(ctx context.Context, space, key string, skip int) ([][]byte, error) {
	entries, err := m.Store.Log(ctx, space, key, skip)
	for _, entry := range entries {
		m.read.Add(int64(len(entry)))
	}
	return entries, err
}

func (m *meter) Commit(ctx context.Context, c *Commit) error {
	m.commits.Add(1)
	for _, w := range c.Writes {
		m.written.Add(int64(len(w.Data)))
	}
	for _, a := range c.Appends {
		m.written.Add(int64(len(a.Entry)))
	}
	return m.Store.Commit(ctx, c)
}

// during returns how much a counter rose while work ran.
func during(counter *atomic.Int64, work func()) int64 {
	before := counter.Load()
	work()
	return counter.Load() - before
}

func metered(t *testing.T) (*world, *meter) {
	t.Helper()
	m := &meter{Store: storagetest.OpenBolt(t)}
	return newWorld(t, m), m
}

// createMany shares commits, and so is quick.
func (w *world) createMany(count int, req Request) {
	var group sync.WaitGroup
	for range count {
		group.Go(func() {
			_, _, err := w.Create(w.t.Context(), bot, req)
			assert.NoError(w.t, err)
		})
	}
	group.Wait()
}

// run runs the outbox until the test ends.
func (w *world) run() {
	var running sync.WaitGroup
	running.Go(func() { w.outbox.Run(w.t.Context()) })
	w.t.Cleanup(running.Wait)
}

func (w *world) parked() int {
	backlog, err := w.outbox.Backlog(w.t.Context())
	require.NoError(w.t, err)
	return backlog.Parked
}

func (w *world) callbacksSent() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.sent[ChannelCallback])
}

// addCrowd adds a policy for the type "crowd", which mails that many people.
func (w *world) addCrowd(size int) {
	config := rules()
	for i := range size {
		id := "p" + strconv.Itoa(i)
		accounts := map[string]string{"email": id + "@example.com"}
		config.People = append(config.People, Person{ID: id, Groups: []string{"crowd"}, Accounts: accounts})
	}
	mailAll := Policy{Name: "crowd", When: `type == "crowd"`, Approvers: []string{"crowd"}, Notify: []string{"email"}}
	config.Policies = append(config.Policies, mailAll)
	w.configure(config)
}

func TestAHungChannelLeavesRoomForCallbacksAndTimers(t *testing.T) {
	w := onBolt(t)
	w.addCrowd(50)
	w.send = func(destination string) error {
		if strings.HasPrefix(destination, "email:") {
			<-t.Context().Done()
		}
		return nil
	}
	w.createMany(100, request("crowd"))
	w.run()
	storagetest.Eventually(t, "most of the mail is parked", func() bool { return w.parked() > 3500 })

	expiring := request("deploy")
	expiring.Asked.ExpiresIn = Duration(time.Second)
	w.create(bot, expiring)
	w.offset.Add(int64(time.Second))
	storagetest.Eventually(t, "the expiry's callback is sent", func() bool { return w.callbacksSent() == 1 })
}

// deadReceiver returns a world in which count callbacks have failed for a minute,
// and the number of attempts so far.
func deadReceiver(t *testing.T, count int) (*world, *meter, *atomic.Int64) {
	t.Helper()
	w, m := metered(t)
	attempts := new(atomic.Int64)
	w.send = func(string) error {
		attempts.Add(1)
		return errors.New("down")
	}
	w.createMany(count, refund(10))
	for range 12 {
		w.pass(5 * time.Second)
	}
	return w, m, attempts
}

func TestWaitingForADeadReceiverCostsNextToNothing(t *testing.T) {
	const waiting = 400
	w, m, attempts := deadReceiver(t, waiting)
	assert.Less(t, attempts.Load(), int64(waiting+40), "each is tried once, and then only a few")
	assert.Greater(t, w.parked(), waiting-40)
	commits := during(&m.commits, func() {
		for range 10 {
			w.pass(time.Minute)
		}
	})
	assert.Less(t, commits, int64(waiting/2))
}

func TestParkedMessagesAllGoOutOnceTheReceiverIsBack(t *testing.T) {
	const waiting = 400
	w, _, _ := deadReceiver(t, waiting)
	w.send = nil
	w.pass(time.Minute)
	w.pass(time.Second)
	assert.Equal(t, waiting, w.callbacksSent())
	assert.Zero(t, w.parked())
}

func TestAnotherReplicaSendsWhatADeadOneParked(t *testing.T) {
	const waiting = 100
	w, _, _ := deadReceiver(t, waiting)
	replica := newWorld(t, w.store)
	replica.offset.Store(w.offset.Load())
	replica.pass(time.Minute)
	assert.Equal(t, waiting, replica.callbacksSent())
}

func TestANewMessageIsTriedAtOnceWhileOthersToItsReceiverFail(t *testing.T) {
	w, _, _ := deadReceiver(t, 100)
	w.send = nil
	a := w.create(bot, refund(10))
	w.pass(0)
	assert.Equal(t, DeliveryDelivered, w.callback(a).State)
}

func TestEveryParkedMessageIsTriedWithinTwoHours(t *testing.T) {
	const waiting = 100
	w, _, attempts := deadReceiver(t, waiting)
	assert.GreaterOrEqual(t, during(attempts, func() { w.pass(2 * time.Hour) }), int64(waiting-20))
}

// missedOutcome returns an approval whose outcome was given up on, and whose
// later comment was delivered.
func missedOutcome(w *world) *Approval {
	req := refund(100)
	req.Callback.Events = []EventType{EventApproved, EventCommented}
	w.send = failing(Permanent(errors.New("gone")))
	a := w.do(ana, w.create(bot, req), Approve)
	w.pass(0)
	w.send = nil
	w.act(bo, a, Action{Verb: Comment, Note: "Done?"})
	w.pass(0)
	require.Equal(w.t, []EventType{EventCommented}, w.sent[ChannelCallback])
	return a
}

func (w *world) retry(a *Approval) {
	_, err := w.RetryDeliveries(w.t.Context(), bot, a.ID, "")
	require.NoError(w.t, err)
	w.pass(0)
}

func TestWhatWasGivenUpOnStaysFailedAfterALaterSuccess(t *testing.T) {
	w := onBolt(t)
	d := w.callback(missedOutcome(w))
	assert.Equal(t, DeliveryFailed, d.State)
	assert.Equal(t, "gone", d.Error)
}

func TestARetrySendsOnlyWhatWasGivenUpOn(t *testing.T) {
	w := onBolt(t)
	a := missedOutcome(w)
	w.retry(a)
	assert.Equal(t, []EventType{EventCommented, EventApproved}, w.sent[ChannelCallback])
	assert.Equal(t, DeliveryDelivered, w.callback(a).State)
	assert.Empty(t, w.callback(a).Error)
}

func TestARetryThatFailsCanBeRetriedAgain(t *testing.T) {
	w := onBolt(t)
	a := missedOutcome(w)
	w.send = failing(Permanent(errors.New("still gone")))
	w.retry(a)
	assert.Equal(t, DeliveryFailed, w.callback(a).State)
	w.send = nil
	w.retry(a)
	assert.Equal(t, []EventType{EventCommented, EventApproved}, w.sent[ChannelCallback])
}

func TestWhatWasGivenUpOnGoesWithAnExport(t *testing.T) {
	old := onBolt(t)
	a := missedOutcome(old)
	w := onBolt(t)
	_, err := w.load(old.export(), "secret")
	require.NoError(t, err)
	w.retry(a)
	assert.Equal(t, []EventType{EventApproved}, w.sent[ChannelCallback])
}

func TestAPostponedTurnIsNoFailure(t *testing.T) {
	w := onBolt(t)
	w.send = failing(Postpone(w.Now().Add(time.Hour)))
	a := w.create(bot, refund(10))
	w.pass(0)
	d := w.callback(a)
	assert.Equal(t, DeliveryPending, d.State)
	assert.Zero(t, d.Attempts)

	w.send = nil
	w.pass(time.Hour - time.Second)
	assert.Empty(t, w.sent)
	w.pass(time.Second)
	assert.Equal(t, DeliveryDelivered, w.callback(a).State)
}

func TestCatchingUpReadsInProportionToTheComments(t *testing.T) {
	cost := func(comments int) int64 {
		w, m := metered(t)
		req := request("ladder")
		req.Callback.Events = []EventType{EventCommented}
		a := w.create(bot, req)
		for range comments {
			w.act(ana, a, Action{Verb: Comment, Note: "And another thing"})
		}
		read := during(&m.read, func() { w.pass(0) })
		require.Equal(t, comments, w.callbacksSent())
		return read
	}
	assert.Less(t, cost(100), 11*cost(10))
}

func TestClosingReadsInProportionToTheRecipients(t *testing.T) {
	cost := func(recipients int) int64 {
		w, m := metered(t)
		w.addCrowd(recipients)
		a := w.create(bot, request("crowd"))
		w.pass(0)
		w.do(bot, a, Cancel)
		return during(&m.read, func() { w.pass(0) }) / int64(recipients)
	}
	assert.Less(t, cost(500), 3*cost(50), "for each recipient")
}

func large() Request {
	req := request("deploy")
	req.Description = strings.Repeat("d", 50_000)
	req.Payload = []byte(`"` + strings.Repeat("p", 50_000) + `"`)
	req.Metadata = []byte(`{"run":7}`)
	return req
}

func TestContentIsStoredOnceAndNoVoteRewritesIt(t *testing.T) {
	w, m := metered(t)
	var a *Approval
	assert.Less(t, during(&m.written, func() { a = w.create(bot, large()) }), int64(105_000))
	assert.Less(t, during(&m.written, func() { w.do(ana, a, Approve) }), int64(3000))
	assert.Equal(t, a.Content, w.get(a).Content)
}

func TestARevisedApprovalKeepsItsMetadata(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		a := w.do(ana, w.create(bot, large()), RequestRevision)
		w.act(bot, a, Action{Verb: Resubmit, Edit: Edit{Payload: []byte(`{"v":2}`)}})
		assert.JSONEq(t, `{"v":2}`, string(w.get(a).Payload))
		assert.JSONEq(t, `{"run":7}`, string(w.get(a).Metadata))
	})
}

func TestADestinationThatOnlyTimesOutIsTriedOneAtATime(t *testing.T) {
	w := onBolt(t)
	const judged = 3
	w.send = func(string) error {
		w.offset.Add(int64(15 * time.Second))
		return RetryAfter(errors.New("no answer in time"), time.Hour)
	}
	for range judged {
		w.create(bot, refund(10))
		w.pass(0)
	}
	w.send = func(string) error {
		<-t.Context().Done()
		return nil
	}
	w.createMany(20, refund(10))
	w.run()
	storagetest.Eventually(t, "all but one are parked", func() bool { return w.parked() == 19 })
}
