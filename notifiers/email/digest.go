package email

import (
	"cmp"
	"context"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/digest"
	"github.com/signoff-bot/signoff/notifiers/internal/layout"
)

const (
	digestSize = 40
	// digestPart is the most of any one text in a digest.
	digestPart = 200
)

// item is one request in a digest.
type item struct {
	Title, Detail, Warning string
	// Alarm is a high risk. Link leads to all of the request, which is where it is decided.
	Alarm, Link, Action string
}

// Gather is for the courier, which sends through it so that a burst of cards, or of outcomes, becomes a digest.
func (n *Notifier) Gather(
	ctx context.Context, t *approvals.Task, m notifiers.Message, news *notifiers.News, alone func() (string, error),
) (string, error) {
	id, err := n.gatherer.Pass(ctx, t, m, news, alone)
	return cmp.Or(m.Earlier, id), err
}

// Withdraw is for the courier, which takes back a card that is no longer needed.
func (n *Notifier) Withdraw(ctx context.Context, t *approvals.Task, key string) (string, error) {
	return n.gatherer.Withdraw(ctx, t.To.Address, key)
}

func (n *Notifier) sendDigest(ctx context.Context, m notifiers.Message, entries []digest.Entry) (string, error) {
	content := letter{Heading: digest.Heading(entries), Link: n.links.Base() + "/inbox"}
	for _, entry := range entries {
		own := n.cardLetter(m.To, entry.Card)
		it := item{Title: entry.Card.Title, Detail: layout.Byline(entry.Card), Alarm: layout.Alarm(entry.Card), Link: own.Link}
		switch {
		case entry.News != nil:
			it = item{Title: entry.News.Headline, Detail: entry.News.Text, Link: own.Link}
		case entry.Card.Status != approvals.StatusPending:
			it.Detail = entry.Card.State
		}
		it.Title = digest.Shorten(it.Title, digestPart)
		it.Detail = digest.Shorten(it.Detail, digestPart)
		for _, warning := range layout.Warnings(entry.Card) {
			it.Warning = digest.Shorten(strings.TrimSpace(it.Warning+"\n"+warning.Text), digestPart)
		}
		it.Action = "See the request"
		if entry.Card.Open() {
			it.Action = "Review and decide"
		}
		content.Items = append(content.Items, it)
		content.Personal = content.Personal || own.Personal
	}
	m.Earlier = "" // It belongs to no one request's thread.
	return n.messageID(m), n.send(ctx, m, "Signoff: "+content.Heading, content)
}
