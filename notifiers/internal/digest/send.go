package digest

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

// A receipt says how the digest that had a message fared.
type receipt struct {
	ID        string `json:"id,omitempty"`
	Error     string `json:"error,omitempty"`
	Permanent bool   `json:"permanent,omitzero"`
	// Unsent is set if the digest surely did not arrive.
	Unsent bool `json:"unsent,omitzero"`
}

// sendWith sends a message in one digest with the others that it has taken.
func (g *Gatherer) sendWith(
	ctx context.Context, address string, others []held, m notifiers.Message, news *notifiers.News, alone func() (string, error),
) (id string, err error) {
	defer g.keepTaken(ctx, address, others)()
	entries, named := g.entriesOf(ctx, others)
	if len(entries) == 0 {
		id, err = alone()
	} else {
		m.Key = keyOf(append([]string{m.Key}, named...))
		id, err = g.channel.Send(ctx, m, append(entries, Entry{Card: m.Card, News: news}))
	}
	g.settle(context.WithoutCancel(ctx), address, others, named, receiptOf(id, err))
	return id, err
}

// keyOf depends on all of a digest's messages, because a mailbox drops a mail whose id it has seen.
func keyOf(messages []string) string {
	slices.Sort(messages)
	sum := sha256.Sum256(fmt.Append(nil, messages))
	return fmt.Sprintf("%x", sum[:12])
}

// keepTaken shows that the sender is alive, for a send that outlasts its time.
func (g *Gatherer) keepTaken(ctx context.Context, address string, taken []held) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for notifiers.Sleep(ctx, renewEvery) {
			_, _ = g.bursts.Update(ctx, address, func(b *burst, _ bool) error { // At worst, they are mentioned twice.
				b.renew(taken, g.service.Now())
				return nil
			})
		}
	})
	return func() {
		cancel()
		renewing.Wait()
	}
}

// entriesOf reads held messages as they now stand, and returns the keys of those that are still due.
func (g *Gatherer) entriesOf(ctx context.Context, messages []held) (entries []Entry, keys []string) {
	for _, h := range messages {
		h.Reader.Org = h.Org
		a, err := g.service.Get(ctx, h.Reader, h.Approval)
		if err != nil || a.Status != h.Status || a.Revision != h.Revision {
			continue // Its own job will find out what is left to do.
		}
		card := notifiers.NewCard(a, g.links.ApprovalURL(a.ID))
		card.ReadOnly = h.ReadOnly
		entries = append(entries, Entry{Card: card, News: h.News})
		keys = append(keys, h.Key)
	}
	return entries, keys
}

// settle leaves receipts. It cannot fail: a message that gets none is sent again.
func (g *Gatherer) settle(ctx context.Context, address string, taken []held, named []string, r receipt) {
	ctx, cancel := context.WithTimeout(ctx, sendLimit-notifiers.SendTimeout)
	defer cancel()
	var writing sync.WaitGroup
	for _, key := range named {
		writing.Go(func() { _ = g.receipts.Put(ctx, key, r) })
	}
	writing.Wait()
	_, _ = g.bursts.Update(ctx, address, func(b *burst, _ bool) error {
		for _, h := range taken {
			b.release(h.Key)
		}
		return nil
	})
}

func receiptOf(id string, err error) receipt {
	if err != nil {
		_, unsent := approvals.RetryDelay(err)
		return receipt{Error: err.Error(), Permanent: approvals.IsPermanent(err), Unsent: unsent}
	}
	return receipt{ID: id}
}

func (r receipt) err() error {
	switch {
	case r.Error == "":
		return nil
	case r.Permanent:
		return approvals.Permanent(errors.New(r.Error))
	case r.Unsent:
		return approvals.RetryAfter(errors.New(r.Error), 0)
	}
	return errors.New(r.Error)
}
