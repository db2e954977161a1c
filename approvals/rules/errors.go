package rules

import (
	"errors"
	"fmt"
)

// Kind is the broad class of a refusal. Doors map it to a status code.
type Kind int

// The kinds of refusal.
const (
	// KindInternal is a fault of Signoff's own, and any error that is no [Error].
	KindInternal Kind = iota
	KindInvalid
	KindUnauthenticated
	KindForbidden
	KindNotFound
	KindConflict
	// KindUnavailable means that the store did not answer. A change may or
	// may not have been stored.
	KindUnavailable
)

// Reason tells apart the refusals that a door may need to word in its own way.
type Reason string

// The reasons given.
const (
	ReasonClosed       Reason = "closed"        // The approval is final.
	ReasonWrongState   Reason = "wrong_state"   // It is open, but not for this action.
	ReasonStale        Reason = "stale"         // The action names an older revision, or none.
	ReasonAlreadyVoted Reason = "already_voted" // The person has approved this revision.
	ReasonRepeated     Reason = "repeated"      // The action's Once key has acted before.
	ReasonKeyReused    Reason = "key_reused"    // An idempotency key or ref came with another request.
	ReasonPrivate      Reason = "private"       // It exists in the actor's organisation, but not for them.
	ReasonNoIssue      Reason = "no_issue"      // A linked issue does not exist.
	ReasonNoPerson     Reason = "no_person"     // A named person does not exist.
)

// Error is a refusal. Its message is a sentence fit to show to the caller.
type Error struct {
	Kind    Kind
	Reason  Reason
	Message string
	// Approval is the state that a conflict was with, if the actor may read it.
	Approval *Approval

	cause error
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the cause, which is for logs only.
func (e *Error) Unwrap() error { return e.cause }

// Refusal returns err as an [Error]. Any other error, nil included, becomes an
// internal one that says nothing of its cause.
func Refusal(err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	return &Error{Kind: KindInternal, Message: "Something went wrong inside Signoff. Its log has the details.", cause: err}
}

// Refuse returns a refusal whose message is made as by [fmt.Sprintf].
func Refuse(kind Kind, reason Reason, format string, args ...any) *Error {
	return &Error{Kind: kind, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) error { return Refuse(KindInvalid, "", format, args...) }

func forbidden(format string, args ...any) error { return Refuse(KindForbidden, "", format, args...) }

func conflict(reason Reason, format string, args ...any) error {
	return Refuse(KindConflict, reason, format, args...)
}

func notFound(reason Reason) error {
	return Refuse(KindNotFound, reason, "There is no such request.")
}

// Unavailable classes an error from the store; nil stays nil.
func Unavailable(cause error) error {
	if cause == nil {
		return nil
	}
	const message = "Signoff cannot reach its store, so nothing is confirmed. Try again shortly."
	return &Error{Kind: KindUnavailable, Message: message, cause: cause}
}
