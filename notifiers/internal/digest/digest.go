// Package digest turns a burst of messages to one address into a few.
//
// A held message stays a pending delivery, whose job is only put off. The first
// job to come back sends the digest and leaves a receipt for each of the others,
// which they collect. So a message counts as delivered only once a digest that
// names it has been accepted, and a crash can repeat a mention but not lose one.
package digest

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
)

// stateLifetime only clears up: a message whose record is gone starts again.
const stateLifetime = time.Hour

// Entry is one request in a digest: its card, or news of how it ended.
type Entry struct {
	Card *notifiers.Card
	News *notifiers.News
}

// Channel is how a channel sends.
type Channel struct {
	Name string
	// Size is the most entries in a digest. One that is full goes at once.
	Size int
	// Connections is the most sends that may be under way at once, or 0 for any number.
	Connections int
	// Send sends one digest to m.To, with m.Key, and returns its id.
	Send func(ctx context.Context, m notifiers.Message, entries []Entry) (string, error)
}

// Gatherer holds the bursts of one channel, in the store.
type Gatherer struct {
	channel     Channel
	service     *approvals.Service
	links       *link.Signer
	bursts      approvals.Table[burst]
	receipts    approvals.Table[receipt]
	connections connections
}

// A receipt says how the digest that had a message fared.
type receipt struct {
	ID        string `json:"id,omitempty"`
	Error     string `json:"error,omitempty"`
	Permanent bool   `json:"permanent,omitzero"`
}

// New returns a channel's Gatherer.
func New(channel Channel, env notifiers.Env) *Gatherer {
	g := &Gatherer{
		channel: channel, service: env.Service, links: env.Links,
		bursts:   approvals.NewTable[burst](env.Service, channel.Name+"-burst", stateLifetime),
		receipts: approvals.NewTable[receipt](env.Service, channel.Name+"-receipt", stateLifetime),
	}
	if channel.Connections > 0 {
		g.connections = make(connections, channel.Connections)
	}
	return g
}

// Reset gives an address its allowance of cards anew, as when its owner shows that they are reading.
func (g *Gatherer) Reset(ctx context.Context, address string) error {
	if b, _, err := g.bursts.Get(ctx, address); err != nil || len(b.Recent) == 0 {
		return err
	}
	_, err := g.bursts.Update(ctx, address, func(b *burst, _ bool) error {
		b.Recent = nil
		return nil
	})
	return err
}

// Pass calls alone to send a message by itself, or sends it in a digest, or
// postpones it. news is nil for a card.
func (g *Gatherer) Pass(
	ctx context.Context, t *approvals.Task, m notifiers.Message, news *notifiers.News, alone func() (string, error),
) (string, error) {
	slot := &slot{connections: g.connections}
	defer slot.free()
	address := m.To.Address
	if news != nil { // Outcomes have their own allowance, so that they hold up no card.
		address += " news"
	}
	next, err := g.turnOf(ctx, address, g.toHold(t, m, news), slot)
	switch {
	case err != nil:
		return "", approvals.RetryAfter(err, 0)
	case next.covered != nil:
		_ = g.receipts.Delete(ctx, m.Key) // It runs out by itself.
		return next.covered.ID, next.covered.err()
	case !next.until.IsZero():
		return "", approvals.Postpone(next.until)
	}
	if err := slot.take(ctx); err != nil {
		return "", err
	}
	if len(next.others) == 0 {
		return alone()
	}

	entries, named := g.entriesOf(ctx, next.others)
	var id string
	if len(entries) == 0 {
		id, err = alone()
	} else {
		id, err = g.channel.Send(ctx, m, append(entries, Entry{Card: m.Card, News: news}))
	}
	g.settle(context.WithoutCancel(ctx), address, next.others, named, receiptOf(id, err))
	return id, err
}

// toHold returns what a burst would keep of a message, or nil if it must go by itself.
func (g *Gatherer) toHold(t *approvals.Task, m notifiers.Message, news *notifiers.News) *held {
	if g.service == nil { // A channel that was made without one has nowhere to hold anything.
		return nil
	}
	lastWord := m.Card.Status.Final() && t.Through >= t.To.Owed
	if news != nil && !lastWord { // To hold this would hold up what follows it.
		return nil
	}
	message := &held{
		Key: m.Key, Org: m.Card.Org, Approval: m.Card.ID, Revision: m.Card.Revision, Status: m.Card.Status,
		Reader: t.Approval.Requester, ReadOnly: m.Card.ReadOnly, News: news,
	}
	if person := g.service.Directory().Person(m.To.Person); person != nil {
		message.Reader = person.Actor(g.channel.Name)
	}
	return message
}

var errUnchanged = errors.New("the burst is as it was")

// turnOf says what a message is to do. It takes others for a digest only if it
// gets the slot to send them now.
func (g *Gatherer) turnOf(ctx context.Context, address string, message *held, slot *slot) (next turn, err error) {
	if message == nil {
		return turn{}, nil
	}
	_, err = g.bursts.Update(ctx, address, func(b *burst, _ bool) error {
		// A sender leaves receipts before it changes the burst, so reading in this order misses none.
		got, covered, err := g.receipts.Get(ctx, message.Key)
		if err != nil {
			return err
		}
		if covered {
			next = turn{covered: &got, unchanged: !b.release(message.Key)}
		} else {
			next = b.admit(*message, g.service.Now(), g.channel.Size)
		}
		switch {
		case next.unchanged:
			return errUnchanged
		case len(next.others) > 0:
			return slot.take(ctx)
		}
		return nil
	})
	if errors.Is(err, errUnchanged) {
		return next, nil
	}
	return next, err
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
		return receipt{Error: err.Error(), Permanent: approvals.IsPermanent(err)}
	}
	return receipt{ID: id}
}

func (r receipt) err() error {
	switch {
	case r.Error == "":
		return nil
	case r.Permanent:
		return approvals.Permanent(errors.New(r.Error))
	}
	return errors.New(r.Error)
}
