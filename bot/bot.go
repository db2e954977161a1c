// Package bot turns what people type and press in chat into calls on the
// service, and words the replies. The grammar and the wording live here once;
// each platform's adapter, in a package below, only translates.
package bot

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"sync"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// Adapter is one platform's way in.
type Adapter interface {
	// Handler serves /chat/NAME. It is nil if the platform is to call nothing.
	Handler() http.Handler
	// Run keeps up whatever connection the adapter needs, until ctx ends.
	Run(ctx context.Context)
}

// Bot answers people in chat.
type Bot struct {
	Service *approvals.Service
	Links   *link.Signer
	Log     *slog.Logger

	background sync.WaitGroup
}

// New returns a Bot.
func New(env notifiers.Env) *Bot { return &Bot{Service: env.Service, Links: env.Links, Log: env.Log} }

// Sender is who sent something, as the platform vouches.
type Sender struct {
	Channel, Account string
	// Event is the platform's id for the message or click. One that is
	// delivered again acts once.
	Event string
	// Prefix is what commands start with there, such as "/signoff ".
	Prefix string
	// Codes replaces the approvals' public codes, where Account can be forged.
	Codes Codes
}

// Codes are codes that each person has for themselves.
type Codes interface {
	Issue(ctx context.Context, org, person string, subject approvals.Subject) (string, error)
	Resolve(ctx context.Context, org, person, code string) (approvals.Subject, error)
}

// Reply is the answer for the sender. Its text is plain, and must be escaped.
type Reply struct {
	Text string
	// Link is a URL of Signoff's own, to follow the text.
	Link string
	// Card is set instead of Text, to show a request.
	Card *notifiers.Card
	// Ask is set when the sender is to be asked for text. Text then says how
	// to do without, for when asking fails.
	Ask *Prompt

	// Private replies must be seen by the sender alone.
	Private bool
	// Done is set when a change was stored. Repeat is set if this event had
	// been dealt with before, so that no answer is needed.
	Done, Repeat bool
	// Retry is set when the store did not answer, so that the event is worth
	// delivering again.
	Retry bool
	// Shown is set when the sender asked to see something, and this is it.
	Shown bool
}

// Prompt asks for the text that goes with a button. Pass the answer to [Bot.Answer].
type Prompt struct {
	Button   notifiers.Button
	Question string
	Optional bool
	// Title is the request's, on one line and cut short.
	Title string
	// Confirm is set if the answer is a yes or a no. A yes is an answer with no text.
	Confirm bool
}

// identify finds the sender in the config, or words the reply to a stranger.
func (b *Bot) identify(from Sender) (approvals.Actor, *Reply) {
	if p := b.Service.Directory().PersonAt(from.Channel, from.Account); p != nil {
		return p.Actor(from.Channel), nil
	}
	const unknown = "Signoff does not know you. Your %s id is %s. Ask your Signoff admin to add it to the config."
	return approvals.Actor{}, &Reply{Text: fmt.Sprintf(unknown, from.Channel, mask.Line(from.Account))}
}

func (b *Bot) refusal(err error) Reply {
	refusal := approvals.Refusal(err)
	if cause := refusal.Unwrap(); cause != nil {
		b.Log.Error("cannot answer in chat", "error", cause)
	}
	return Reply{
		Text:   mask.Visible(refusal.Message),
		Repeat: refusal.Reason == approvals.ReasonRepeated,
		Retry:  refusal.Kind == approvals.KindUnavailable,
	}
}
