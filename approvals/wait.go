package approvals

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
)

// Wait is [Service.Get], held until the approval is no longer pending or
// limit has passed.
func (s *Service) Wait(ctx context.Context, actor Actor, id string, limit time.Duration) (*Approval, error) {
	return s.WaitUntil(ctx, actor, id, limit, func(a *Approval) bool { return a.Status != StatusPending })
}

// WaitUntil is [Service.Get], held until done or until limit has passed. done
// is asked again when the status, the result or the comments change. No waiter polls: it
// is woken by this process's commits, and by other replicas' through
// [Service.Watch].
func (s *Service) WaitUntil(ctx context.Context, actor Actor, id string, limit time.Duration, done func(*Approval) bool) (*Approval, error) {
	if limit > MaxWait {
		return nil, invalid("The wait is %s; the limit is %s.", Duration(limit), Duration(MaxWait))
	}
	if limit <= 0 {
		return s.Get(ctx, actor, id)
	}
	woken, leave := s.waiters.join(id)
	defer leave()
	deadline := time.NewTimer(limit)
	defer deadline.Stop()
	for last := false; ; {
		a, err := s.getAside(ctx, actor, id)
		if err != nil || last || done(a) || s.waiters.stopped() {
			return a, err
		}
		select {
		case <-woken:
		case <-deadline.C:
			last = true
		case <-ctx.Done():
			return nil, unavailable(ctx.Err())
		}
	}
}

// waiterReads is how many waiters may read the store at once.
const waiterReads = 64

// getAside is Get for a waiter. Reading takes a deep stack, which the waiter
// would keep, so it runs on another goroutine. Waiters come in crowds, after a
// restart or a reconnection, so they take turns: all at once they would hold
// a stack each, and keep decisions from the store's connections.
func (s *Service) getAside(ctx context.Context, actor Actor, id string) (a *Approval, err error) {
	leave, admitted := s.waiterTurns.EnterSoon(ctx, "")
	if !admitted {
		return nil, unavailable(cmp.Or(ctx.Err(), context.DeadlineExceeded))
	}
	defer leave()
	var reading sync.WaitGroup
	reading.Go(func() { a, err = s.Get(ctx, actor, id) })
	reading.Wait()
	return a, err
}

// Watch follows the changes made by other replicas: it wakes waiters, and learns
// who is away. When ctx ends it lets all waiters go, so that a server can stop
// promptly.
func (s *Service) Watch(ctx context.Context) {
	awayChanged := make(chan struct{}, 1)
	var following sync.WaitGroup
	defer following.Wait()
	following.Go(func() { s.followAbsences(ctx, awayChanged) })
	s.store.Watch(ctx, func(topic string) {
		s.waiters.wake(topic)
		if topic == awayTopic || topic == "" {
			jobs.Signal(awayChanged)
		}
	})
	s.waiters.stop()
}

type waiters struct {
	mu     sync.Mutex
	byID   map[string]map[chan struct{}]bool
	closed bool
}

func (w *waiters) join(id string) (woken chan struct{}, leave func()) {
	woken = make(chan struct{}, 1)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byID == nil {
		w.byID = map[string]map[chan struct{}]bool{}
	}
	if w.byID[id] == nil {
		w.byID[id] = map[chan struct{}]bool{}
	}
	w.byID[id][woken] = true
	return woken, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.byID[id], woken)
		if len(w.byID[id]) == 0 {
			delete(w.byID, id)
		}
	}
}

// wake wakes those who wait for id, or everyone if id is "".
func (w *waiters) wake(id string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for woken := range w.byID[id] {
		jobs.Signal(woken)
	}
	if id == "" {
		for _, group := range w.byID {
			for woken := range group {
				jobs.Signal(woken)
			}
		}
	}
}

func (w *waiters) stop() {
	w.mu.Lock()
	w.closed = true
	w.mu.Unlock()
	w.wake("")
}

func (w *waiters) stopped() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.closed
}
