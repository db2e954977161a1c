package jobs

import (
	"context"
	"strconv"
	"time"

	"github.com/signoff-bot/signoff/approvals/store"
)

// A dead worker's job runs again within leaseTerm + sweepEvery.
const (
	leaseTerm  = 10 * time.Second
	renewEvery = 3 * time.Second
)

// maxSpare is how many goroutines wait for a next job. Their stacks have grown
// to what a job needs, which a new one's would have to do again.
const maxSpare = 128

type jobName struct{ space, id string }

// A worker runs one job under one lease.
type worker struct {
	jobName
	holder  string
	work    Work
	outcome store.Commit
	done    chan struct{}
	// After a store outage this process can claim a job that it is still running.
	// The new turn then waits for the previous one, and finds the work done.
	previous *worker
	// rescheduled is set if the job became due again while it ran.
	rescheduled bool
}

// Hold has some of a commit's jobs written already leased to this process,
// which saves claiming them. workFor returns nil for any job that may exist
// already. The caller runs start once the commit has succeeded.
func (r *Runner) Hold(commit *store.Commit, now time.Time, workFor func(id string) Work) (start func()) {
	if !r.hasRoom() {
		return func() {}
	}
	var held []*worker
	holder := r.newHolder()
	for i, job := range commit.Jobs {
		if work := workFor(job.ID); work != nil {
			commit.Jobs[i] = store.JobChange{Op: store.JobHold, ID: job.ID, Holder: holder, At: now.Add(leaseTerm)}
			held = append(held, &worker{jobName: jobName{commit.Space, job.ID}, holder: holder, work: work})
		}
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		// If the runner has stopped, or the commit was so slow that the leases
		// may have passed to another, the jobs are claimed in the usual way.
		if r.working == nil || r.options.Now().Sub(now) >= leaseTerm-2*renewEvery {
			return
		}
		for _, w := range held {
			r.start(r.working, w)
		}
	}
}

// newHolder returns a name that no other lease has had.
func (r *Runner) newHolder() string { return r.name + strconv.FormatInt(r.leases.Add(1), 36) }

func (r *Runner) hasRoom() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.working != nil && r.room() > 0
}

func (r *Runner) markRescheduled(name jobName) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if w := r.running[name]; w != nil {
		w.rescheduled = true
	}
}

// start runs w in the background. r.mu must be held.
func (r *Runner) start(ctx context.Context, w *worker) {
	w.previous = r.running[w.jobName]
	w.done = make(chan struct{})
	r.running[w.jobName] = w
	r.unfinished.Add(1)
	if last := len(r.spare) - 1; last >= 0 {
		r.spare[last] <- w
		r.spare = r.spare[:last]
		return
	}
	r.goroutines.Go(func() { r.serve(ctx, w) })
}

// serve runs w, and then whichever workers it is handed.
func (r *Runner) serve(ctx context.Context, w *worker) {
	next := make(chan *worker, 1)
	for w != nil {
		r.run(ctx, w)
		if !r.offer(next) {
			return
		}
		w = <-next
	}
}

func (r *Runner) offer(next chan *worker) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.working == nil || len(r.spare) == maxSpare {
		return false
	}
	r.spare = append(r.spare, next)
	return true
}

// run does the job, and has its outcome stored in the commit that releases it.
func (r *Runner) run(ctx context.Context, w *worker) {
	if w.previous != nil {
		<-w.previous.done
		w.previous = nil
	}
	w.outcome = store.Commit{Space: w.space, Essential: true}
	next, err := w.work(ctx, &w.outcome)
	w.work = nil // It may hold a large approval.
	if err != nil {
		r.warn(ctx, w, err)
		r.finish(w)
		return
	}
	w.outcome.Jobs = append(w.outcome.Jobs, store.JobChange{Op: store.JobRelease, ID: w.id, Holder: w.holder, At: next})
	r.release(ctx, w)
}

func (r *Runner) warn(ctx context.Context, w *worker, err error) {
	if ctx.Err() == nil {
		r.options.Log.Warn("a job will run again when its lease ends", "job", w.id, "error", err)
	}
}

func (r *Runner) finish(w *worker) {
	defer r.unfinished.Done()
	close(w.done)
	r.mu.Lock()
	if r.running[w.jobName] == w {
		delete(r.running, w.jobName)
	}
	rescheduled := w.rescheduled
	r.mu.Unlock()
	if rescheduled {
		r.expect(w.space, r.options.Now())
	}
}

// renew extends the leases of all running jobs.
func (r *Runner) renew(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, renewEvery)
	defer cancel()
	until := r.options.Now().Add(leaseTerm)
	bySpace := map[string][]store.JobChange{}
	r.mu.Lock()
	for name, w := range r.running {
		renewal := store.JobChange{Op: store.JobRenew, ID: name.id, Holder: w.holder, At: until}
		bySpace[name.space] = append(bySpace[name.space], renewal)
	}
	r.mu.Unlock()
	for space, renewals := range bySpace {
		if err := r.options.Store.Commit(ctx, &store.Commit{Space: space, Jobs: renewals, Essential: true}); err != nil {
			r.options.Log.Warn("cannot renew leases", "error", err)
		}
	}
}
