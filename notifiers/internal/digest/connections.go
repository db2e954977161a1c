package digest

import (
	"context"

	"github.com/signoff-bot/signoff/approvals"
)

// connections has a slot for each send that may be under way. It is nil if any number may.
//
// A message must not wait for a slot in its turn: its time limit would be running,
// and a send that is cut short may arrive and still be repeated. So the turn ends
// with a busyError, and the courier queues for another.
type connections chan struct{}

// queuedFor is the key of a context whose turn already has a slot.
type queuedFor struct{ connections }

type busyError struct{ connections }

func (busyError) Error() string { return "no connection is free" }

// Queue runs turn when a slot is free, in the order of asking.
func (e busyError) Queue(ctx context.Context, turn func(context.Context) error) error {
	select {
	case e.connections <- struct{}{}:
	case <-ctx.Done():
		return approvals.RetryAfter(ctx.Err(), 0)
	}
	defer func() { <-e.connections }()
	return turn(context.WithValue(ctx, queuedFor(e), true))
}

// A slot is one turn's use of the connections.
type slot struct {
	connections
	taken bool
}

// take never waits, and may be repeated.
func (s *slot) take(ctx context.Context) error {
	if s.connections == nil || s.taken || ctx.Value(queuedFor{s.connections}) != nil {
		return nil
	}
	select {
	case s.connections <- struct{}{}:
		s.taken = true
		return nil
	default:
		return busyError{s.connections}
	}
}

func (s *slot) free() {
	if s.taken {
		<-s.connections
	}
}
