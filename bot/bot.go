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
}

// Prompt asks for the text that goes with a button. Pass the answer to [Bot.Answer].
type Prompt struct {
	Button   notifiers.Button
	Question string
	Optional bool
}

// identify finds the sender in the config, or words the reply to a stranger.
func (b *Bot) identify(from Sender) (approvals.Actor, *Reply) {
	if p := b.Service.Directory().PersonAt(from.Channel, from.Account); p != nil {
		return p.Actor(from.Channel), nil
	}
	return approvals.Actor{}, &Reply{Text: fmt.Sprintf(
		"Signoff does not know you. Your %s id is %s. Ask your Signoff admin to add it to the config.", from.Channel, mask.Line(from.Account))}
}

// Press answers a press on the button with the given data.
func (b *Bot) Press(ctx context.Context, from Sender, data string) Reply {
	return b.useButton(ctx, from, data, nil)
}

// Answer does what the button with the given data does, with text as its
// reason or comment. It asks nothing further.
func (b *Bot) Answer(ctx context.Context, from Sender, data, text string) Reply {
	return b.useButton(ctx, from, data, &text)
}

func (b *Bot) useButton(ctx context.Context, from Sender, data string, text *string) Reply {
	actor, stranger := b.identify(from)
	if stranger != nil {
		return *stranger
	}
	button, err := notifiers.ParseButton(data)
	if err != nil {
		return Reply{Text: "That button is not one of Signoff's."}
	}
	if text != nil {
		return b.act(ctx, from, actor, button, *text)
	}
	if button.Verb == approvals.Approve {
		return b.act(ctx, from, actor, button, "")
	}
	// Nobody should type a reason only to be refused.
	a, err := b.Service.Check(ctx, actor, button.Approval, approvals.Action{Verb: button.Verb, Revision: button.Revision})
	if err != nil {
		return b.refusal(err)
	}
	question := map[approvals.Verb]string{
		approvals.Reject: "Why are you rejecting %s?", approvals.RequestRevision: "What should change in %s?", approvals.Comment: "What is your comment on %s?",
	}[button.Verb]
	return Reply{
		Ask:  &Prompt{Button: button, Question: fmt.Sprintf(question, a.Code), Optional: button.Verb == approvals.Reject},
		Text: "Nothing was done yet. Send: " + commandFor(button.Verb).usage(from.Prefix, a.Code),
	}
}

func (b *Bot) act(ctx context.Context, from Sender, actor approvals.Actor, button notifiers.Button, note string) Reply {
	action := approvals.Action{Verb: button.Verb, Revision: button.Revision, Note: note, Once: from.Event}
	if button.Option > 0 {
		// A revision's options never change, and Act checks the revision.
		a, err := b.Service.Get(ctx, actor, button.Approval)
		if err != nil {
			return b.refusal(err)
		}
		if button.Option > len(a.Options) {
			return Reply{Text: fmt.Sprintf("There is no option %d. This request has %d.", button.Option, len(a.Options))}
		}
		action.Option = a.Options[button.Option-1].ID
	}
	a, err := b.Service.Act(ctx, actor, button.Approval, action)
	if err != nil {
		return b.refusal(err)
	}
	name := a.Code
	if from.Codes != nil { // The public code would mean nothing to them.
		name = `"` + shortTitle(a) + `"`
	}
	return Reply{Done: true, Text: confirmation(button.Verb, a, name)}
}

func confirmation(verb approvals.Verb, a *approvals.Approval, name string) string {
	switch {
	case verb == approvals.Approve && a.Status == approvals.StatusPending:
		return fmt.Sprintf("Your approval of %s is counted: %d of %d.", name, len(a.Votes), a.Rule.Quorum)
	case verb == approvals.Approve:
		return "You approved " + name + "."
	case verb == approvals.Reject:
		return "You rejected " + name + "."
	case verb == approvals.RequestRevision:
		return "You asked for changes to " + name + "."
	case verb == approvals.Escalate:
		return "You escalated " + name + "."
	}
	return "You commented on " + name + "."
}

func shortTitle(a *approvals.Approval) string {
	const limit = 70
	return notifiers.Clip(mask.Line(mask.Text(a.Title)), limit, notifiers.Length)
}

func (b *Bot) refusal(err error) Reply {
	refusal := approvals.Refusal(err)
	if cause := refusal.Unwrap(); cause != nil {
		b.Log.Error("cannot answer in chat", "error", cause)
	}
	return Reply{Text: mask.Visible(refusal.Message), Repeat: refusal.Reason == approvals.ReasonRepeated, Retry: refusal.Kind == approvals.KindUnavailable}
}
