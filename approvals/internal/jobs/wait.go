package jobs

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	firstBackoff = time.Second
	maxBackoff   = 4 * time.Hour
)

// Backoff is the wait after a number of failed attempts. It doubles, and its
// jitter keeps jobs that failed together from returning together.
func Backoff(attempts int) time.Duration {
	delay := min(firstBackoff<<min(attempts-1, 20), maxBackoff)
	return delay + rand.N(delay/4)
}

// Sleep waits for d, and reports false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

// Signal leaves one wake-up in a channel of capacity 1.
func Signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
