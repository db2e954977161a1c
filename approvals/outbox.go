package approvals

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// A dead worker's job runs again within leaseTerm + sweepEvery.
	leaseTerm  = 10 * time.Second
	renewEvery = 3 * time.Second
	// sweepEvery is how often each space is asked for work that no commit of
	// this process announced: that of a replica which died.
	sweepEvery = time.Second
	claimBatch = 128
	maxRunning = 4096
	// One destination may have sendsAtOnce under way, and sendsHeld under way or
	// waiting in memory. The rest go back to the store, so a stalled one cannot
	// take every worker.
	sendsAtOnce = 64
	sendsHeld   = 256
	// stopGrace is how long sends under way may go on when the outbox stops.
	stopGrace = 5 * time.Second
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
	lanes   *lanes
	woken   chan struct{}
	workers sync.WaitGroup

	mu sync.Mutex
	// work is the context of jobs while Run accepts new ones, else nil.
	work    context.Context
	running map[jobName]*worker
	// due is when each space should next be asked for jobs.
	due map[string]time.Time
}

// NewOutbox returns an Outbox for the service's store.
func NewOutbox(service *Service, options OutboxOptions) *Outbox {
	return &Outbox{
		service: service, options: options, lanes: newLanes(sendsAtOnce, sendsHeld),
		woken: make(chan struct{}, 1), running: map[jobName]*worker{}, due: map[string]time.Time{},
	}
}

// Run works until ctx ends, and then lets the sends under way finish.
func (o *Outbox) Run(ctx context.Context) {
	work, abort := context.WithCancel(context.WithoutCancel(ctx))
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for sleep(work, renewEvery) {
			o.renew(work)
		}
	})
	o.mu.Lock()
	o.work = work
	o.mu.Unlock()
	o.service.outbox.Store(o)

	sweep := time.NewTicker(sweepEvery)
	defer sweep.Stop()
	for o.sweep(ctx); ctx.Err() == nil; {
		_, wait, err := o.claimDue(ctx, work)
		if err != nil && ctx.Err() == nil {
			o.service.log.Warn("cannot claim jobs", "error", err)
		}
		select {
		case <-o.woken:
		case <-time.After(wait):
		case <-sweep.C:
			o.sweep(ctx)
		case <-ctx.Done():
		}
	}

	o.service.outbox.Store(nil)
	o.mu.Lock()
	o.work = nil
	o.mu.Unlock()
	grace := time.AfterFunc(stopGrace, abort)
	o.workers.Wait()
	grace.Stop()
	abort()
	renewing.Wait()
}

// Drain runs jobs until none is due, instead of [Outbox.Run]. With a clock
// that is moved by hand, it makes tests exact.
func (o *Outbox) Drain(ctx context.Context) error {
	for {
		o.sweep(ctx)
		started, _, err := o.claimDue(ctx, ctx)
		o.workers.Wait()
		if err != nil || started == 0 {
			return err
		}
	}
}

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
		if total.Jobs += part.Jobs; part.Jobs > 0 && (total.Oldest.IsZero() || part.Oldest.Before(total.Oldest)) {
			total.Oldest = part.Oldest
		}
	}
	return total, nil
}

// sweep has every space asked for jobs now.
func (o *Outbox) sweep(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, sweepEvery)
	defer cancel()
	spaces, _ := o.service.spaces(ctx) // If this fails, claiming says why.
	for _, space := range slices.Concat(spaces, o.service.Directory().Orgs()) {
		o.expect(space, o.service.Now())
	}
}

// expect notes that space has a job due at a time.
func (o *Outbox) expect(space string, at time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if known, ok := o.due[space]; !ok || at.Before(known) {
		o.due[space] = at
		signal(o.woken)
	}
}

// notice wakes the outbox for the jobs that a commit made due. o may be nil.
func (o *Outbox) notice(c *Commit) {
	if o == nil {
		return
	}
	for _, job := range c.Jobs {
		if job.Op == JobSchedule || job.Op == JobRelease && !job.At.IsZero() {
			o.expect(c.Space, job.At)
		}
		if job.Op == JobSchedule {
			o.mu.Lock()
			if w := o.running[jobName{c.Space, job.ID}]; w != nil {
				w.rescheduled = true
			}
			o.mu.Unlock()
		}
	}
}

