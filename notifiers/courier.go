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
	return c.pacers.of(t.To.Address).do(ctx, t.Progress.Message != "", func() error {
		if time.Since(queued) > 100*time.Millisecond {
			if err := t.Refresh(ctx); err != nil {
				return approvals.RetryAfter(err, 0)
			}
		}
		ctx, cancel := context.WithTimeout(ctx, SendTimeout)
		defer cancel()
		return c.step(ctx, t)
	})
}

// step sends the one thing that is most due: the card, or else the oldest news.
func (c *courier) step(ctx context.Context, t *approvals.Task) error {
	a, progress := t.Approval, &t.Progress
	m := Message{To: t.To.Recipient, Card: NewCard(a, c.links.ApprovalURL(a.ID)), Earlier: progress.Message}
	if c.editor != nil {
		m.Card = m.Card.Brief()
	}
	news, err := c.unseenNews(ctx, t)
	if err != nil {
		return approvals.RetryAfter(err, 0)
	}
	switch {
	case c.needsPost(t):
		err = c.post(ctx, t, m)
	case m.Earlier == "":
		progress.Skipped = "the request no longer waited for an answer"
		return nil
	case c.editor != nil && progress.Shown < a.ChangedBy:
		err = c.edit(ctx, t, m)
	case len(news) > 0:
		if m.Key = messageKey(t, "news", news[0].Seq); len(news) > 1 {
			t.Through = news[0].Seq
		}
		return c.reply(ctx, t, m, newsOf(news[0], m.Card))
	}
	if err == nil && (len(news) > 0 || c.editor != nil && progress.Shown < a.ChangedBy) {
		t.Through = max(progress.Seen, progress.Abandoned) // There is more: take another turn.
	}
	return err
}

func (c *courier) needsPost(t *approvals.Task) bool {
	if c.editor != nil {
		return t.Progress.Message == ""
	}
	calledForThisRevision := t.To.CalledBy >= t.Approval.RevisedBy
	return t.Approval.Status == approvals.StatusPending && calledForThisRevision && t.Progress.Shown < t.To.CalledBy
}

func (c *courier) post(ctx context.Context, t *approvals.Task, m Message) (err error) {
	// An editor has one card, which is posted again only if it was deleted.
	if m.Key = messageKey(t, "card", t.To.CalledBy); c.editor != nil {
		m.Key = messageKey(t, "card", t.Progress.Shown)
	}
	var id string
	if t.Progress.Unsure && c.finder != nil {
		if id, err = c.finder.Find(ctx, m); err != nil && !approvals.IsPermanent(err) {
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
	if t.Progress.Message = id; !t.Progress.Unsure || c.editor == nil {
		t.Progress.Shown = t.Approval.Version
	}
	return nil
}

func (c *courier) edit(ctx context.Context, t *approvals.Task, m Message) error {
	err := c.editor.Edit(ctx, m)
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

// unseenNews returns the events that call for a message of their own. Edits
// are silent, so an editor's recipient is told of what needs a new look. Any
// other is told of outcomes, which their card cannot show.
func (c *courier) unseenNews(ctx context.Context, t *approvals.Task) ([]approvals.Event, error) {
	if c.replier == nil {
		return nil, nil
	}
	events, err := t.Unseen(ctx)
	joined := slices.IndexFunc(events, func(e approvals.Event) bool { return slices.Contains(e.Notify, t.To.Recipient) })
	if t.Progress.Seen == 0 && joined >= 0 {
		events = events[joined+1:] // What came before they were called on is no news.
	}
	return slices.DeleteFunc(events, func(e approvals.Event) bool {
		switch {
		case c.editor != nil:
			return e.Type != approvals.EventCommented && !slices.Contains(e.Notify, t.To.Recipient)
		case e.By.ID == t.To.Person && e.By.Via == t.To.Channel:
			return true // They did it there, and were answered there.
		}
		return e.Type != approvals.EventCommented && !slices.Contains(approvals.Outcomes(), e.Type)
	}), err
}

func messageKey(t *approvals.Task, kind string, seq int) string {
	sum := sha256.Sum256(fmt.Append(nil, t.Approval.ID, " ", t.To, " ", kind, " ", seq))
	return fmt.Sprintf("%x", sum[:12])
}
