package bot

import (
	"context"
	"fmt"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// These patterns read a whole note that has been through [simplify].
var (
	wishToRemember = lazily(`^\W*(?:and )?remember(?: it| this| that)?\W*$`)
	forAWhile      = lazily(`^for \d+ ?` + timeUnit + `\W*$`)
)

// readWish says whether an approval is to be remembered, and returns the rest of
// its note. It reports false if the words leave that in doubt.
func readWish(in invocation, note string, a *approvals.Approval) (remember bool, rest string, plain bool) {
	switch {
	case in.Name == "remember": // With more words, "remember CODE is blocked" would approve.
		return true, note, len(wordsOf(note)) == 0
	case wishToRemember().MatchString(simplify(note)):
		return true, "", true
	}
	// "for 1h" may quote the button, or limit what is being approved.
	return false, note, a.Rule.Remember == 0 || !forAWhile().MatchString(simplify(note))
}

func (b *Bot) grants(ctx context.Context, from Sender, actor approvals.Actor) Reply {
	grants, err := b.Service.Grants(ctx, actor)
	if err != nil {
		return b.refusal(err)
	}
	if len(grants) == 0 {
		return Reply{Text: "No approval is being remembered.", Shown: true}
	}
	lines := []string{"Approved without asking:"}
	for _, g := range grants[:min(len(grants), listed)] {
		code := g.Code
		if from.Codes != nil {
			code, err = from.Codes.Issue(ctx, actor.Org, actor.ID, approvals.Subject{ID: g.ID})
			if err != nil {
				return b.refusal(err)
			}
		}
		lines = append(lines, fmt.Sprintf("%s  %s (for %s, by %s, until %s; uses: %d)",
			code, short(g.Title), short(g.Requester.String()), short(g.Grantors()), g.ExpiresAt.UTC().Format(notifiers.TimeLayout), g.Uses))
	}
	lines = append(lines, "To end one, send: "+from.Prefix+"revoke CODE")
	reply := Reply{Text: strings.Join(lines, "\n"), Private: true, Shown: true}
	if len(grants) > listed {
		reply.Text += fmt.Sprintf("\nThere are %d more in the inbox:", len(grants)-listed)
		reply.Link = b.Links.Base() + "/inbox"
	}
	return reply
}

// onlyCode returns the code that is all of text, less its punctuation, or "".
func onlyCode(text string) string {
	words := wordsOf(text)
	if len(words) != 1 || !approvals.IsCode(words[0]) || asks(text) {
		return ""
	}
	return strings.ToUpper(words[0])
}

func (b *Bot) revoke(ctx context.Context, from Sender, actor approvals.Actor, in invocation) Reply {
	name := onlyCode(in.text)
	if name == "" || asks(in.around) {
		return Reply{Text: fmt.Sprintf("Nothing was done. Send %[1]srevoke and one code from %[1]sgrants.", from.Prefix)}
	}
	if from.Codes != nil {
		subject, err := from.Codes.Resolve(ctx, actor.Org, actor.ID, name)
		if err != nil {
			return b.refusal(err)
		}
		name = subject.ID
	}
	grant, err := b.Service.RevokeGrant(ctx, actor, name)
	if err != nil {
		return b.refusal(err)
	}
	const revoked = `You revoked the grant for "%s". %s has to ask again.`
	return Reply{Done: true, Text: fmt.Sprintf(revoked, short(grant.Title), mask.Line(grant.Requester.String()))}
}
