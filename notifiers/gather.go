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

// reply sends news of a card.
func (c *courier) reply(ctx context.Context, t *approvals.Task, m Message, news News) error {
	g, gathers := c.notifier.(gatherer)
	if !gathers {
		return c.replier.Reply(ctx, m, news)
	}
	_, err := g.Gather(ctx, t, m, &news, func() (string, error) { return "", c.replier.Reply(ctx, m, news) })
	return err
}
