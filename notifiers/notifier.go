// Package notifiers shows approvals to people. It holds the plugin interface,
// the platform-neutral [Card], and the courier that keeps each destination's
// card up to date. Each channel is a package below this one.
package notifiers

import (
	"context"
	"errors"
	"log/slog"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/link"
)

// Notifier sends cards on one channel. It may also be an [Editor], a
// [Replier], a [Finder] and a [Checker].
//
// Its errors are shown to people, so they must hold no secret. One is retried
// unless it is marked with [approvals.Permanent].
type Notifier interface {
	// Post sends a new card, and returns an id by which to find it again.
	Post(ctx context.Context, m Message) (id string, err error)
}

// Editor is a [Notifier] whose cards change in place. Any other is asked to
// post again for each revision.
type Editor interface {
	// Edit makes the card m.Earlier show m.Card. It returns [ErrGone] if that
	// card was deleted.
	Edit(ctx context.Context, m Message) error
}

// Replier is a [Notifier] that can follow a card with news.
type Replier interface {
	// Reply sends news about the card m.Earlier.
	Reply(ctx context.Context, m Message, news News) error
}

// Finder is an [Editor] that can look for a post whose answer was lost, so
// that it is not sent twice.
type Finder interface {
	// Find returns the id of the card that was posted with m.Key, or "".
	Find(ctx context.Context, m Message) (id string, err error)
}

// Checker is a [Notifier] that can test its credentials without sending.
type Checker interface {
	// Check says whom the credentials belong to, or what to fix.
	Check(ctx context.Context) (string, error)
}

// ErrGone says that a card can no longer be edited.
var ErrGone = errors.New("the card is gone")

// Env is what the server lends to a channel.
type Env struct {
	Service *approvals.Service
	Links   *link.Signer
	Signer  *envelope.Signer
	Log     *slog.Logger
}

// Mentions returns the accounts on a channel that news in a room should alert,
// or a card if the news is zero. A message to one person needs none.
func (e Env) Mentions(channel string, m Message, news News) []string {
	const most = 40
	if !news.Calls && !m.Calls || m.To.Person != "" || e.Service == nil {
		return nil
	}
	var accounts []string
	for _, id := range m.Card.Awaited {
		if p := e.Service.Directory().Person(id); p != nil && p.Accounts[channel] != "" && len(accounts) < most {
			accounts = append(accounts, p.Accounts[channel])
		}
	}
	return accounts
}

// Message is one thing to send.
type Message struct {
	To   approvals.Recipient
	Card *Card
	// Key is 24 hex digits, the same on every attempt at this message.
	Key string
	// Earlier is the id of the last card posted to this recipient, or "".
	Earlier string
	// Calls is set on a card that brings a recipient in later, as an escalation
	// does. It should alert those who have yet to vote.
	Calls bool
}

// News is something that happened after a card was posted. Like a card's, its
// text is masked and has no invisible characters, but is not escaped.
type News struct {
	// Headline is one line, such as "Ana commented on K7QD2M".
	Headline string
	// Text is the comment or the note, and may be empty.
	Text string
	// Calls is set on an escalation, a reminder or a resubmission, which should
	// alert those who have yet to vote.
	Calls bool
	// Warns is set on news of a fault, such as a failed callback, which should
	// not go unseen. The message's card has the warning too.
	Warns bool
	// Informs is set on news that is meant for this recipient, such as the person
	// who asked. It is worth sending even where each message costs.
	Informs bool
}

// String is the news as plain text.
func (n News) String() string {
	if n.Text == "" {
		return n.Headline + "."
	}
	return n.Headline + ":\n" + n.Text
}
