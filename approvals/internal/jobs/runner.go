// Package jobs runs a store's jobs under leases, and has the lanes and the
// back-off that keep them fair. It knows nothing of what a job does.
package jobs

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signoff-bot/signoff/approvals/store"
)

const (
	// sweepEvery is how often each space is asked for work that no commit of
	// this process announced: that of a replica which died.
	sweepEvery = time.Second
	claimBatch = 128
	// maxRunning bounds the jobs that are in no lane. Those in lanes have bounds
	// of their own, so they cannot keep any other from running.
	maxRunning = 2048
	// stopGrace is how long jobs under way may go on when the runner stops.
	stopGrace = 5 * time.Second
)

// Work does a job. What it adds to outcome is stored in the commit that ends
// the lease. It returns when the job is next due, or zero. If it fails, the job
// runs again when its lease has run out.
type Work func(ctx context.Context, outcome *store.Commit) (next time.Time, err error)

// Options are the parts of a [Runner]. All are required.
type Options struct {
	Store store.Store
	Now   func() time.Time
	Log   *slog.Logger
	// Spaces lists the spaces that may have jobs.
	Spaces  func(context.Context) []string
	Traffic *Traffic
	// WorkFor says what a claimed job is to do.
	WorkFor func(space string, job store.Job) Work
	// Commit stores a job's outcome, and passes it to [Runner.Notice].
	Commit func(context.Context, *store.Commit) error
}

// Runner runs jobs when they fall due. Every replica has one, and leases keep
// them apart.
type Runner struct {
	options Options
	name    string
	leases  atomic.Int64
	woken   chan struct{}
	// unfinished counts workers, and goroutines those that run them.
	unfinished, goroutines sync.WaitGroup

	mu sync.Mutex
	// working is the context of jobs while Run accepts new ones, else nil.
	working context.Context
	running map[jobName]*worker
	// spare are the goroutines that wait to be handed a worker.
	spare []chan *worker
	// releasing has an entry for each space whose outcomes are being stored.
	releasing map[string][]*worker
	// due is when each space should next be asked for jobs.
	due map[string]time.Time
}

// NewRunner returns a Runner that has not started.
func NewRunner(options Options) *Runner {
	return &Runner{
		options:   options,
		name:      rand.Text()[:16],
		woken:     make(chan struct{}, 1),
		running:   map[jobName]*worker{},
		releasing: map[string][]*worker{},
		due:       map[string]time.Time{},
	}
}

type runningKey struct{}

// WhileRunning takes a job's context, which outlasts the runner's by stopGrace,
// and returns the runner's. It returns any other context as it is.
func WhileRunning(ctx context.Context) context.Context {
	if running, ok := ctx.Value(runningKey{}).(context.Context); ok {
		return running
	}
	return ctx
}

// Run works until ctx ends, and then lets the jobs under way finish.
func (r *Runner) Run(ctx context.Context) {
	working, abort := context.WithCancel(context.WithValue(context.WithoutCancel(ctx), runningKey{}, ctx))
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for Sleep(working, renewEvery) {
			r.renew(working)
		}
	})
	r.setWorking(working)
	r.claimUntilDone(ctx, working)
	r.setWorking(nil) //nolint:staticcheck // Nil stands for stopped.

	grace := time.AfterFunc(stopGrace, abort)
	r.unfinished.Wait()
	r.goroutines.Wait()
	grace.Stop()
	abort()
	renewing.Wait()
}

func (r *Runner) setWorking(working context.Context) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.working = working
	for _, next := range r.spare {
		close(next)
	}
	r.spare = nil
}

func (r *Runner) claimUntilDone(ctx, working context.Context) {
	sweep := time.NewTicker(sweepEvery)
	defer sweep.Stop()
	r.sweep(ctx)
	for ctx.Err() == nil {
		_, wait, err := r.claimDue(ctx, working)
		if err != nil && ctx.Err() == nil {
			r.options.Log.Warn("cannot claim jobs", "error", err)
		}
		select {
		case <-r.woken:
		case <-time.After(wait):
		case <-sweep.C:
			r.sweep(ctx)
		case <-ctx.Done():
		}
	}
}

// Drain runs jobs until none is due, instead of [Runner.Run].
func (r *Runner) Drain(ctx context.Context) error {
	for {
		r.sweep(ctx)
		started, _, err := r.claimDue(ctx, ctx)
		r.unfinished.Wait()
		if err != nil || started == 0 {
			return err
		}
	}
}

// sweep has every space asked for jobs now.
func (r *Runner) sweep(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, sweepEvery)
	defer cancel()
	for _, space := range r.options.Spaces(ctx) {
		r.expect(space, r.options.Now())
	}
}

// expect notes that space has a job due at a time.
func (r *Runner) expect(space string, at time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if known, ok := r.due[space]; !ok || at.Before(known) {
		r.due[space] = at
		Signal(r.woken)
	}
}

// Notice wakes the runner for the jobs that a commit made due.
func (r *Runner) Notice(c *store.Commit) {
	for _, job := range c.Jobs {
		if job.Op == store.JobSchedule || job.Op == store.JobRelease && !job.At.IsZero() {
			r.expect(c.Space, job.At)
		}
		if job.Op == store.JobSchedule {
			r.markRescheduled(jobName{c.Space, job.ID})
		}
	}
}

// claimDue starts the jobs that are due. It returns how many, and how long it
// is until more will be.
func (r *Runner) claimDue(ctx, working context.Context) (started int, wait time.Duration, err error) {
	now := r.options.Now()
	spaces, room, wait := r.takeDue(now)
	for _, space := range spaces {
		lease := store.Lease{Holder: r.newHolder(), Until: now.Add(leaseTerm)}
		claimed, claimErr := r.options.Store.Claim(ctx, space, now, lease, min(room, claimBatch))
		if claimErr != nil {
			err = errors.Join(err, claimErr)
			continue
		}
		for _, job := range claimed.Jobs {
			w := &worker{jobName: jobName{space, job.ID}, holder: lease.Holder, work: r.options.WorkFor(space, job)}
			r.mu.Lock()
			r.start(working, w)
			r.mu.Unlock()
		}
		started += len(claimed.Jobs)
		if !claimed.Next.IsZero() {
			r.expect(space, claimed.Next)
		}
	}
	return started, wait, err
}

// room returns how many more jobs may start. r.mu must be held.
func (r *Runner) room() int { return maxRunning - len(r.running) + r.options.Traffic.Places() }

// takeDue returns the spaces to ask now, how many more jobs may run, and the
// time until another space is due.
func (r *Runner) takeDue(now time.Time) (spaces []string, room int, wait time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	room = r.room()
	if room <= 0 {
		return nil, 0, 10 * time.Millisecond
	}
	wait = sweepEvery
	for space, at := range r.due {
		if at.After(now) {
			wait = min(wait, at.Sub(now))
		} else {
			spaces = append(spaces, space)
			delete(r.due, space)
		}
	}
	return spaces, room, wait
}
