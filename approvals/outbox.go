package approvals

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
	"github.com/signoff-bot/signoff/approvals/internal/shelf"
)

// catchUpFor is how long a delivery goes from turn to turn under one lease.
const catchUpFor = 2 * time.Second

// OutboxOptions are the parts of an [Outbox].
type OutboxOptions struct {
	// Couriers has one for each channel, and one for [ChannelCallback].
	Couriers map[string]Courier
	// Observe is told how each attempt to send went.
	Observe func(channel string, err error)
}

// Outbox runs the stored jobs: sends, card updates, callbacks, escalations
// and expiries. Every replica runs one, and leases keep them apart.
type Outbox struct {
	service   *Service
	options   OutboxOptions
	runner    *jobs.Runner
	traffic   *jobs.Traffic
	followers shelf.Followers
}

// NewOutbox returns an Outbox for the service's store.
func NewOutbox(service *Service, options OutboxOptions) *Outbox {
	o := &Outbox{service: service, options: options, traffic: jobs.NewTraffic(service.store, service.Now)}
	o.runner = jobs.NewRunner(jobs.Options{
		Store:   service.store,
		Now:     service.Now,
		Log:     service.log,
		Spaces:  o.spaces,
		Traffic: o.traffic,
		WorkFor: o.workFor,
		Commit:  func(ctx context.Context, c *Commit) error { return causeOf(service.commit(ctx, c)) },
	})
	return o
}

// Run works until ctx ends, and then lets the sends under way finish. It also
// brings what an earlier release stored into the present format, and the
// open requests into line with the directory.
func (o *Outbox) Run(ctx context.Context) {
	o.service.outbox.Store(o)
	defer o.service.outbox.Store(nil)
	var upkeep sync.WaitGroup
	defer upkeep.Wait()
	upkeep.Go(func() { o.service.watchStore(ctx) })
	upkeep.Go(func() { o.service.keepUpgrading(ctx) })
	upkeep.Go(func() { o.service.keepReviewing(ctx) })
	o.runner.Run(ctx)
}

// Drain runs jobs until none is due, instead of [Outbox.Run]. With a clock
// that is moved by hand, it makes tests exact.
func (o *Outbox) Drain(ctx context.Context) error {
	return cmp.Or(o.service.reviewIfReconfigured(ctx), o.runner.Drain(ctx))
}

// Backlog adds up the work that waits, over all organisations.
func (o *Outbox) Backlog(ctx context.Context) (Backlog, error) {
	total := Backlog{InLine: o.traffic.Places()}
	spaces, err := o.service.spaces(ctx)
	if err != nil {
		return total, err
	}
	for _, space := range spaces {
		part, err := o.service.store.Backlog(ctx, space, o.service.Now())
		if err != nil {
			return total, unavailable(err)
		}
		parked, err := o.traffic.Parked(ctx, space)
		if err != nil {
			return total, unavailable(err)
		}
		outdated, err := o.service.store.Count(ctx, space, allOutdated())
		if err != nil {
			return total, unavailable(err)
		}
		total.Parked += parked
		total.Outdated += outdated
		total.Jobs += part.Jobs
		if part.Jobs > 0 && (total.Oldest.IsZero() || part.Oldest.Before(total.Oldest)) {
			total.Oldest = part.Oldest
		}
	}
	return total, nil
}

func (o *Outbox) spaces(ctx context.Context) []string {
	stored, _ := o.service.spaces(ctx) // If this fails, claiming says why.
	return slices.Concat(stored, o.service.Directory().Orgs())
}

func (o *Outbox) workFor(space string, job Job) jobs.Work {
	return func(ctx context.Context, outcome *Commit) (time.Time, error) {
		return endIfGone(o.perform(ctx, space, job, outcome))
	}
}

// endIfGone ends a job whose approval or recipient is gone.
func endIfGone(next time.Time, err error) (time.Time, error) {
	if err == nil || Refusal(err).Kind == KindNotFound {
		return next, nil
	}
	return next, causeOf(err)
}

// perform does a job, and returns when it is next due, if ever. Each kind of
// job has its case here.
func (o *Outbox) perform(ctx context.Context, space string, job Job, outcome *Commit) (time.Time, error) {
	kind, subject, _ := strings.Cut(job.ID, "/")
	switch kind + "/" {
	case deliveryPrefix:
		id, destination, _ := strings.Cut(subject, "/")
		follower, done := o.followers.Follow(o.service.shelf(space), id)
		defer done()
		task := &Task{service: o.service, org: space, key: job.ID, destination: destination, follower: follower, orphaned: job.Orphaned}
		if err := task.Refresh(ctx); err != nil {
			return time.Time{}, err
		}
		return o.deliver(ctx, task, false, outcome)
	case jobs.UsherPrefix:
		return o.traffic.Usher(ctx, job.ID, outcome)
	case timerPrefix:
		a, err := o.service.update(ctx, space, subject, (*change).Tick)
		if err != nil {
			return time.Time{}, err
		}
		return a.NextTimer(), nil
	case forgetPrefix:
		return o.service.forget(ctx, space, subject)
	}
	return time.Time{}, fmt.Errorf("the job %q is of no known kind", job.ID)
}

// notice wakes the outbox for the jobs that a commit made due. o may be nil.
func (o *Outbox) notice(c *Commit) {
	if o != nil {
		o.runner.Notice(c)
	}
}

