package approvals

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

type jobName struct{ space, id string }

// A worker runs one job under one lease.
type worker struct {
	jobName
	holder string
	task   *Task // Nil unless the job is a delivery.
	done   chan struct{}
	// rescheduled is set if the job became due again while it ran.
	rescheduled bool
}

// start runs w in the background. o.mu must be held.
func (o *Outbox) start(ctx context.Context, w *worker) {
	// After a store outage this process can claim a job that it is still
	// running. The new turn then waits, and finds the work done.
	previous := o.running[w.jobName]
	w.done, o.running[w.jobName] = make(chan struct{}), w
	o.workers.Go(func() {
		if previous != nil {
			<-previous.done
		}
		if err := o.run(ctx, w); err != nil && ctx.Err() == nil {
			o.service.log.Warn("a job will run again when its lease ends", "job", w.id, "error", Refusal(err).Unwrap())
		}
		close(w.done)
		o.mu.Lock()
		if o.running[w.jobName] == w {
			delete(o.running, w.jobName)
		}
		rescheduled := w.rescheduled
		o.mu.Unlock()
		if rescheduled {
			o.expect(w.space, o.service.Now())
		}
	})
}

// run does the job, and then stores its outcome and releases it in one commit.
func (o *Outbox) run(ctx context.Context, w *worker) error {
	outcome := &Commit{Space: w.space}
	next, err := o.perform(ctx, w, outcome)
	if err != nil && !errors.Is(err, errNothingOwed) && Refusal(err).Kind != KindNotFound {
		return err
	}
	outcome.Jobs = append(outcome.Jobs, JobChange{Op: JobRelease, ID: w.id, Holder: w.holder, At: next})

	// A send that is not recorded is sent again, so this tries hard.
	for attempt := 1; ; attempt++ {
		commitCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), renewEvery)
		err = o.service.commit(commitCtx, outcome)
		cancel()
		if err == nil || attempt == 20 || !sleep(ctx, leaseTerm/20) {
			return err
		}
	}
}

// perform does the job, and returns when it is next due, if ever.
func (o *Outbox) perform(ctx context.Context, w *worker, outcome *Commit) (time.Time, error) {
	if w.task != nil {
		if w.task.Approval == nil {
			if err := w.task.load(ctx, w.space); err != nil {
				return time.Time{}, err
			}
		}
		return o.deliver(ctx, w.task, outcome)
	}
	if id, ok := strings.CutPrefix(w.id, timerPrefix); ok {
		a, err := o.service.update(ctx, w.space, id, (*change).tick)
		if err != nil {
			return time.Time{}, err
		}
		return a.nextTimer(), nil
	}
	if key, ok := strings.CutPrefix(w.id, forgetPrefix); ok {
		return o.service.forget(ctx, w.space, key)
	}
	return time.Time{}, fmt.Errorf("the job %q is of no known kind", w.id)
}
