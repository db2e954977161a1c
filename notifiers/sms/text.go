package sms

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/signoff-bot/signoff/notifiers"
)

const (
	titleLimit = 120
	// replyLimit leaves room in Twilio's 1600 for a link.
	replyLimit = 1200
)

// cardText words a card for a phone: its title, and a link to the rest. With
// no code, it does not offer a reply. Signoff's own words are GSM-7, so only
// the request's can force the dearer UCS-2.
func cardText(card *notifiers.Card) string {
	from, _, _ := strings.Cut(card.About, " · ")
	lines := []string{"Signoff: " + notifiers.Clip(card.Title, titleLimit, notifiers.Length), notifiers.Clip(from, titleLimit/2, notifiers.Length)}
	switch {
	case !card.Open():
		lines = append(lines, notifiers.Clip(card.State, titleLimit, notifiers.Length))
	case card.Code != "" && len(card.Options) > 0:
		lines = append(lines, fmt.Sprintf("Reply APPROVE %[1]s or REJECT %[1]s, or CHOOSE %[1]s and a number up to %d", card.Code, len(card.Options)))
	case card.Code != "":
		lines = append(lines, fmt.Sprintf("Reply APPROVE %[1]s or REJECT %[1]s", card.Code))
	}
	if card.Masked {
		lines = append(lines, "Secrets are masked")
	}
	hidden := 0
	for _, section := range card.Sections {
		hidden += utf8.RuneCountInString(section.Text)
	}
	if hidden > 0 {
		lines = append(lines, fmt.Sprintf("%d more characters hidden:", hidden))
	}
	return strings.Join(append(lines, card.URL), "\n")
}

// ReplyText is plain text, cut to fit. url is a link of Signoff's own, or "".
func ReplyText(text, url string) string {
	return strings.TrimSpace(notifiers.Clip(text, replyLimit, notifiers.Length) + "\n" + url)
}

// FullText words as much of a card as one message holds, for someone who asks.
func FullText(card *notifiers.Card) string {
	render := func(c *notifiers.Card) string {
		lines := []string{c.Title, c.About}
		for _, section := range c.Sections {
			lines = append(lines, strings.TrimPrefix(section.Name+":\n", ":\n")+section.Text)
		}
		return strings.Join(append(lines, c.State, c.Footer(), c.URL), "\n")
	}
	fits := func(c *notifiers.Card) bool { return notifiers.Length(render(c)) <= replyLimit }
	return render(card.Fit(notifiers.Limits{Title: replyLimit, Part: replyLimit, Size: notifiers.Length, Fits: fits}))
}
