package digest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/layout"
)

// Heading says what a digest holds.
func Heading(entries []Entry) string {
	if slices.ContainsFunc(entries, func(e Entry) bool { return !e.Card.Open() }) {
		return fmt.Sprintf("News of %d requests", len(entries))
	}
	return fmt.Sprintf("%d requests need your answer", len(entries))
}

// Line names a card in at most limit characters: its code if it can be decided
// or how it ended, a high risk or a warning, and its title.
func Line(card *notifiers.Card, limit int) string {
	var line string
	if card.Open() && card.Code != "" {
		line = card.Code + " "
	}
	if card.Status != approvals.StatusPending {
		line = strings.ReplaceAll(string(card.Status), "_", " ") + ": "
	}
	if alarm := layout.Alarm(card); alarm != "" {
		line += alarm + ": "
	}
	if len(layout.Warnings(card)) > 0 {
		line += "WARNING: "
	}
	return Shorten(line+card.Title, limit)
}

// Shorten cuts the end off text, where there is no room to say how much.
func Shorten(text string, limit int) string {
	const cut = "..."
	if notifiers.Length(text) <= limit {
		return text
	}
	var kept strings.Builder
	room := limit - len(cut)
	for _, r := range text {
		room -= notifiers.Length(string(r))
		if room < 0 {
			break
		}
		kept.WriteRune(r)
	}
	return kept.String() + cut
}
