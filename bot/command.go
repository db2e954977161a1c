package bot

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
)

// Command answers text that was typed, less the platform's prefix.
func (b *Bot) Command(ctx context.Context, from Sender, text string) Reply {
	in, _ := parse(text)
	return b.invoke(ctx, from, in)
}

// Call answers a command whose parts came in fields of their own, so that none
// can spill into the next. The code may be a whole [Suggestion.Label].
func (b *Bot) Call(ctx context.Context, from Sender, name, code, text string) Reply {
	command, _ := lookUp(strings.ToLower(name))
	if !command.TakesCode { // There is only one field, whichever the platform calls it.
		return b.invoke(ctx, from, invocation{Command: command, text: strings.TrimSpace(cmp.Or(text, code))})
	}
	before, word, after := cutWord(code)
	return b.invoke(ctx, from, invocation{
		Command: command, code: strings.ToUpper(word), label: noteAfter(after), text: strings.TrimSpace(text), around: before,
	})
}

func (b *Bot) invoke(ctx context.Context, from Sender, in invocation) Reply {
	actor, stranger := b.identify(from)
	switch {
	case stranger != nil:
		return *stranger
	case in.Name == "":
		const hint = "Nothing was done. To decide, send %[1]sapprove CODE or %[1]sreject CODE. Send %[1]slist to see what waits for you."
		return Reply{Text: fmt.Sprintf(hint, from.Prefix)}
	case in.TakesCode && in.code == "" || in.NeedsText && in.text == "":
		return Reply{Text: "Nothing was done. Send: " + in.usage(from.Prefix, "CODE")}
	case in.TakesCode:
		return b.commandOnRequest(ctx, from, actor, in)
	}
	switch in.Name {
	case "list":
		return b.list(ctx, from, actor)
	case "grants":
		return b.grants(ctx, from, actor)
	case "revoke":
		return b.revoke(ctx, from, actor, in)
	case "away":
		return b.away(ctx, from, actor, in)
	case "back":
		return b.back(ctx, from, actor, in)
	case "whoami":
		const who = "You are %s (%s) in the organisation %s. Your %s id is %s."
		return Reply{Text: fmt.Sprintf(who, actor, actor.ID, actor.Org, from.Channel, from.Account), Shown: true}
	case "login":
		return b.login(from, actor)
	}
	return help(from.Prefix)
}

func (b *Bot) login(from Sender, actor approvals.Actor) Reply {
	if from.Codes != nil {
		return Reply{Text: "A sign-in link is not sent by text. Ask for one in chat, or run signoff login."}
	}
	text := fmt.Sprintf("This link signs you in to the inbox. It works once, for %.0f minutes.", link.SignInLifetime.Minutes())
	return Reply{Text: text, Link: b.Links.SignInURL(actor.ID), Private: true}
}

func help(prefix string) Reply {
	var lines []string
	for _, c := range Commands() {
		lines = append(lines, c.usage(prefix, "CODE")+": "+c.Summary)
	}
	return Reply{Text: strings.Join(lines, "\n"), Shown: true}
}

func (b *Bot) commandOnRequest(ctx context.Context, from Sender, actor approvals.Actor, in invocation) Reply {
	if why := in.doubt(); why != noDoubt {
		return askAgain(from, in, why)
	}
	subject, err := b.resolve(ctx, from, actor, in.code)
	if err != nil {
		return b.refusal(err)
	}
	a, err := b.Service.Get(ctx, actor, subject.ID)
	if err != nil {
		return b.refusal(err)
	}
	if in.Verb == "" {
		return b.show(ctx, from, actor, a)
	}
	button := notifiers.Button{Verb: in.Verb, Approval: subject.ID, Revision: subject.Revision}
	if subject.Revision != a.Revision {
		// The title and options that were seen are gone. The service refuses all but a comment.
		return b.act(ctx, from, actor, button, in.text)
	}
	if in.label != "" && (!slices.Equal(wordsOf(in.label), wordsOf(shortTitle(a))) || asks(in.label) && !asks(a.Title)) {
		return Reply{Text: "Nothing was done. Put only the code in its field, or pick one of the suggestions."}
	}
	if in.Verb != approvals.Approve {
		return b.act(ctx, from, actor, button, in.text)
	}
	return b.approve(ctx, from, actor, in, a)
}

// approve reads what an approval's text says of a, and acts if that is plain.
func (b *Bot) approve(ctx context.Context, from Sender, actor approvals.Actor, in invocation, a *approvals.Approval) Reply {
	another, err := b.namesAnotherRequest(ctx, from, actor, in)
	if err != nil {
		return b.refusal(err)
	}
	if another {
		return askAgain(from, in, secondRequest)
	}
	chosen, plain := readChoice(in.text, a.Options, in.Name == "choose")
	if !plain {
		return Reply{Text: "Nothing was done. Give the option's number, and only one: " + from.Prefix + "choose " + in.code + " NUMBER"}
	}
	remember, note, plain := readWish(in, chosen.note, a)
	if !plain {
		const either = "Nothing was done. Send just %[1]sapprove %[2]s for this once, or just %[1]sremember %[2]s for the same again too."
		return Reply{Text: fmt.Sprintf(either, from.Prefix, in.code)}
	}
	button := notifiers.Button{Verb: approvals.Approve, Approval: a.ID, Revision: a.Revision, Option: chosen.number, Remember: remember}
	return b.act(ctx, from, actor, button, note)
}

// askAgain says why a command was not acted on, and how to give it plainly.
func askAgain(from Sender, in invocation, why doubt) Reply {
	code := "CODE"
	if approvals.IsCode(in.code) {
		code = in.code
	}
	plain := in.Command
	if !plain.NeedsText {
		plain.Text = ""
	}
	const advice = "Nothing was done: %s. If you mean it, send just: %s\nTo ask or remark, send: %s"
	return Reply{Text: fmt.Sprintf(advice, why, plain.usage(from.Prefix, code), commandFor(approvals.Comment).usage(from.Prefix, code))}
}

func (b *Bot) resolve(ctx context.Context, from Sender, actor approvals.Actor, code string) (approvals.Subject, error) {
	if from.Codes != nil {
		return from.Codes.Resolve(ctx, actor.Org, actor.ID, code)
	}
	a, revision, err := b.Service.GetByCode(ctx, actor, code)
	if err != nil {
		return approvals.Subject{}, err
	}
	return approvals.Subject{ID: a.ID, Revision: revision}, nil
}

func (from Sender) codeOf(ctx context.Context, actor approvals.Actor, a *approvals.Approval) (string, error) {
	if from.Codes == nil {
		return a.Code, nil
	}
	return from.Codes.Issue(ctx, actor.Org, actor.ID, approvals.Subject{ID: a.ID, Revision: a.Revision})
}

func (b *Bot) show(ctx context.Context, from Sender, actor approvals.Actor, a *approvals.Approval) Reply {
	code, err := from.codeOf(ctx, actor, a)
	if err != nil {
		return b.refusal(err)
	}
	card := notifiers.NewCard(a, b.Links.ApprovalURL(a.ID))
	card.Code = code
	// Whoever may decide may reject, even after they have voted.
	_, err = b.Service.Check(ctx, actor, a.ID, approvals.Action{Verb: approvals.Reject, Revision: a.Revision})
	card.ReadOnly = err != nil && approvals.Refusal(err).Kind == approvals.KindForbidden
	return Reply{Card: card, Private: true, Shown: true}
}
