package notifiers

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Card is an approval as people are shown it. Its text has secrets masked and
// invisible characters made visible, and is otherwise just as the requester
// wrote it: a channel must escape all of it, and [Card.Fit] it.
//
// Title, About, Sections and State say everything between them. The other
// fields repeat parts of those, for a channel that can show them better.
type Card struct {
	ID, Org, Code string
	Revision      int
	Status        approvals.Status
	CreatedAt     time.Time
	// URL leads to the whole request in the inbox.
	URL string

	// Title is one line, and so is About, which says who asks and for what.
	Title, About string
	// Sections start with any warning.
	Sections []Section
	// State says how the vote stands and who must still answer, or who decided and why.
	State string
	// Options are the labels of the options, one line each.
	Options []string

	// Masked is set if a secret is masked. Hidden is the number of characters
	// that were cut, as when the card is made to fit.
	Masked bool
	Hidden int

	// From, Type and Risk are parts of About, one line each. From says who
	// asks, and for whom.
	From, Type, Risk string
	// ExpiresAt is zero once the request is closed, and DecidedAt while it is pending.
	ExpiresAt, DecidedAt time.Time
	// Awaited are the ids of the people who have yet to vote.
	Awaited []string
	// Chosen is the label of the option that the votes so far have chosen.
	Chosen string
	// Links are the lines of the section of [KindLinks]. Fit does not cut them.
	Links []Link

	// ReadOnly is set if the recipient cannot decide, and so gets no buttons.
	ReadOnly bool
	// Remember is how long an approval may be remembered for, or 0.
	Remember time.Duration
}

// NewCard returns the card of an approval whose page is url.
func NewCard(a *approvals.Approval, url string) *Card {
	a = a.Masked()
	c := &Card{
		ID: a.ID, Org: a.Org, Code: a.Code, Revision: a.Revision, Status: a.Status, CreatedAt: a.CreatedAt, URL: url,
		Title: line(a.Title), About: line(About(a)), State: visible(state(a)), Masked: a.HasMasks,
		From: line(mask.Text(from(a))), Type: line(mask.Text(a.Type)), Risk: line(mask.Text(a.Risk)),
		Chosen: chosen(a), Remember: time.Duration(a.Rule.Remember),
	}
	c.ExpiresAt, c.DecidedAt = times(a)
	for _, p := range a.Tally.Awaited {
		c.Awaited = append(c.Awaited, p.ID)
	}
	for _, option := range a.Options {
		c.Options = append(c.Options, line(option.Label))
	}
	for _, l := range a.Links {
		c.Links = append(c.Links, newLink(l))
	}
	warning := Section{Name: "Warning", Text: visible(strings.Join(a.Warnings, "\n")), Kind: KindWarning}
	calls := Section{Name: "On approval", Kind: KindEffect}
	calls.Text, c.Hidden = effect(a.Effect)
	c.Masked = c.Masked || strings.Contains(calls.Text, mask.Marker)
	c.Sections = present(slices.Concat([]Section{warning}, Body(&a.Content), []Section{
		{Name: "Evidence", Text: Outline(a.Evidence), Code: true},
		{Name: "Risks", Text: risks(a)},
		{Name: "Options", Text: options(a.Options)},
		{Name: "Links", Text: linkLines(a.Links), Kind: KindLinks},
		calls, // It stands beside the buttons.
	}))
	return c
}

func times(a *approvals.Approval) (expires, decided time.Time) {
	switch {
	case a.Status.Final():
		return time.Time{}, a.ClosedAt
	case a.Decision != nil:
		return a.ExpiresAt, a.Decision.At
	}
	return a.ExpiresAt, time.Time{}
}

func risks(a *approvals.Approval) string {
	var lines []string
	for _, risk := range a.Risks {
		lines = append(lines, "• "+line(risk))
	}
	if a.Candidate() != "" {
		const hire = "• Rejecting this terminates the agent %s, unless it is already hired or has ever made a request."
		lines = append(lines, fmt.Sprintf(hire, line(a.Candidate())))
	}
	return strings.Join(lines, "\n")
}

func options(all []approvals.Option) string {
	var lines []string
	for i, option := range all {
		lines = append(lines, fmt.Sprintf("%d. %s", i+1, line(joinPresent(": ", option.Label, option.Description))))
	}
	return strings.Join(lines, "\n")
}

// Open reports whether the card should offer buttons: the request is pending,
// and the recipient may decide it.
func (c *Card) Open() bool { return c.Status == approvals.StatusPending && !c.ReadOnly }

// Brief returns the card of a closed request without the body that it was
// decided on, which is still at its URL. Any other card is returned as it is.
func (c *Card) Brief() *Card {
	if !c.Status.Final() {
		return c
	}
	brief := *c
	brief.Options = nil
	brief.Links = nil
	brief.Hidden = 0
	brief.Sections = nil
	for _, s := range c.Sections {
		switch {
		case s.Kind == KindWarning:
			brief.Sections = append(brief.Sections, s)
		case s.Kind == KindEffect && c.Status == approvals.StatusApproved:
			s.Text, _, _ = strings.Cut(s.Text, "\n")
			brief.Sections = append(brief.Sections, s)
		}
	}
	return &brief
}

// Byline is About without the risk and the time, for a channel that shows those apart.
func (c *Card) Byline() string {
	return joinPresent(" · ", "From "+c.From, c.Type, revisionName(c.Revision))
}

var statusWords = map[approvals.Status]string{
	approvals.StatusPending: "Approval needed", approvals.StatusRevisionRequested: "Changes requested", approvals.StatusApproved: "Approved",
	approvals.StatusRejected: "Rejected", approvals.StatusExpired: "Expired", approvals.StatusCancelled: "Cancelled",
}

// Headline is one line for a notification, such as "Approval needed (high risk): Deploy v2".
func (c *Card) Headline() string {
	switch {
	case c.Status == approvals.StatusPending && c.ReadOnly:
		return "For your information: " + c.Title
	case c.Open() && slices.Contains([]string{"high", "critical"}, strings.ToLower(c.Risk)):
		return statusWords[c.Status] + " (" + strings.ToLower(c.Risk) + " risk): " + c.Title
	}
	return statusWords[c.Status] + ": " + c.Title
}

// Moment returns the one time that the card should show, and the word that goes
// before it, such as "Expires" or "Approved". The word is empty if there is none.
func (c *Card) Moment() (word string, at time.Time) {
	switch {
	case !c.DecidedAt.IsZero():
		return statusWords[c.Status], c.DecidedAt
	case !c.ExpiresAt.IsZero():
		return "Expires", c.ExpiresAt
	}
	return "", time.Time{}
}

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

var symbols = map[approvals.Status]string{
	approvals.StatusPending: "⏳", approvals.StatusRevisionRequested: "📝", approvals.StatusApproved: "✅",
	approvals.StatusRejected: "❌", approvals.StatusExpired: "⌛", approvals.StatusCancelled: "🚫",
}

// Symbol is an emoji for the card's status.
func (c *Card) Symbol() string { return symbols[c.Status] }

var riskBadges = map[string]string{
	"critical": "🚨 CRITICAL RISK", "high": "🔴 HIGH RISK", "medium": "🟠 Medium risk", "low": "🟢 Low risk",
}

// RiskBadge is the risk as it should lead a card, such as "🔴 HIGH RISK", or
// "" if none was given. It may hold the requester's own word, so escape it.
func (c *Card) RiskBadge() string {
	if badge, known := riskBadges[strings.ToLower(c.Risk)]; known || c.Risk == "" {
		return badge
	}
	return "⚪ Risk: " + c.Risk
}