// claimDue starts the jobs that are due. It returns how many, and how long it
// is until more will be.
func (o *Outbox) claimDue(ctx, work context.Context) (started int, wait time.Duration, err error) {
	now := o.service.Now()
	spaces, room, wait := o.takeDue(now)
	for _, space := range spaces {
		lease := Lease{Holder: rand.Text(), Until: now.Add(leaseTerm)}
		claimed, claimErr := o.service.store.Claim(ctx, space, now, lease, min(room, claimBatch))
		if claimErr != nil {
			err = errors.Join(err, claimErr)
			continue
		}
		for _, job := range claimed.Jobs {
			w := &worker{jobName: jobName{space, job.ID}, holder: lease.Holder}
			if strings.HasPrefix(job.ID, deliveryPrefix) {
				w.task = &Task{service: o.service, key: job.ID, orphaned: job.Orphaned}
			}
			o.mu.Lock()
			o.start(work, w)
			o.mu.Unlock()
		}
		if started += len(claimed.Jobs); !claimed.Next.IsZero() {
			o.expect(space, claimed.Next)
		}
	}
	return started, wait, err
}

// takeDue returns the spaces to ask now, how many more jobs may run, and the
// time until another space is due.
func (o *Outbox) takeDue(now time.Time) (spaces []string, room int, wait time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if room = maxRunning - len(o.running); room <= 0 {
		return nil, 0, 10 * time.Millisecond
	}
	wait = sweepEvery
	for space, at := range o.due {
		if at.After(now) {
			wait = min(wait, at.Sub(now))
		} else {
			spaces = append(spaces, space)
			delete(o.due, space)
		}
	}
	return spaces, room, wait
}

// hold has deliveries that cannot have a job yet written already leased to this
// process, which saves claiming them and reading back what it has in hand. The
// caller runs start once the commit has succeeded. o may be nil.
func (o *Outbox) hold(c *change, commit *Commit) (start func()) {
	if o == nil || o.busy() {
		return func() {}
	}
	var held []*worker
	holder, a := rand.Text(), c.after
	for i := range commit.Jobs {
		job := &commit.Jobs[i]
		if destination, ok := strings.CutPrefix(job.ID, deliveryPrefix+a.ID+"/"); ok && c.firstOwes(destination) {
			job.Op, job.Holder, job.At = JobHold, holder, c.now.Add(leaseTerm)
			to := *a.subscription(destination)
			held = append(held, &worker{jobName: jobName{commit.Space, job.ID}, holder: holder, task: &Task{
				Approval: a, To: to, Progress: Progress{Seen: a.Version - len(c.events)}, Through: to.Owed, service: o.service, key: job.ID, events: c.events,
			}})
		}
	}
	return func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		// If the outbox has stopped, or the commit was so slow that the leases
		// may have passed to another, the jobs are claimed in the usual way.
		if o.work != nil && o.service.Now().Sub(c.now) < leaseTerm-2*renewEvery {
			for _, w := range held {
				o.start(o.work, w)
			}
		}
	}
}

// firstOwes reports whether no event before the change was for a destination.
// That holds for all of a new approval's, and for a callback until its first.
func (c *change) firstOwes(destination string) bool {
	if c.before == nil {
		return true
	}
	known := c.before.subscription(destination)
	return known != nil && known.Owed == 0
}

func (o *Outbox) busy() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.running) >= maxRunning
}

// renew extends the leases of all running jobs.
func (o *Outbox) renew(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, renewEvery)
	defer cancel()
	until, bySpace := o.service.Now().Add(leaseTerm), map[string][]JobChange{}
	o.mu.Lock()
	for name, w := range o.running {
		bySpace[name.space] = append(bySpace[name.space], JobChange{Op: JobRenew, ID: name.id, Holder: w.holder, At: until})
	}
	o.mu.Unlock()
	for space, jobs := range bySpace {
		if err := o.service.store.Commit(ctx, &Commit{Space: space, Jobs: jobs}); err != nil {
			o.service.log.Warn("cannot renew leases", "error", err)
		}
	}
}
