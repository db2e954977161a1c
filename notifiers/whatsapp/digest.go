package whatsapp

import (
	"context"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/digest"
)

// A digest's lines fit a template.
const (
	digestSize = 12
	digestLine = 50
)

// Gather is for the courier, which sends through it so that a burst of cards
// becomes a digest. Outside the window, that needs a template with no buttons.
func (n *Notifier) Gather(
	ctx context.Context, t *approvals.Task, m notifiers.Message, news *notifiers.News, alone func() (string, error),
) (string, error) {
	t.MayBounce = true
	open, err := n.windowOpen(ctx, m.To.Address)
	if err != nil {
		return "", err
	}
	if news != nil || !open && n.Config.NoticeTemplate == "" {
		return alone()
	}
	return n.gatherer.Pass(ctx, t, m, nil, alone)
}

// Withdraw is for the courier, which takes back a card that is no longer needed.
func (n *Notifier) Withdraw(ctx context.Context, t *approvals.Task, key string) (string, error) {
	t.MayBounce = true
	return n.gatherer.Withdraw(ctx, t.To.Address, key)
}

func (n *Notifier) sendDigest(ctx context.Context, m notifiers.Message, entries []digest.Entry) (string, error) {
	var list []string
	for _, entry := range entries {
		// A backtick's escape would not fit, and the card has the title exactly.
		list = append(list, strings.ReplaceAll(digest.Line(entry.Card, digestLine), "`", "'"))
	}
	heading := digest.Heading(entries)
	how := "Send show and a code to get its card, or open " + n.links.Base() + "/inbox"
	open, err := n.windowOpen(ctx, m.To.Address)
	if err != nil {
		return "", err
	}
	if open || n.Config.NoticeTemplate == "" {
		id, err := n.Send(ctx, m.To.Address, plainMessage(lines(bold(heading), inert(lines(list...)), how)))
		if !closedWindow(err) {
			return id, err
		}
		if n.Config.NoticeTemplate == "" { // On the next try, each card goes as its own template.
			_ = n.lastHeard.Delete(ctx, m.To.Address)
			return "", approvals.RetryAfter(errWindowClosed, 0)
		}
	}
	return n.Send(ctx, m.To.Address, n.template(n.Config.NoticeTemplate, []string{heading, oneLine(lines(list...)), how}, nil))
}

var errWindowClosed = Refusal{Code: windowClosed, Title: "to a digest"}
