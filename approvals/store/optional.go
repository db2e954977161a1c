package store

import (
	"context"
	"errors"
)

// ErrFull is in the error of a store that has no room for a change, which was
// then not applied. The error's text says what is wrong and what to do.
var ErrFull = errors.New("the store is full")

// ErrTooFewReplicas is in the error of a store that answers, but whose replicas
// have not confirmed what was to be written or read.
var ErrTooFewReplicas = errors.New("too few replicas")

// Checker is a [Store] that can tell, without a commit, whether it would take one.
type Checker interface {
	// Check says why a commit would fail now, or nil.
	Check(ctx context.Context) error
}

// EntryReader is a [Store] that can read single entries of logs. Without it,
// reading one costs all that follow it.
type EntryReader interface {
	// Entries returns the entry at each place, or nil where there is none.
	Entries(ctx context.Context, space string, places ...Place) ([][]byte, error)
}

// Place names the entry of a log that follows the first Skip.
type Place struct {
	Key  string
	Skip int
}
