package bot

import (
	"context"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
)

const (
	listed = 10
	// mostSearched bounds the waiting requests that one keystroke looks through.
	mostSearched = 1000
)

var awaited = approvals.Query{Filter: approvals.Filter{AwaitingActor: true}}

func (b *Bot) list(ctx context.Context, from Sender, actor approvals.Actor) Reply {
	waiting, err := b.Service.ListUpTo(ctx, actor, awaited, listed+1)
	if err != nil {
		return b.refusal(err)
	}
	if len(waiting) == 0 {
		return Reply{Text: "Nothing is waiting for you.", Shown: true}
	}
	reply := Reply{Text: "Waiting for you:", Private: true, Shown: true}
	for _, a := range waiting[:min(len(waiting), listed)] {
		code, err := from.codeOf(ctx, actor, a)
		if err != nil {
			return b.refusal(err)
		}
		reply.Text += "\n" + code + "  " + shortTitle(a)
	}
	if len(waiting) > listed {
		reply.Text += "\nThere are more in the inbox:"
		reply.Link = b.Links.Base() + "/inbox"
	}
	return reply
}

// Suggestion is a code to offer while someone types.
type Suggestion struct{ Code, Label string }

// Suggest returns up to limit requests that the sender could decide, whose
// code or title contains what they have typed. If ctx ends or the store fails,
// it returns those that it has found.
func (b *Bot) Suggest(ctx context.Context, from Sender, typed string, limit int) []Suggestion {
	actor, stranger := b.identify(from)
	if stranger != nil {
		return nil
	}
	var found []Suggestion
	wanted := simplify(typed)
	query := awaited
	for searched := 0; len(found) < limit && searched < mostSearched; {
		page, err := b.Service.List(ctx, actor, query)
		for _, a := range page.Items {
			label := a.Code + "  " + shortTitle(a)
			if len(found) < limit && strings.Contains(simplify(label), wanted) {
				found = append(found, Suggestion{Code: a.Code, Label: label})
			}
		}
		if err != nil || page.Next == "" {
			break
		}
		searched += len(page.Items)
		query.Cursor = page.Next
	}
	return found
}
