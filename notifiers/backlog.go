package notifiers

import (
	"context"
	"iter"
	"slices"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// A backlog is the start of what a recipient has yet to hear.
type backlog struct {
	// next is the oldest event that calls for a message of its own, or nil.
	// more is set if another follows.
	next *approvals.Event
	more bool
	// notice is an event that asks no answer of the recipient, and of which only
	// a new card can tell them. It is nil if there is none.
	notice *approvals.Event
	// joinsLate is set if the recipient is first called by an event after the request's creation.
	joinsLate bool
}

// owed reads no further than it must, so that catching up on many events takes
// time in proportion to them.
func (c *courier) owed(ctx context.Context, t *approvals.Task) (backlog, error) {
	var b backlog
	if c.editor != nil && c.replier == nil {
		return b, nil
	}
	unseen, err := t.EachUnseen(ctx)
	if err != nil {
		return b, err
	}
	if t.Progress.Message == "" || c.replier == nil {
		b.notice = lastNotice(unseen, t)
	}
	if c.replier == nil {
		return b, nil
	}
	joined := 0
	if t.Progress.Seen == 0 {
		joined = firstTelling(unseen, t.To.Recipient)
	}
	for e := range unseen {
		if e.Seq == joined {
			b.joinsLate = e.Seq == t.To.CalledBy && e.Type != approvals.EventCreated
		}
		// The first card tells of what brought the recipient in, unless that was a comment.
		if e.Seq < joined || e.Seq == joined && e.Type != approvals.EventCommented || !c.isNews(t, e) {
			continue
		}
		if b.next != nil {
			b.more = true
			break
		}
		b.next = e
	}
	return b, nil
}

// lastNotice passes over what an earlier card has shown.
func lastNotice(events iter.Seq[*approvals.Event], t *approvals.Task) (last *approvals.Event) {
	for e := range events {
		if e.Seq > t.Progress.Shown && slices.Contains(e.Inform, t.To.Recipient) {
			last = e
		}
	}
	return last
}

// firstTelling returns the number of the first event that tells a recipient, or 0.
func firstTelling(events iter.Seq[*approvals.Event], to approvals.Recipient) int {
	for e := range events {
		if e.Tells(to) {
			return e.Seq
		}
	}
	return 0
}

// isNews reports whether an event calls for a message of its own. Edits are
// silent, so an editor's recipient is told of what needs a new look. Any other
// is told of outcomes, which their card cannot show.
func (c *courier) isNews(t *approvals.Task, e *approvals.Event) bool {
	lapsed := e.Seq < t.To.CalledBy || t.Approval.Status != approvals.StatusPending
	switch {
	case e.Type == rules.EventReminded && lapsed:
		return false
	case c.editor != nil:
		return e.Type == approvals.EventCommented || e.Tells(t.To.Recipient)
	case e.By.ID == t.To.Person && e.By.Via == t.To.Channel:
		return false // They did it there, and were answered there.
	case slices.Contains(approvals.Outcomes(), e.Type):
		return !cardHasOvertaken(t, e)
	}
	return e.Type == approvals.EventCommented || slices.Contains(e.Inform, t.To.Recipient)
}

// cardHasOvertaken reports whether a card that was sent has told of an outcome,
// or is of a later revision.
func cardHasOvertaken(t *approvals.Task, outcome *approvals.Event) bool {
	shown := t.Progress.Shown
	revisedBy := t.Approval.RevisedBy
	toldOfIt := outcome.Seq <= shown && slices.Contains(outcome.Inform, t.To.Recipient)
	return toldOfIt || outcome.Seq < revisedBy && revisedBy <= shown
}
