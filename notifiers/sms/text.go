package sms

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/layout"
)

const (
	titleLimit = 120
	// These keep a card, which nobody asked for, to a few segments. Code has room
	// for a plan's summary and what it destroys.
	partLimit = 160
	codeLimit = 320
	cardLimit = 900
	// replyLimit leaves room in Twilio's 1600 for a link.
	replyLimit = 1200
)

// essential are the kinds of section that nobody should decide without.
var essential = []notifiers.Kind{
	notifiers.KindWarning, notifiers.KindEffect, notifiers.KindCommand, notifiers.KindSQL, notifiers.KindPlan, notifiers.KindFile,
}

// cheaply keeps Signoff's own separators and bullets in GSM-7, so that only the
// request's words can force the dearer UCS-2.
var cheaply = strings.NewReplacer(" · ", ", ", "\n• ", "\n- ").Replace

// headline leads with a high risk.
func headline(card *notifiers.Card) string {
	return strings.TrimPrefix(layout.Alarm(card)+": ", ": ") + card.Title
}

func sectionText(section notifiers.Section) string {
	text := section.Name + ":\n" + section.Text
	if !section.Code {
		text = cheaply(text)
	}
	return strings.TrimPrefix(text, ":\n")
}

func fitted(card *notifiers.Card, limits notifiers.Limits, total int, render func(*notifiers.Card) string) string {
	limits.Size = notifiers.Length
	limits.Fits = func(c *notifiers.Card) bool { return notifiers.Length(render(c)) <= total }
	return render(card.Fit(limits))
}

// cardText words a card for a phone: its title, what is essential, and a link
// to the rest. With no code, it does not offer a reply.
func cardText(card *notifiers.Card) string {
	brief := *card
	brief.Sections = nil
	brief.About, _, _ = strings.Cut(card.About, " · ")
	for _, section := range card.Sections {
		if slices.Contains(essential, section.Kind) || section.Name == "Options" {
			brief.Sections = append(brief.Sections, section)
		} else {
			brief.Hidden += utf8.RuneCountInString(section.Text)
		}
	}
	return fitted(&brief, notifiers.Limits{Title: titleLimit, Part: partLimit, Code: codeLimit}, cardLimit, briefText)
}

func briefText(card *notifiers.Card) string {
	lines := []string{"Signoff: " + headline(card), card.About}
	for _, section := range card.Sections {
		lines = append(lines, sectionText(section))
	}
	if !card.Open() || card.Chosen != "" {
		lines = append(lines, cheaply(layout.State(card)))
	}
	if card.Open() && card.Code != "" {
		lines = append(lines, howToReply(card))
	}
	if card.Masked {
		lines = append(lines, "Secrets are masked")
	}
	if card.Hidden > 0 {
		lines = append(lines, fmt.Sprintf("%d more characters hidden:", card.Hidden))
	}
	return strings.Join(append(lines, card.URL), "\n")
}

func howToReply(card *notifiers.Card) string {
	how := fmt.Sprintf("Reply APPROVE %[1]s or REJECT %[1]s", card.Code)
	if len(card.Options) > 0 {
		how += fmt.Sprintf(", or CHOOSE %s and a number up to %d", card.Code, len(card.Options))
	}
	if _, label := card.RememberButton(); label != "" {
		how += fmt.Sprintf(", or REMEMBER %s to %s", card.Code, strings.ToLower(label))
	}
	return how
}

func newsText(news notifiers.News, card *notifiers.Card) string {
	const newsLimit = 2 * partLimit
	return "Signoff: " + notifiers.Clip(news.String(), newsLimit, notifiers.Length) + "\n" + card.URL
}

// ReplyText is plain text, cut to fit. url is a link of Signoff's own, or "".
func ReplyText(text, url string) string {
	return strings.TrimSpace(notifiers.Clip(text, replyLimit, notifiers.Length) + "\n" + url)
}

// FullText words as much of a card as one message holds, for someone who asks.
func FullText(card *notifiers.Card) string {
	return fitted(card, notifiers.Limits{Title: replyLimit, Part: replyLimit}, replyLimit, func(c *notifiers.Card) string {
		lines := []string{headline(c), cheaply(c.About)}
		for _, section := range c.Sections {
			lines = append(lines, sectionText(section))
		}
		return strings.Join(append(lines, cheaply(layout.State(c)), cheaply(c.Footer()), c.URL), "\n")
	})
}
