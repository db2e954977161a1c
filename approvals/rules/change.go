// Package rules is the model of an approval and every rule about it: who may
// ask, who may decide, what counts, who is told, and what each may see.
//
// It has no store, clock or goroutine. A caller makes a [Change] from a
// [Directory], a time and the approval as it stands, calls one rule on it, and
// stores the events that the rule recorded.
package rules

import (
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
)

// A Change is what one call does to one approval. If a rule refuses, the whole
// Change is to be dropped.
type Change struct {
	Now time.Time
	// Before is nil for a new approval.
	Before, After *Approval
	Events        []Event
	// Lines are the events as they are stored and hashed.
	Lines [][]byte

	// Owner holds the preferences of the approval's owner. The caller sets it
	// before a rule that makes a revision.
	Owner Preferences
	// Rejected is what [Change.Repeated] last said of the same request, and Grant
	// the grant of its [Rule.Scope]. The caller sets them, if there are any,
	// before [Change.Open].
	Rejected *Repeat
	Grant    *Grant

	dir *Directory
}

// NewChange starts a change to before, which it leaves as it is. For a new
// approval, before is nil.
func NewChange(dir *Directory, now time.Time, before *Approval) *Change {
	c := &Change{Now: now, Before: before, After: &Approval{}, dir: dir}
	if before != nil {
		c.After = before.clone()
	}
	return c
}

// Revises reports whether the change makes a revision, the first included.
func (c *Change) Revises() bool {
	return c.Before == nil || c.Before.Revision != c.After.Revision
}

// record chains e to the trail and applies it.
func (c *Change) record(e Event) error {
	a := c.After
	e.Seq = a.Version + 1
	e.Prev = a.Head
	e.At = c.Now
	e.Revision = a.Revision
	if e.Draft != nil {
		e.Revision++
	}
	// What is decided as it is asked is answered in the same breath.
	if c.Before != nil && e.Type.concernsAsker() {
		e.Inform = c.dir.askersOf(a, e.By)
	}
	line, err := e.line()
	if err != nil {
		return err
	}
	e.Hash = codec.Digest(line)
	a.apply(&e)
	c.Events = append(c.Events, e)
	c.Lines = append(c.Lines, line)
	return nil
}

// KeepResult records the requester's reply to the approval callback. The first is
// kept, unless it was a refusal and this is not.
func (c *Change) KeepResult(result Result) error {
	kept := c.After.Result
	if kept != nil && (kept.succeeded() || !result.succeeded()) {
		return nil
	}
	by := c.After.Requester
	by.Via = ChannelCallback
	return c.record(Event{Type: EventExecuted, By: by, Result: &result})
}
