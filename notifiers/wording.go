package notifiers

import (
	"fmt"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// TimeLayout writes a time in UTC, for a channel that cannot show the reader's own.
const TimeLayout = "2 Jan 15:04 UTC"

// About says in one line who asks, and for what kind of thing.
func About(a *approvals.Approval) string {
	parts := []string{"From " + from(a), a.Type}
	if a.Risk != "" {
		parts = append(parts, "risk "+a.Risk)
	}
	parts = append(parts, revisionName(a.Revision))
	if !a.ExpiresAt.IsZero() && !a.Status.Final() {
		parts = append(parts, "expires "+a.ExpiresAt.UTC().Format(TimeLayout))
	}
	return mask.Text(joinPresent(" · ", parts...))
}

func from(a *approvals.Approval) string {
	who := a.Requester.String()
	if a.Label != "" && a.Label != a.Requester.ID {
		who += " (" + a.Label + ")"
	}
	return joinPresent(" for ", who, joinPresent(", ", a.OnBehalfOf, a.ForAgent, a.Owner))
}

// revisionName is empty for the first revision.
func revisionName(revision int) string {
	if revision < 2 {
		return ""
	}
	return fmt.Sprintf("revision %d", revision)
}

// Standing says in one line how the vote stands, or who decided.
func Standing(a *approvals.Approval) string {
	var voters []string
	for _, vote := range a.Votes {
		voters = append(voters, vote.By.String())
	}
	switch a.Status {
	case approvals.StatusPending:
		waiting := "Waiting for approval"
		if a.Escalation.Step > 0 || a.Escalation.Nudged {
			waiting = "Escalated, and waiting for approval"
		}
		if a.Rule.Quorum == 1 {
			return waiting
		}
		return joinPresent(", from ", fmt.Sprintf("%s: %d of %d", waiting, len(voters), a.Rule.Quorum), strings.Join(voters, ", "))
	case approvals.StatusApproved:
		if len(voters) == 0 {
			voters = append(voters, a.Decision.By.String())
		}
		return joinPresent(", choosing ", "Approved by "+strings.Join(voters, ", "), line(a.OptionLabel(a.Decision.Option)))
	case approvals.StatusRevisionRequested:
		return "Changes requested by " + a.Decision.By.String()
	case approvals.StatusRejected:
		return "Rejected by " + a.Decision.By.String()
	case approvals.StatusCancelled:
		return "Cancelled by " + a.Decision.By.String()
	default:
		return "Expired without a decision"
	}
}

func state(a *approvals.Approval) string {
	if a.Decision == nil {
		return Standing(a)
	}
	return joinPresent("\n", joinPresent(": ", Standing(a), a.Decision.Note), Outline(a.Decision.Changes))
}

// Deed says what an event's actor did, as in "asked for changes to", to be
// followed by a name for the request.
func Deed(event approvals.EventType) string {
	switch event {
	case approvals.EventVoted:
		return "voted for"
	case approvals.EventRevisionRequested:
		return "asked for changes to"
	case approvals.EventCommented:
		return "commented on"
	case approvals.EventRevealed:
		return "revealed the secrets in"
	case approvals.EventExecuted:
		return "reported the result of"
	case approvals.EventLinked:
		return "linked an issue to"
	case approvals.EventUnlinked:
		return "unlinked an issue from"
	default:
		return string(event)
	}
}

func newsOf(e approvals.Event, c *Card) News {
	const titleLimit = 100
	subject := `"` + Clip(c.Title, titleLimit, Length) + `"`
	headline := line(e.By.String()) + " " + Deed(e.Type) + " " + subject
	if e.Type == approvals.EventExpired {
		headline = subject + " expired without a decision"
	}
	return News{Headline: headline, Text: visible(strings.TrimSpace(e.Masked().Note))}
}

func joinPresent(separator string, parts ...string) string {
	var present []string
	for _, part := range parts {
		if strings.TrimSpace(part) != "" {
			present = append(present, part)
		}
	}
	return strings.Join(present, separator)
}

// visible is users' text as it is shown, and line the same on one line.
func visible(text string) string { return mask.Visible(mask.Colourless(text)) }
func line(text string) string    { return mask.Line(mask.Colourless(text)) }
