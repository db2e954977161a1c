package approvals

import (
	"errors"
	"time"
)

// retryFor is how long one message is tried before its delivery gives up.
const retryFor = 3 * day

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// Permanent marks a failure that trying again would not mend. Any unmarked
// failure is retried.
func Permanent(err error) error { return permanentError{err} }

// IsPermanent reports whether err was marked by [Permanent].
func IsPermanent(err error) bool {
	_, ok := errors.AsType[permanentError](err)
	return ok
}

type retryAfterError struct {
	error
	delay time.Duration
}

func (e retryAfterError) Unwrap() error { return e.error }

// RetryAfter marks a refusal that says how long to wait. Nothing was sent.
func RetryAfter(err error, delay time.Duration) error {
	return retryAfterError{err, min(max(delay, 0), retryFor)}
}

// RetryDelay returns the wait that [RetryAfter] put on err.
func RetryDelay(err error) (time.Duration, bool) {
	marked, ok := errors.AsType[retryAfterError](err)
	return marked.delay, ok
}

type postponedError struct{ until time.Time }

func (e postponedError) Error() string { return "put off until " + e.until.Format(time.RFC3339) }

// Postpone is what a courier returns to put its turn off until a time. That is
// no failure: the delivery stays pending, and no attempt is counted.
func Postpone(until time.Time) error { return postponedError{until} }

func postponement(err error) (until time.Time, postponed bool) {
	marked, ok := errors.AsType[postponedError](err)
	return marked.until, ok
}
