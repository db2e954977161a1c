package approvals

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
)

// One destination may have sendsAtOnce under way, and sendsHeld under way or
// waiting in memory. The rest go back to the store, so a stalled one cannot
// take every worker.
const (
	sendsAtOnce = 64
	sendsHeld   = 256
)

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
	service *Service
	options OutboxOptions
	runner  *jobs.Runner
	lanes   *jobs.Lanes
}

// NewOutbox returns an Outbox for the service's store.
func NewOutbox(service *Service, options OutboxOptions) *Outbox {
	o := &Outbox{service: service, options: options, lanes: jobs.NewLanes(sendsAtOnce, sendsHeld)}
	o.runner = jobs.NewRunner(jobs.Options{
		Store:   service.store,
		Now:     service.Now,
		Log:     service.log,
		Spaces:  o.spaces,
		WorkFor: o.workFor,
		Commit:  func(ctx context.Context, c *Commit) error { return causeOf(service.commit(ctx, c)) },
	})
	return o
}

// Run works until ctx ends, and then lets the sends under way finish.
func (o *Outbox) Run(ctx context.Context) {
	o.service.outbox.Store(o)
	defer o.service.outbox.Store(nil)
	var upkeep sync.WaitGroup
	defer upkeep.Wait()
	upkeep.Go(func() { o.service.watchStore(ctx) })
	o.runner.Run(ctx)
}

// Drain runs jobs until none is due, instead of [Outbox.Run]. With a clock
// that is moved by hand, it makes tests exact.
func (o *Outbox) Drain(ctx context.Context) error { return o.runner.Drain(ctx) }

// Backlog adds up the jobs that are due and wait for a worker.
func (o *Outbox) Backlog(ctx context.Context) (Backlog, error) {
	var total Backlog
	spaces, err := o.service.spaces(ctx)
	if err != nil {
		return total, err
	}
	for _, space := range spaces {
		part, err := o.service.store.Backlog(ctx, space, o.service.Now())
		if err != nil {
			return total, unavailable(err)
		}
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

// workFor ends a job whose approval or recipient is gone.
func (o *Outbox) workFor(space string, job Job) jobs.Work {
	return func(ctx context.Context, outcome *Commit) (time.Time, error) {
		next, err := o.perform(ctx, space, job, outcome)
		if err == nil || errors.Is(err, errNothingOwed) || Refusal(err).Kind == KindNotFound {
			return next, nil
		}
		return next, causeOf(err)
	}
}

// perform does a job, and returns when it is next due, if ever. Each kind of
// job has its case here.
func (o *Outbox) perform(ctx context.Context, space string, job Job, outcome *Commit) (time.Time, error) {
	kind, subject, _ := strings.Cut(job.ID, "/")
	switch kind + "/" {
	case deliveryPrefix:
		task := &Task{service: o.service, key: job.ID, orphaned: job.Orphaned}
		if err := task.load(ctx, space); err != nil {
			return time.Time{}, err
		}
		return o.deliver(ctx, task, outcome)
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
	if o == nil {
		return func() {}
	}
	a := c.After
	return o.runner.Hold(commit, c.Now, func(id string) jobs.Work {
		destination, isDelivery := strings.CutPrefix(id, deliveryPrefix+a.ID+"/")
		if !isDelivery || !c.firstOwes(destination) {
			return nil
		}
		to := *a.Subscription(destination)
		task := &Task{
			Approval: a,
			To:       to,
			Progress: Progress{Seen: a.Version - len(c.Events)},
			Through:  to.Owed,
			service:  o.service,
			key:      id,
			events:   c.Events,
		}
		return func(ctx context.Context, outcome *Commit) (time.Time, error) { return o.deliver(ctx, task, outcome) }
	})
}

// firstOwes reports whether no event before the change was for a destination.
// That holds for all of a new approval's, and for a callback until its first.
func (c *change) firstOwes(destination string) bool {
	if c.Before == nil {
		return true
	}
	known := c.Before.Subscription(destination)
	return known != nil && known.Owed == 0
}
