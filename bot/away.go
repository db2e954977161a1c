package bot

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

const timeUnit = `(?:weeks?|days?|hours?|hrs?|minutes?|mins?|[wdhm])`

// awayFor reads text that has been through [simplify]: a length of time, and perhaps a code.
var (
	awayFor  = lazily(`^(?:for )?((?:\d+(?:\.\d+)? ?` + timeUnit + ` ?)+?)(?: (` + codeShape + `))?[.!]*$`)
	unitName = lazily(`([wdhm])[a-z]+`)
)

// readAbsence reads "3d" or "for 2 weeks", and the code that may follow. The length is 0 for anything else.
func readAbsence(text string) (length approvals.Duration, code string) {
	match := awayFor().FindStringSubmatch(simplify(text))
	if match == nil {
		return 0, ""
	}
	length, _ = approvals.ParseDuration(unitName().ReplaceAllString(match[1], "$1"))
	return length, strings.ToUpper(match[2])
}

func (b *Bot) away(ctx context.Context, from Sender, actor approvals.Actor, in invocation) Reply {
	if in.text == "" {
		return b.whereabouts(ctx, from, actor)
	}
	length, code := readAbsence(in.text)
	if length == 0 || asks(in.around) || code != "" && from.Codes == nil {
		return Reply{Text: "Nothing was done. Say for how long, as in: " + from.Prefix + "away 3d"}
	}
	if from.Codes != nil {
		if challenge := b.proveSender(ctx, from, actor, length, code); challenge != nil {
			return *challenge
		}
	}
	until := b.Service.Now().Add(time.Duration(length))
	if err := b.Service.SetAway(ctx, actor, until); err != nil {
		return b.refusal(err)
	}
	return Reply{Done: true, Text: b.absence(from, actor, until)}
}

// proveSender has someone whose account can be forged send back a code, because
// going away gives their say to others. It returns nil if they have.
func (b *Bot) proveSender(ctx context.Context, from Sender, actor approvals.Actor, length approvals.Duration, code string) *Reply {
	// The day is part of it, so that an old text cannot be used again.
	wanted := approvals.Subject{ID: "away " + length.String() + " " + b.Service.Now().Format(time.DateOnly)}
	if code != "" {
		subject, err := from.Codes.Resolve(ctx, actor.Org, actor.ID, code)
		if err != nil {
			return new(b.refusal(err))
		}
		if subject == wanted {
			return nil
		}
	}
	code, err := from.Codes.Issue(ctx, actor.Org, actor.ID, wanted)
	if err != nil {
		return new(b.refusal(err))
	}
	return &Reply{Text: fmt.Sprintf("Nothing was done yet. To confirm, send: %saway %s %s", from.Prefix, length, code), Shown: true}
}

func (b *Bot) whereabouts(ctx context.Context, from Sender, actor approvals.Actor) Reply {
	until, err := b.Service.Away(ctx, actor)
	switch {
	case err != nil:
		return b.refusal(err)
	case until.IsZero():
		return Reply{Text: "You are not away. To let your delegates stand in, send: " + from.Prefix + "away 3d", Shown: true}
	}
	return Reply{Text: b.absence(from, actor, until), Shown: true}
}

func (b *Bot) absence(from Sender, actor approvals.Actor, until time.Time) string {
	var names []string
	if person := b.Service.Directory().Person(actor.ID); person != nil {
		for _, id := range person.Delegates {
			names = append(names, b.nameOf(id))
		}
	}
	cover := strings.Join(names, " or ") + " can stand in for you."
	if len(names) == 0 {
		cover = "You have no delegates in the config, so nobody stands in for you."
	}
	return fmt.Sprintf("You are away until %s. %s To end that, send: %sback", until.UTC().Format(notifiers.TimeLayout), cover, from.Prefix)
}

func (b *Bot) nameOf(id string) string {
	if person := b.Service.Directory().Person(id); person != nil {
		return mask.Line(person.Actor("").String())
	}
	return mask.Line(id)
}

func (b *Bot) back(ctx context.Context, from Sender, actor approvals.Actor, in invocation) Reply {
	if len(wordsOf(in.text)) > 0 || asks(in.around+in.text) { // An auto-responder says "Back on Monday".
		return Reply{Text: "Nothing was done. When you are back, send just: " + from.Prefix + "back"}
	}
	until, err := b.Service.Away(ctx, actor)
	if err == nil && until.IsZero() {
		return Reply{Text: "You were not away."}
	}
	if err := b.Service.SetAway(ctx, actor, time.Time{}); err != nil {
		return b.refusal(err)
	}
	return Reply{Done: true, Text: "Welcome back. Nobody stands in for you now."}
}
