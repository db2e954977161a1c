package bot

import (
	"fmt"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// confirmation says what a button did. a is the request as that left it.
func (b *Bot) confirmation(from Sender, actor approvals.Actor, button notifiers.Button, a *approvals.Approval) string {
	name := a.Code
	if from.Codes != nil { // The public code would mean nothing to them.
		name = `"` + shortTitle(a) + `"`
	}
	switch button.Verb {
	case approvals.Escalate:
		return "You escalated " + name + "."
	case approvals.Comment:
		return "You commented on " + name + "."
	}
	if seat := seatOf(actor, a); seat != "" {
		name += " for " + b.nameOf(seat)
	}
	switch button.Verb {
	case approvals.Reject:
		return "You rejected " + name + "."
	case approvals.RequestRevision:
		return "You asked for changes to " + name + "."
	}
	if button.Remember {
		return approved(a, name) + " " + remembered(from, a)
	}
	return approved(a, name)
}

// seatOf returns the id of the person whom actor stood in for, or "".
func seatOf(actor approvals.Actor, a *approvals.Approval) string {
	if a.Status != approvals.StatusPending && a.Decision != nil && a.Decision.By.ID == actor.ID {
		return a.Decision.For
	}
	if i := slices.IndexFunc(a.Votes, func(v approvals.Vote) bool { return v.By.ID == actor.ID }); i >= 0 {
		return a.Votes[i].For
	}
	return ""
}

// approved names the option too, which an earlier vote may have chosen.
func approved(a *approvals.Approval, name string) string {
	var choosing string
	if a.Tally.Option != "" {
		choosing = ", choosing " + short(a.OptionLabel(a.Tally.Option))
	}
	if a.Status != approvals.StatusPending {
		return "You approved " + name + choosing + "."
	}
	return fmt.Sprintf("Your approval of %s is counted: %d of %d%s.%s", name, a.Tally.Count, a.Rule.Quorum, choosing, stillAwaited(a))
}

// stillAwaited names the teams that must yet answer, or else the people if they are few.
func stillAwaited(a *approvals.Approval) string {
	const few = 3
	if len(a.Tally.Teams) > 0 {
		return " It still needs " + mask.Line(strings.Join(a.Tally.Needed(), " and ")) + "."
	}
	if len(a.Tally.Awaited) == 0 || len(a.Tally.Awaited) > few {
		return ""
	}
	return " Yet to answer: " + mask.Line(strings.Join(a.Tally.AwaitedNames(), ", ")) + "."
}

func remembered(from Sender, a *approvals.Approval) string {
	switch {
	case a.Status == approvals.StatusPending:
		return "It will be remembered if the other approvers ask for that too."
	case a.RememberedUntil.IsZero():
		return "It is not remembered, because the other approvers did not ask for that."
	}
	until := "The same request is approved without asking until " + a.RememberedUntil.UTC().Format(notifiers.TimeLayout) + ". "
	if from.Codes != nil {
		return until + "Send grants to see how to end that."
	}
	return until + "To end that, send: " + from.Prefix + "revoke " + a.Code
}
