package notifiers

import (
	"context"

	"github.com/signoff-bot/signoff/approvals"
)

// A gatherer is a channel on which a burst to one address becomes a digest.
type gatherer interface {
	// Gather lets a card, or news of one, go by itself by calling alone. Or it
	// sends it in a digest and returns that one's id, or postpones the turn.
	Gather(ctx context.Context, t *approvals.Task, m Message, news *News, alone func() (string, error)) (id string, err error)
	// Withdraw takes the card with a key out of any digest to come. If one has
	// already gone with it, the result is that of Gather. Otherwise id is "".
	Withdraw(ctx context.Context, t *approvals.Task, key string) (id string, err error)
}

// A busyError is how a gatherer says that it has no connection free, and sent nothing.
type busyError interface {
	error
	// Queue runs turn when one is free.
	Queue(ctx context.Context, turn func(context.Context) error) error
}

// send posts a card.
func (c *courier) send(ctx context.Context, t *approvals.Task, m Message) (id string, err error) {
	alone := func() (string, error) { return c.notifier.Post(ctx, m) }
	if g, gathers := c.notifier.(gatherer); gathers {
		return g.Gather(ctx, t, m, nil, alone)
	}
	return alone()
}

// withdraw takes back the card that an event called for, if it called for one.
// It returns the id of the digest that has already delivered it, or "".
func (c *courier) withdraw(ctx context.Context, t *approvals.Task, e *approvals.Event) (id string, err error) {
	g, gathers := c.notifier.(gatherer)
	if !gathers || !e.Tells(t.To.Recipient) {
		return "", nil
	}
	return g.Withdraw(ctx, t, messageKey(t, "card", e.Seq))
}

// reply sends news of a card.
func (c *courier) reply(ctx context.Context, t *approvals.Task, m Message, news News) error {
	g, gathers := c.notifier.(gatherer)
	if !gathers {
		return c.replier.Reply(ctx, m, news)
	}
	_, err := g.Gather(ctx, t, m, &news, func() (string, error) { return "", c.replier.Reply(ctx, m, news) })
	return err
}
