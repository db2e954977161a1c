package notifiers

import (
	"fmt"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Card is an approval as people are shown it. Its text has secrets masked and
// invisible characters made visible, and is otherwise just as the requester
// wrote it: a channel must escape all of it, and [Card.Fit] it.
type Card struct {
	ID, Org, Code string
	Revision      int
	Status        approvals.Status
	CreatedAt     time.Time
	// URL leads to the whole request in the inbox.
	URL string

	// Title is one line, and so is About, which says who asks and for what.
	Title, About string
	Sections     []Section
	// State says how the vote stands, or who decided and why.
	State string
	// Options are the labels of the options, one line each.
	Options []string

	// Masked is set if a secret is masked. Hidden is the number of characters
	// that were cut to make the card fit.
	Masked bool
	Hidden int
}

// Section is one part of a card's body.
type Section struct {
	// Name is Signoff's own word, and is empty for the description.
	Name string
	Text string
	// Code text is best shown in a fixed-width font.
	Code bool
}

// NewCard returns the card of an approval whose page is url.
func NewCard(a *approvals.Approval, url string) *Card {
	a = a.Masked()
	c := &Card{
		ID: a.ID, Org: a.Org, Code: a.Code, Revision: a.Revision, Status: a.Status, CreatedAt: a.CreatedAt, URL: url,
		Title: mask.Line(a.Title), About: mask.Line(About(a)), State: mask.Visible(state(a)), Masked: a.HasMasks,
	}
	var risks, options, links []string
	for _, risk := range a.Risks {
		risks = append(risks, "• "+mask.Line(risk))
	}
	if a.Candidate() != "" {
		risks = append(risks, "• Rejecting this terminates the agent "+mask.Line(a.Candidate())+", unless it is already hired.")
	}
	for i, option := range a.Options {
		c.Options = append(c.Options, mask.Line(option.Label))
		options = append(options, fmt.Sprintf("%d. %s", i+1, mask.Line(joinPresent(": ", option.Label, option.Description))))
	}
	for _, l := range a.Links {
		links = append(links, mask.Line(joinPresent(": ", l.Label, l.URL)))
	}
	for _, s := range []Section{
		{Text: mask.Visible(a.Description)},
		{Name: "Details", Text: Outline(PayloadBeyondText(&a.Content)), Code: true},
		{Name: "Evidence", Text: Outline(a.Evidence), Code: true},
		{Name: "Risks", Text: strings.Join(risks, "\n")},
		{Name: "Options", Text: strings.Join(options, "\n")},
		{Name: "Links", Text: strings.Join(links, "\n")},
	} {
		if strings.TrimSpace(s.Text) != "" {
			c.Sections = append(c.Sections, s)
		}
	}
	return c
}

// Open reports whether the card should offer buttons.
func (c *Card) Open() bool { return c.Status == approvals.StatusPending }

// Footer is Signoff's own small print. It needs no escaping.
func (c *Card) Footer() string {
	footer := "Code " + c.Code
	if c.Masked {
		footer += " · Secrets are masked"
	}
	if c.Hidden > 0 {
		footer += fmt.Sprintf(" · %d characters are hidden, so open the whole request", c.Hidden)
	}
	return footer
}

// Symbol is an emoji for the card's status.
func (c *Card) Symbol() string {
	return map[approvals.Status]string{
		approvals.StatusPending: "⏳", approvals.StatusRevisionRequested: "📝", approvals.StatusApproved: "✅",
		approvals.StatusRejected: "❌", approvals.StatusExpired: "⌛", approvals.StatusCancelled: "🚫",
	}[c.Status]
}

// About says in one line who asks, and for what kind of thing.
func About(a *approvals.Approval) string {
	from := "From " + a.Requester.String()
	if a.Label != "" && a.Label != a.Requester.ID {
		from += " (" + a.Label + ")"
	}
	if whom := joinPresent(", ", a.OnBehalfOf, a.ForAgent, a.Owner); whom != "" {
		from += " for " + whom
	}
	parts := []string{from, a.Type}
	if a.Risk != "" {
		parts = append(parts, "risk "+a.Risk)
	}
	if a.Revision > 1 {
		parts = append(parts, fmt.Sprintf("revision %d", a.Revision))
	}
	if !a.ExpiresAt.IsZero() && !a.Status.Final() {
		parts = append(parts, "expires "+a.ExpiresAt.UTC().Format("2 Jan 15:04 UTC"))
	}
	return mask.Text(joinPresent(" · ", parts...))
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
		return joinPresent(", choosing ", "Approved by "+strings.Join(voters, ", "), mask.Line(a.OptionLabel(a.Decision.Option)))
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
	headline := mask.Line(e.By.String()) + " " + Deed(e.Type) + " " + subject
	if e.Type == approvals.EventExpired {
		headline = subject + " expired without a decision"
	}
	return News{Headline: headline, Text: mask.Visible(strings.TrimSpace(e.Masked().Note))}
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
