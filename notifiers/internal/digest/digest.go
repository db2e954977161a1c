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
	channel  Channel
	service  *approvals.Service
	links    *link.Signer
	bursts   approvals.Table[burst]
	receipts approvals.Table[receipt]
	// connections is nil if the channel has no limit.
	connections *connections
}

// New returns a channel's Gatherer.
func New(channel Channel, env notifiers.Env) *Gatherer {
	g := &Gatherer{
		channel: channel, service: env.Service, links: env.Links,
		bursts:   approvals.NewTable[burst](env.Service, channel.Name+"-burst", stateLifetime),
		receipts: approvals.NewTable[receipt](env.Service, channel.Name+"-receipt", stateLifetime),
	}
	if channel.Connections > 0 {
		g.connections = &connections{limit: channel.Connections, slow: map[string]bool{}}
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
) (id string, err error) {
	slot := g.connections.slotFor(ctx, m.To.Address)
	defer slot.free()
	address := m.To.Address
	if news != nil { // Outcomes have their own allowance, so that they hold up no card.
		address += " news"
	}
	var next turn
	if message := g.toHold(ctx, t, m, news); message != nil {
		next, err = g.turnOf(ctx, address, m.Key, func(b *burst) (turn, error) {
			next := b.admit(*message, g.service.Now(), g.channel.Size)
			if len(next.others) > 0 {
				return next, slot.take() // They are taken only if they can be sent now.
			}
			return next, nil
		})
	} else if m.Card.Status.Final() { // It may have been held, before something came to follow it.
		next, err = g.withdraw(ctx, address, m.Key)
	}
	if err != nil || !next.sends() {
		return g.resultOf(ctx, m.Key, next, err)
	}
	if err := slot.take(); err != nil {
		return "", err
	}
	if len(next.others) == 0 {
		id, err = alone()
	} else {
		id, err = g.sendWith(ctx, address, next.others, m, news, alone)
	}
	slot.judge(ctx, err)
	return id, err
}

// Withdraw takes a card out of any digest to come. If one has already gone with
// it, the result is that of [Gatherer.Pass]. Otherwise id is "".
func (g *Gatherer) Withdraw(ctx context.Context, address, key string) (id string, err error) {
	next, err := g.withdraw(ctx, address, key)
	return g.resultOf(ctx, key, next, err)
}

func (g *Gatherer) withdraw(ctx context.Context, address, key string) (turn, error) {
	if g.service == nil {
		return turn{}, nil
	}
	return g.turnOf(ctx, address, key, func(b *burst) (turn, error) { return b.withdraw(key, g.service.Now()), nil })
}

// toHold returns what a burst would keep of a message, or nil if it must go by itself.
func (g *Gatherer) toHold(ctx context.Context, t *approvals.Task, m notifiers.Message, news *notifiers.News) *held {
	if g.service == nil { // A channel that was made without one has nowhere to hold anything.
		return nil
	}
	lastWord := m.Card.Status.Final() && t.Through >= t.To.Owed
	if news != nil && !lastWord { // To hold this would hold up what follows it.
		return nil
	}
	if news != nil && owesComment(ctx, t) { // A digest has no room for one.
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

func owesComment(ctx context.Context, t *approvals.Task) bool {
	unseen, _ := t.EachUnseen(ctx) // The courier has just read them.
	for e := range unseen {
		if e.Type == approvals.EventCommented {
			return true
		}
	}
	return false
}

var errUnchanged = errors.New("the burst is as it was")

// turnOf says what the message with a key is to do. Unless a digest has dealt
// with it, that is up to decide, whose error leaves the burst as it was.
func (g *Gatherer) turnOf(ctx context.Context, address, key string, decide func(*burst) (turn, error)) (next turn, err error) {
	_, err = g.bursts.Update(ctx, address, func(b *burst, _ bool) error {
		// A sender leaves receipts before it changes the burst, so reading in this order misses none.
		got, covered, err := g.receipts.Get(ctx, key)
		switch {
		case err != nil:
			return err
		case covered:
			next = turn{covered: &got, unchanged: !b.release(key)}
		default:
			next, err = decide(b)
		}
		if next.unchanged {
			return errUnchanged
		}
		return err
	})
	if errors.Is(err, errUnchanged) {
		return next, nil
	}
	return next, err
}

// resultOf ends a turn that sends nothing.
func (g *Gatherer) resultOf(ctx context.Context, key string, next turn, err error) (string, error) {
	switch {
	case err != nil:
		return "", approvals.RetryAfter(err, 0)
	case next.covered != nil:
		_ = g.receipts.Delete(ctx, key) // It runs out by itself.
		return next.covered.ID, next.covered.err()
	case !next.until.IsZero():
		return "", approvals.Postpone(next.until)
	}
	return "", nil
}
