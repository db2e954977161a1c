// Package layout is what the channels for phones and mail share in laying out
// a card. None of them can show a time as the reader's own.
package layout

import (
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

// Byline says who asks, for what and until when. It leaves out the risk, which
// leads the card.
func Byline(c *notifiers.Card) string {
	switch {
	case c.From == "": // The card was not made by NewCard.
		return c.About
	case c.ExpiresAt.IsZero():
		return c.Byline()
	}
	return c.Byline() + " · expires " + c.ExpiresAt.UTC().Format(notifiers.TimeLayout)
}

// State is the card's state, with the time of a decision, and a word for
// someone who is shown a request that they cannot decide.
func State(c *notifiers.Card) string {
	switch {
	case c.ReadOnly && c.Status == approvals.StatusPending:
		return c.State + "\nThis is for your information: you cannot decide it."
	case c.DecidedAt.IsZero():
		return c.State
	}
	return c.State + "\n" + c.DecidedAt.UTC().Format(notifiers.TimeLayout)
}

// Heading is a section's name, with a sign on a warning's.
func Heading(s notifiers.Section) string {
	if s.Kind == notifiers.KindWarning {
		return strings.TrimSpace("⚠️ " + s.Name)
	}
	return s.Name
}

// Warnings are the card's sections of that kind.
func Warnings(c *notifiers.Card) []notifiers.Section {
	return slices.DeleteFunc(slices.Clone(c.Sections), func(s notifiers.Section) bool { return s.Kind != notifiers.KindWarning })
}

// Alarm is a high or critical risk in plain capitals, and otherwise "".
func Alarm(c *notifiers.Card) string {
	if risk := strings.ToUpper(c.Risk); risk == "HIGH" || risk == "CRITICAL" {
		return risk + " RISK"
	}
	return ""
}

// Fit is [notifiers.Card.Fit] for a channel that shows Links in place of their
// section. They cannot be cut, so they are dropped where that section is.
func Fit(card *notifiers.Card, limits notifiers.Limits) *notifiers.Card {
	settle := func(cut *notifiers.Card) *notifiers.Card {
		for i, section := range cut.Sections {
			if section.Kind == notifiers.KindLinks && section.Text != card.Sections[i].Text {
				cut.Links = nil
			}
		}
		return cut
	}
	fits := limits.Fits
	limits.Fits = func(cut *notifiers.Card) bool { return fits(settle(cut)) }
	return settle(card.Fit(limits))
}
