package bot

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
)

const listed = 10

// Command answers text that was typed, less the platform's prefix.
func (b *Bot) Command(ctx context.Context, from Sender, text string) Reply {
	actor, stranger := b.identify(from)
	if stranger != nil {
		return *stranger
	}
	in, known := parse(text)
	switch {
	case !known:
		return Reply{Text: fmt.Sprintf("Nothing was done. To decide, send %[1]sapprove CODE or %[1]sreject CODE. Send %[1]slist to see what waits for you.", from.Prefix)}
	case in.TakesCode && in.code == "" || in.NeedsText && in.text == "":
		return Reply{Text: "Nothing was done. Send: " + in.usage(from.Prefix, "CODE")}
	case in.TakesCode:
		return b.commandOnRequest(ctx, from, actor, in)
	case in.Name == "list":
		return b.list(ctx, from, actor)
	case in.Name == "whoami":
		return Reply{Text: fmt.Sprintf("You are %s (%s) in the organisation %s. Your %s id is %s.", actor, actor.ID, actor.Org, from.Channel, from.Account)}
	case in.Name == "login" && from.Codes != nil:
		return Reply{Text: "A sign-in link is not sent by text. Ask for one in chat, or run signoff login."}
	case in.Name == "login":
		text := fmt.Sprintf("This link signs you in to the inbox. It works once, for %.0f minutes.", link.SignInLifetime.Minutes())
		return Reply{Text: text, Link: b.Links.SignInURL(actor.ID), Private: true}
	}
	var help []string
	for _, c := range Commands() {
		help = append(help, c.usage(from.Prefix, "CODE")+": "+c.Summary)
	}
	return Reply{Text: strings.Join(help, "\n")}
}

func (b *Bot) commandOnRequest(ctx context.Context, from Sender, actor approvals.Actor, in invocation) Reply {
	subject, err := b.resolve(ctx, from, actor, in.code)
	if err != nil {
		return b.refusal(err)
	}
	if in.Verb == "" {
		return b.show(ctx, from, actor, subject.ID)
	}
	button, note := notifiers.Button{Verb: in.Verb, Approval: subject.ID, Revision: subject.Revision}, in.text
	if in.Name == "choose" {
		var number string
		number, note = cutWord(in.text)
		if button.Option, _ = strconv.Atoi(number); button.Option < 1 {
			return Reply{Text: "Nothing was done. Give the option's number: " + from.Prefix + "choose CODE 1"}
		}
	}
	return b.act(ctx, from, actor, button, note)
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

func (b *Bot) show(ctx context.Context, from Sender, actor approvals.Actor, id string) Reply {
	a, err := b.Service.Get(ctx, actor, id)
	if err != nil {
		return b.refusal(err)
	}
	card := notifiers.NewCard(a, b.Links.ApprovalURL(a.ID))
	if card.Code, err = from.codeOf(ctx, actor, a); err != nil {
		return b.refusal(err)
	}
	return Reply{Card: card, Private: true}
}

func (b *Bot) list(ctx context.Context, from Sender, actor approvals.Actor) Reply {
	page, err := b.Service.List(ctx, actor, approvals.Query{Filter: approvals.Filter{AwaitingActor: true}, Limit: listed})
	if err != nil {
		return b.refusal(err)
	}
	if len(page.Items) == 0 {
		return Reply{Text: "Nothing is waiting for you."}
	}
	reply := Reply{Text: "Waiting for you:", Private: true}
	for _, a := range page.Items {
		code, err := from.codeOf(ctx, actor, a)
		if err != nil {
			return b.refusal(err)
		}
		reply.Text += "\n" + code + "  " + shortTitle(a)
	}
	if page.Next != "" {
		reply.Text, reply.Link = reply.Text+"\nThere are more in the inbox:", b.Links.Base()+"/inbox"
	}
	return reply
}

// Suggestion is a code to offer while someone types.
type Suggestion struct{ Code, Label string }

// Suggest returns up to limit requests that the sender could decide, whose
// code or title contains what they have typed.
func (b *Bot) Suggest(ctx context.Context, from Sender, typed string, limit int) []Suggestion {
	actor, stranger := b.identify(from)
	if stranger != nil {
		return nil
	}
	page, _ := b.Service.List(ctx, actor, approvals.Query{Filter: approvals.Filter{AwaitingActor: true}, Limit: 4 * limit}) // On failure, nothing is offered.
	var found []Suggestion
	for _, a := range page.Items {
		label := a.Code + "  " + shortTitle(a)
		if len(found) < limit && strings.Contains(strings.ToUpper(label), strings.ToUpper(strings.TrimSpace(typed))) {
			found = append(found, Suggestion{Code: a.Code, Label: label})
		}
	}
	return found
}
