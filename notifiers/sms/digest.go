package sms

import (
	"context"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/digest"
)

// A digest's lines leave room in Twilio's 1600 for its heading and its link.
const (
	digestSize = 20
	digestLine = 64
)

// Gather is for the courier, which sends through it so that a burst becomes a
// digest. Texts are paid for, so it drops news that is not meant for this person.
func (n *Notifier) Gather(
	ctx context.Context, t *approvals.Task, m notifiers.Message, news *notifiers.News, alone func() (string, error),
) (string, error) {
	if news != nil && !news.Informs {
		return "", nil
	}
	t.MayBounce = true
	return n.gatherer.Pass(ctx, t, m, news, alone)
}

// Withdraw is for the courier, which takes back a card that is no longer needed.
func (n *Notifier) Withdraw(ctx context.Context, t *approvals.Task, key string) (string, error) {
	t.MayBounce = true
	return n.gatherer.Withdraw(ctx, t.To.Address, key)
}

func (n *Notifier) sendDigest(ctx context.Context, m notifiers.Message, entries []digest.Entry) (string, error) {
	lines := []string{"Signoff: " + digest.Heading(entries)}
	var hasCodes bool
	for _, entry := range entries {
		card, err := n.personal(ctx, m.To, entry.Card)
		if err != nil {
			return "", err
		}
		hasCodes = hasCodes || card.Code != ""
		lines = append(lines, digest.Line(card, digestLine))
	}
	if hasCodes {
		lines = append(lines, "Reply SHOW and a code to read one, then APPROVE or REJECT and the code")
	}
	return n.send(ctx, m.To.Address, strings.Join(append(lines, n.PublicURL+"/inbox"), "\n"))
}
