package bot

import (
	"context"
	"fmt"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// Press answers a press on the button with the given data.
func (b *Bot) Press(ctx context.Context, from Sender, data string) Reply {
	return b.useButton(from, data, func(actor approvals.Actor, button notifiers.Button) Reply {
		if button.Verb == approvals.Approve {
			return b.act(ctx, from, actor, button, "")
		}
		return b.ask(ctx, from, actor, button)
	})
}

// Confirm is [Bot.Press] for a platform that cannot itself ask whether someone
// is sure. An option's button then only asks, with [Prompt.Confirm].
func (b *Bot) Confirm(ctx context.Context, from Sender, data string) Reply {
	return b.useButton(from, data, func(actor approvals.Actor, button notifiers.Button) Reply {
		if button.Verb == approvals.Approve && button.Option == 0 {
			return b.act(ctx, from, actor, button, "")
		}
		return b.ask(ctx, from, actor, button)
	})
}

// Answer does what the button with the given data does, with text as its
// reason or comment. It asks nothing further.
func (b *Bot) Answer(ctx context.Context, from Sender, data, text string) Reply {
	return b.useButton(from, data, func(actor approvals.Actor, button notifiers.Button) Reply {
		return b.act(ctx, from, actor, button, text)
	})
}

func (b *Bot) useButton(from Sender, data string, use func(approvals.Actor, notifiers.Button) Reply) Reply {
	actor, stranger := b.identify(from)
	if stranger != nil {
		return *stranger
	}
	button, err := notifiers.ParseButton(data)
	if err != nil {
		return Reply{Text: "That button is not one of Signoff's."}
	}
	return use(actor, button)
}

var questions = map[approvals.Verb]string{
	approvals.Reject:          "Why are you rejecting %s?",
	approvals.RequestRevision: "What should change in %s?",
	approvals.Comment:         "What is your comment on %s?",
}

func (b *Bot) ask(ctx context.Context, from Sender, actor approvals.Actor, button notifiers.Button) Reply {
	// Nobody should type a reason only to be refused.
	a, err := b.Service.Check(ctx, actor, button.Approval, approvals.Action{Verb: button.Verb, Revision: button.Revision})
	if err != nil {
		return b.refusal(err)
	}
	prompt := &Prompt{Button: button, Title: shortTitle(a), Optional: button.Verb == approvals.Reject}
	if button.Verb != approvals.Approve {
		prompt.Question = fmt.Sprintf(questions[button.Verb], a.Code)
		return Reply{Ask: prompt, Text: "Nothing was done yet. Send: " + commandFor(button.Verb).usage(from.Prefix, a.Code)}
	}
	if button.Option > len(a.Options) {
		return noSuchOption(button, a)
	}
	prompt.Confirm = true
	prompt.Question = fmt.Sprintf("Approve %s with option %d, %s?", a.Code, button.Option, short(a.Options[button.Option-1].Label))
	return Reply{Ask: prompt, Text: fmt.Sprintf("Nothing was done yet. Send: %schoose %s %d", from.Prefix, a.Code, button.Option)}
}

func noSuchOption(button notifiers.Button, a *approvals.Approval) Reply {
	return Reply{Text: fmt.Sprintf("There is no option %d. This request has %d.", button.Option, len(a.Options))}
}

func (b *Bot) act(ctx context.Context, from Sender, actor approvals.Actor, button notifiers.Button, note string) Reply {
	action := approvals.Action{Verb: button.Verb, Revision: button.Revision, Note: note, Remember: button.Remember, Once: from.Event}
	if button.Option > 0 {
		// A revision's options never change, and Act checks the revision.
		a, err := b.Service.Get(ctx, actor, button.Approval)
		if err != nil {
			return b.refusal(err)
		}
		if button.Option > len(a.Options) {
			return noSuchOption(button, a)
		}
		action.Option = a.Options[button.Option-1].ID
	}
	a, err := b.Service.Act(ctx, actor, button.Approval, action)
	if err != nil {
		return b.refusal(err)
	}
	return Reply{Done: true, Text: b.confirmation(from, actor, button, a)}
}

func shortTitle(a *approvals.Approval) string { return short(a.Title) }

// short makes a request's text fit to quote in a reply.
func short(text string) string {
	const limit = 70
	return notifiers.Clip(mask.Line(mask.Text(text)), limit, notifiers.Length)
}
