package approvals

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// Wait is [Service.Get], held until the approval is no longer pending or
// limit has passed.
func (s *Service) Wait(ctx context.Context, actor Actor, id string, limit time.Duration) (*Approval, error) {
	return s.WaitUntil(ctx, actor, id, limit, func(a *Approval) bool { return a.Status != StatusPending })
}

// WaitUntil is [Service.Get], held until done or until limit has passed. done
// is asked again when the status or the result changes. No waiter polls: it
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
		// Reading takes a deep stack, which a waiter would keep while it waits.
		var reading errgroup.Group
		var a *Approval
		reading.Go(func() (err error) {
			a, err = s.Get(ctx, actor, id)
			return err
		})
		err := reading.Wait()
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

// Watch wakes waiters for changes made by other replicas. When ctx ends it
// lets all waiters go, so that a server can stop promptly.
func (s *Service) Watch(ctx context.Context) {
	s.store.Watch(ctx, s.waiters.wake)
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
		if delete(w.byID[id], woken); len(w.byID[id]) == 0 {
			delete(w.byID, id)
		}
	}
}

// wake wakes those who wait for id, or everyone if id is "".
func (w *waiters) wake(id string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for woken := range w.byID[id] {
		signal(woken)
	}
	if id == "" {
		for _, group := range w.byID {
			for woken := range group {
				signal(woken)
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

// signal leaves one wake-up in a channel of capacity 1.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
