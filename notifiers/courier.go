package notifiers

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
)

// SendTimeout bounds each call to a channel.
const SendTimeout = 15 * time.Second

// NewCourier returns the courier that makes each of a channel's destinations
// show the current state, one send at a time.
func NewCourier(notifier Notifier, links *link.Signer) approvals.Courier {
	c := &courier{notifier: notifier, links: links}
	c.editor, _ = notifier.(Editor)
	c.replier, _ = notifier.(Replier)
	c.finder, _ = notifier.(Finder)
	return c
}

type courier struct {
	notifier Notifier
	editor   Editor
	replier  Replier
	finder   Finder
	links    *link.Signer
	pacers   pacers
}

func (c *courier) Deliver(ctx context.Context, t *approvals.Task) error {
	queued := time.Now()
	turn := func(ctx context.Context) error {
		if time.Since(queued) > 100*time.Millisecond {
			if err := t.Refresh(ctx); err != nil {
				return approvals.RetryAfter(err, 0)
			}
		}
		ctx, cancel := context.WithTimeout(ctx, SendTimeout)
		defer cancel()
		return c.step(ctx, t)
	}
	return c.pacers.of(t.To.Address).do(approvals.WhileRunning(ctx), t.Progress.Message != "", func() error {
		err := turn(ctx)
		if busy, isBusy := errors.AsType[busyError](err); isBusy {
			return busy.Queue(ctx, turn)
		}
		return err
	})
}

// step sends the one thing that is most due: the card, or else the oldest news.
func (c *courier) step(ctx context.Context, t *approvals.Task) error {
	owed, err := c.owed(ctx, t)
	if err != nil {
		return approvals.RetryAfter(err, 0)
	}
	switch {
	case c.needsPost(t) && t.Progress.Message != "" && owed.next != nil && owed.next.Seq < t.Approval.RevisedBy:
		owed.more = true // News of one revision goes before the next one's card.
		return c.tell(ctx, t, owed)
	case c.needsPost(t) || owed.notice != nil:
		err = c.post(ctx, t, owed)
	case t.Progress.Message == "":
		return c.endUnconfirmed(ctx, t)
	case c.isStale(t):
		err = c.edit(ctx, t)
	case owed.next != nil:
		return c.tell(ctx, t, owed)
	}
	if err == nil && (owed.next != nil || c.isStale(t)) {
		takeAnotherTurn(t)
	}
	return err
}

// takeAnotherTurn leaves all unseen events owed, so that a turn follows at once.
func takeAnotherTurn(t *approvals.Task) { t.Through = max(t.Progress.Seen, t.Progress.Abandoned) }

// message builds the card as the task's recipient is to see it.
func (c *courier) message(ctx context.Context, t *approvals.Task) (Message, error) {
	card := NewCard(t.Approval, c.links.ApprovalURL(t.Approval.ID))
	card.ReadOnly = !t.MayDecide()
	escalation, err := t.ExplainedEscalation(ctx)
	if err != nil {
		return Message{}, approvals.RetryAfter(err, 0)
	}
	if escalation != nil {
		card.Sections = slices.Insert(card.Sections, 0, remark("Escalated", escalation))
	}
	if c.editor != nil {
		card = card.Brief()
	}
	return Message{To: t.To.Recipient, Card: card, Earlier: t.Progress.Message}, nil
}

func (c *courier) isStale(t *approvals.Task) bool {
	return c.editor != nil && t.Progress.Shown < t.Approval.ChangedBy
}

func (c *courier) needsPost(t *approvals.Task) bool {
	if c.editor != nil {
		return t.Progress.Message == ""
	}
	calledForThisRevision := t.To.CalledBy >= t.Approval.RevisedBy
	return t.Approval.Status == approvals.StatusPending && calledForThisRevision && t.Progress.Shown < t.To.CalledBy
}

// post sends a new card.
func (c *courier) post(ctx context.Context, t *approvals.Task, owed backlog) error {
	m, err := c.message(ctx, t)
	if err != nil {
		return err
	}
	m.Calls = owed.joinsLate && t.Approval.Status == approvals.StatusPending
	notice := owed.notice
	switch {
	case c.editor != nil: // It has one card, which is posted again only if it was deleted.
		m.Key = messageKey(t, "card", t.Progress.Shown)
	case notice != nil:
		m.Key = messageKey(t, "card", max(notice.Seq, t.To.CalledBy))
	default:
		m.Key = messageKey(t, "card", t.To.CalledBy)
	}
	if c.replier == nil && notice != nil && notice.Type == approvals.EventCommented {
		m.Card.Sections = slices.Insert(m.Card.Sections, 0, remark("Comment", notice))
	}
	var id string
	if t.Progress.Unsure && c.finder != nil {
		id, err = c.finder.Find(ctx, m)
		if err != nil && !approvals.IsPermanent(err) {
			return err
		}
	}
	if id == "" {
		id, err = c.send(ctx, t, m)
		if err != nil {
			return err
		}
	}
	// After an unsure attempt the card may be that one's, and show an old state.
	t.Progress.Message = id
	if !t.Progress.Unsure || c.editor == nil {
		t.Progress.Shown = t.Approval.Version
	}
	return nil
}

func (c *courier) edit(ctx context.Context, t *approvals.Task) error {
	m, err := c.message(ctx, t)
	if err != nil {
		return err
	}
	m.Key = messageKey(t, "edit", t.Approval.ChangedBy)
	err = c.editor.Edit(ctx, m)
	switch {
	case errors.Is(err, ErrGone) && !t.Approval.Status.Final():
		t.Progress.Message = ""
		return nil
	case err == nil || errors.Is(err, ErrGone):
		t.Progress.Shown = t.Approval.Version
		return nil
	}
	return err
}

func (c *courier) tell(ctx context.Context, t *approvals.Task, owed backlog) error {
	m, err := c.message(ctx, t)
	if err != nil {
		return err
	}
	m.Key = messageKey(t, "news", owed.next.Seq)
	if owed.more {
		t.Through = owed.next.Seq
	}
	news := newsOf(owed.next, m.Card)
	news.Calls = owed.next.Seq == t.To.CalledBy && t.Approval.Status == approvals.StatusPending
	news.Informs = slices.Contains(owed.next.Inform, t.To.Recipient)
	return c.reply(ctx, t, m, news)
}

func messageKey(t *approvals.Task, kind string, seq int) string {
	sum := sha256.Sum256(fmt.Append(nil, t.Approval.ID, " ", t.To, " ", kind, " ", seq))
	return fmt.Sprintf("%x", sum[:12])
}
