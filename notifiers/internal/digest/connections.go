package digest

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/signoff-bot/signoff/approvals"
)

// connections shares the sends that a channel may have under way.
//
// A message must not wait for one in its turn: its time limit would be running,
// and a send that is cut short may arrive and still be repeated. So the turn ends
// with a busyError, and the courier queues for another.
//
// An address whose last send ran out of time is slow. Slow ones go last, and
// leave one connection for the others.
type connections struct {
	limit int

	mu                 sync.Mutex
	taken, takenBySlow int
	slow               map[string]bool
	waiting            []*slot
}

// A slot is one turn's claim on a connection.
type slot struct {
	// of is nil if there is no limit.
	of      *connections
	address string
	// held is set while the slot has a connection, and asSlow if it got that as a slow one.
	held, asSlow bool
	granted      chan struct{}
}

// slotKey is the key of a context whose turn has queued for its slot.
type slotKey struct{}

// slotFor returns a turn's slot, which the caller must free.
func (c *connections) slotFor(ctx context.Context, address string) *slot {
	if queued, ok := ctx.Value(slotKey{}).(*slot); ok {
		return queued
	}
	return &slot{of: c, address: address}
}

// take never waits, and may be repeated.
func (s *slot) take() error {
	if s.of == nil || s.held {
		return nil
	}
	s.of.mu.Lock()
	defer s.of.mu.Unlock()
	if !s.of.grant(s) {
		return busyError{of: s.of, address: s.address}
	}
	return nil
}

// judge notes whether a send under ctx, which ended with err, ran out of time.
func (s *slot) judge(ctx context.Context, err error) {
	if s.of == nil {
		return
	}
	s.of.mu.Lock()
	defer s.of.mu.Unlock()
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		s.of.slow[s.address] = true
	} else {
		delete(s.of.slow, s.address)
	}
}

// free gives up the connection or the place in the queue, and may be repeated.
func (s *slot) free() {
	c := s.of
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.granted != nil {
		c.waiting = slices.DeleteFunc(c.waiting, func(other *slot) bool { return other == s })
	}
	if !s.held {
		return
	}
	s.held = false
	c.taken--
	if s.asSlow {
		c.takenBySlow--
	}
	c.callWaiting()
}

// grant gives s a connection if it may have one. c.mu must be held.
func (c *connections) grant(s *slot) bool {
	slow := c.slow[s.address]
	if c.taken == c.limit || slow && c.takenBySlow >= max(c.limit-1, 1) {
		return false
	}
	s.held = true
	s.asSlow = slow
	c.taken++
	if slow {
		c.takenBySlow++
	}
	return true
}

// callWaiting hands out the connections that are free. c.mu must be held.
func (c *connections) callWaiting() {
	for len(c.waiting) > 0 {
		firstQuick := slices.IndexFunc(c.waiting, func(s *slot) bool { return !c.slow[s.address] })
		next := max(firstQuick, 0)
		if !c.grant(c.waiting[next]) {
			return
		}
		close(c.waiting[next].granted)
		c.waiting = slices.Delete(c.waiting, next, next+1)
	}
}

type busyError struct {
	of      *connections
	address string
}

func (busyError) Error() string { return "no connection is free" }

// Queue runs turn when it has a connection.
func (e busyError) Queue(ctx context.Context, turn func(context.Context) error) error {
	s := &slot{of: e.of, address: e.address, granted: make(chan struct{})}
	defer s.free()
	e.of.mu.Lock()
	e.of.waiting = append(e.of.waiting, s)
	e.of.callWaiting()
	e.of.mu.Unlock()
	running := approvals.WhileRunning(ctx)
	select {
	case <-s.granted:
	case <-running.Done():
	}
	if err := running.Err(); err != nil {
		return approvals.RetryAfter(err, 0)
	}
	return turn(context.WithValue(ctx, slotKey{}, s))
}
