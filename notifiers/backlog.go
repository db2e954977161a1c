package notifiers

import (
	"context"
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
	// informed is set if a recipient with no card is to be told of something
	// that asks no answer of them.
	informed bool
}

// owed reads no further than it must, so that catching up on many events takes
// time in proportion to them.
func (c *courier) owed(ctx context.Context, t *approvals.Task) (backlog, error) {
	var b backlog
	hasCard := t.Progress.Message != ""
	if hasCard && c.replier == nil {
		return b, nil
	}
	unseen, err := t.EachUnseen(ctx)
	if err != nil {
		return b, err
	}
	joined := 0
	for e := range unseen {
		if t.Progress.Seen == 0 && joined == 0 && e.Tells(t.To.Recipient) {
			joined = e.Seq
		}
		b.informed = !hasCard && slices.Contains(e.Inform, t.To.Recipient)
		if b.informed || hasCard && (joined > 0 || t.Progress.Seen > 0) {
			break
		}
	}
	if c.replier == nil {
		return b, nil
	}
	for e := range unseen {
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
	}
	return e.Type == approvals.EventCommented || slices.Contains(approvals.Outcomes(), e.Type) || slices.Contains(e.Inform, t.To.Recipient)
}