// hold takes on the deliveries that cannot have a job yet, which saves claiming
// them and reading back what is in hand. The caller runs start once the commit
// has succeeded. o may be nil.
func (o *Outbox) hold(c *change, commit *Commit) (start func()) {
	if o == nil || len(commit.Jobs) == 0 {
		return func() {}
	}
	after := shelf.NewSnapshot(c.After)
	before := shelf.NewSnapshot(c.Before)
	follower := shelf.Following(o.service.shelf(after.Org), after, c.Events)
	prefix := deliveryPrefix + after.ID + "/"
	return o.runner.Hold(commit, c.Now, func(id string) jobs.Work {
		destination, isDelivery := strings.CutPrefix(id, prefix)
		if !isDelivery || c.Before != nil && !owedNothing(before.Subscription(destination)) {
			return nil
		}
		task := &Task{service: o.service, org: after.Org, key: id, destination: destination, follower: follower}
		return func(ctx context.Context, outcome *Commit) (time.Time, error) {
			if err := task.begin(after, Progress{Seen: after.Version - len(c.Events)}); err != nil {
				return endIfGone(time.Time{}, err)
			}
			return endIfGone(o.deliver(ctx, task, true, outcome))
		}
	})
}

// owedNothing holds for a callback until its first event.
func owedNothing(s *Subscription) bool { return s != nil && s.Owed == 0 }

// deliver takes turns at a delivery until it is up to date or must wait. It adds
// the last progress to outcome, and returns when the next turn is due, if one is.
func (o *Outbox) deliver(ctx context.Context, t *Task, isNew bool, outcome *Commit) (time.Time, error) {
	now := o.service.Now
	for stop := now().Add(catchUpFor); t.stored.owes(t.To.Owed); isNew = false {
		if now().Before(t.stored.NextAttempt) {
			return t.stored.NextAttempt, keepDoubt(t, outcome)
		}
		var failure error
		arrival := jobs.Arrival{Lane: t.lane(), Job: t.key, New: isNew, Due: t.stored.NextAttempt}
		parkedUntil, sent := o.traffic.Take(ctx, arrival, outcome, func() jobs.Result {
			failure = o.attempt(ctx, t)
			return resultOf(t, failure)
		})
		if !sent {
			return parkedUntil, keepDoubt(t, outcome)
		}
		progress := t.end(ctx, failure)
		if err := t.publish(ctx, &progress, failure); err != nil {
			return time.Time{}, err
		}
		if err := putProgress(outcome, t.key, AnyVersion, t.version, &progress); err != nil || !progress.owes(t.To.Owed) {
			return time.Time{}, err
		}
		if !progress.NextAttempt.IsZero() || now().After(stop) || !o.checkpoint(ctx, outcome) {
			return cmp.Or(progress.NextAttempt, now()), nil
		}
		if err := t.Refresh(ctx); err != nil {
			return time.Time{}, err
		}
	}
	return time.Time{}, nil
}

// keepDoubt stores that a send may have gone through, for a task that gives up
// its lease without a turn.
func keepDoubt(t *Task, outcome *Commit) error {
	if !t.orphaned {
		return nil
	}
	return putProgress(outcome, t.key, AnyVersion, t.version, &t.stored)
}

// checkpoint stores a job's outcome so far, and empties it if that succeeded.
func (o *Outbox) checkpoint(ctx context.Context, outcome *Commit) bool {
	soFar := *outcome
	if o.service.commit(ctx, &soFar) != nil {
		return false
	}
	*outcome = Commit{Space: soFar.Space, Essential: soFar.Essential}
	return true
}

func resultOf(t *Task, err error) jobs.Result {
	switch {
	case failed(err):
		return jobs.Failed
	case err != nil || t.Progress.Skipped != "":
		return jobs.Untried
	}
	return jobs.Taken
}

func failed(err error) bool {
	_, postponed := postponement(err)
	return err != nil && !postponed
}

func (o *Outbox) attempt(ctx context.Context, t *Task) (err error) {
	t.Progress.Skipped, err = t.skipReason(ctx)
	if err != nil || t.Progress.Skipped != "" {
		return err
	}
	defer func() {
		if panicked := recover(); panicked != nil {
			err = fmt.Errorf("the %s channel crashed: %v", t.To.Channel, panicked)
		}
		o.report(t, err)
	}()
	if err := o.service.Directory().CheckSendable(t.Approval, t.To.Recipient); err != nil {
		return Permanent(err)
	}
	courier := o.options.Couriers[t.To.Channel]
	if courier == nil {
		// It is retried, because another replica may have the channel.
		return RetryAfter(fmt.Errorf("the %s channel is not set up", t.To.Channel), 0)
	}
	err = courier.Deliver(ctx, t)
	if _, unsent := RetryDelay(err); unsent && errors.Is(err, context.Canceled) && WhileRunning(ctx).Err() != nil {
		return Postpone(o.service.Now())
	}
	return err
}

// report tells the log and the observer how an attempt went.
func (o *Outbox) report(t *Task, err error) {
	if _, postponed := postponement(err); postponed {
		return
	}
	if err != nil {
		o.service.log.Warn("delivery failed", "approval", t.Approval.ID, "channel", t.To.Channel, "error", err)
	}
	if o.options.Observe != nil {
		o.options.Observe(t.To.Channel, err)
	}
}
