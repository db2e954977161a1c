package jobs

import (
	"context"
	"slices"

	"github.com/signoff-bot/signoff/approvals/store"
)

// releaseAttempts is high because a job whose outcome is not stored is done again.
const releaseAttempts = 20

// release stores a worker's outcome, and then finishes it. Outcomes that come
// while a commit is under way share the next, so that no job waits for its own.
func (r *Runner) release(ctx context.Context, w *worker) {
	if !shareable(&w.outcome) {
		r.releaseAlone(ctx, w)
		return
	}
	r.mu.Lock()
	waiting, underWay := r.releasing[w.space]
	r.releasing[w.space] = append(waiting, w)
	r.mu.Unlock()
	if underWay {
		return
	}
	for workers := r.takeReleasing(w.space); len(workers) > 0; workers = r.takeReleasing(w.space) {
		err := r.commit(ctx, merge(workers))
		for _, w := range workers {
			if err == nil {
				r.finish(w)
			} else {
				go r.releaseAlone(ctx, w)
			}
		}
	}
}

// shareable reports whether an outcome cannot be refused for a reason of its own.
func shareable(c *store.Commit) bool {
	return c.Announce == "" && !slices.ContainsFunc(c.Writes, func(w store.Write) bool { return w.Expect != store.AnyVersion })
}

// takeReleasing returns the workers that wait. If there are none, the next to
// come must commit for itself.
func (r *Runner) takeReleasing(space string) []*worker {
	r.mu.Lock()
	defer r.mu.Unlock()
	workers := r.releasing[space]
	if len(workers) == 0 {
		delete(r.releasing, space)
	} else {
		r.releasing[space] = nil
	}
	return workers
}

func merge(workers []*worker) *store.Commit {
	all := &store.Commit{
		Space: workers[0].space, Essential: true,
		Writes: make([]store.Write, 0, len(workers)), Jobs: make([]store.JobChange, 0, len(workers)),
	}
	for _, w := range workers {
		all.Writes = append(all.Writes, w.outcome.Writes...)
		all.Appends = append(all.Appends, w.outcome.Appends...)
		all.Indexes = append(all.Indexes, w.outcome.Indexes...)
		all.Counters = append(all.Counters, w.outcome.Counters...)
		all.Jobs = append(all.Jobs, w.outcome.Jobs...)
	}
	return all
}

func (r *Runner) releaseAlone(ctx context.Context, w *worker) {
	defer r.finish(w)
	for attempt := 1; ; attempt++ {
		err := r.commit(ctx, &w.outcome)
		if err == nil {
			return
		}
		if attempt == releaseAttempts || !Sleep(ctx, leaseTerm/releaseAttempts) {
			r.warn(ctx, w, err)
			return
		}
	}
}

// commit goes on when the runner stops, since the work is done.
func (r *Runner) commit(ctx context.Context, c *store.Commit) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), renewEvery)
	defer cancel()
	return r.options.Commit(ctx, c)
}
