package telegram

import (
	"html"
	"regexp"
	"slices"
	"strings"

	tgbotapi "github.com/go-telegram-bot-api/telegram-bot-api/v5"

	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/layout"
)

const (
	// textLimit leaves some room in 4096. Tags do not count, and an entity counts as one.
	textLimit = 3900
	rawLimit  = 32_000
	// Telegram ignores the tags after the hundredth, which would leave their text live.
	tagLimit    = 100
	optionLimit = 60
)

var (
	escape = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;").Replace
	// live matches what Telegram would make a mention, a command or a link of,
	// anywhere but in code. A link needs only a domain or an IP address.
	live = regexp.MustCompile(`@|://|(?:^|\W)/\w|[^.。\s][.。][\pL\pM]{2}|\d\.\d+\.\d+\.\d`)
	word = regexp.MustCompile(`\S+`)
	tag  = regexp.MustCompile(`<[^>]*>`)
)

func code(text string) string { return "<code>" + escape(text) + "</code>" }

// inert puts the live words in code, or all of the text if they are many.
func inert(text string) string {
	const fewWords = 4
	count := 0
	marked := word.ReplaceAllStringFunc(text, func(w string) string {
		if !live.MatchString(w) {
			return escape(w)
		}
		count++
		return code(w)
	})
	if count > fewWords {
		return code(text)
	}
	return marked
}

func bold(text string) string {
	if live.MatchString(text) { // Code cannot be bold.
		return inert(text)
	}
	return "<b>" + escape(text) + "</b>"
}

func anchor(url, text string) string { return `<a href="` + escape(url) + `">` + escape(text) + "</a>" }

func htmlMessage(html string) tgbotapi.Params {
	return tgbotapi.Params{"text": html, "parse_mode": tgbotapi.ModeHTML, "link_preview_options": `{"is_disabled":true}`}
}

// TextMessage is plain text, cut to fit.
func TextMessage(text string) tgbotapi.Params {
	const roomForALink = 300
	return htmlMessage(inert(notifiers.Clip(text, textLimit-roomForALink, notifiers.Length)))
}

// LinkMessage is plain text with a link of Signoff's own after it.
func LinkMessage(text, url string) tgbotapi.Params {
	message := TextMessage(text)
	message["text"] += "\n" + escape(url)
	return message
}

// InReplyTo makes message a reply to the one with the given id, if that is still there.
func InReplyTo(id string, message tgbotapi.Params) tgbotapi.Params {
	message["reply_parameters"] = `{"message_id":` + id + `,"allow_sending_without_reply":true}`
	return message
}

// CardMessage renders a card.
func CardMessage(card *notifiers.Card) tgbotapi.Params {
	card = layout.Fit(card, notifiers.Limits{Title: textLimit, Part: textLimit, Size: notifiers.Length, Fits: fits})
	message := htmlMessage(cardHTML(card))
	_ = message.AddInterface("reply_markup", keyboard(card)) // Strings always encode.
	return message
}

func fits(card *notifiers.Card) bool {
	raw := cardHTML(card)
	shown := html.UnescapeString(tag.ReplaceAllString(raw, ""))
	return notifiers.Length(shown) <= textLimit && len(raw) <= rawLimit && strings.Count(raw, "</") <= tagLimit
}

func cardHTML(card *notifiers.Card) string {
	head := bold(card.Title) + "\n"
	if badge := card.RiskBadge(); badge != "" {
		head += bold(badge) + "\n"
	}
	parts := []string{head + inert(layout.Byline(card))}
	for _, section := range card.Sections {
		text := sectionHTML(card, section)
		if heading := layout.Heading(section); heading != "" {
			text = bold(heading) + "\n" + text
		}
		parts = append(parts, text)
	}
	footer := "<i>" + card.Footer() + "</i> · " + anchor(card.URL, "Open in Signoff")
	parts = append(parts, card.Symbol()+" "+inert(layout.State(card))+"\n"+footer)
	return strings.Join(parts, "\n\n")
}

func sectionHTML(card *notifiers.Card, section notifiers.Section) string {
	switch {
	case section.Code:
		return "<pre>" + escape(section.Text) + "</pre>"
	case section.Kind != notifiers.KindLinks || card.Links == nil:
		return inert(section.Text)
	}
	var lines []string
	for _, l := range card.Links {
		line := inert(l.Label)
		if l.URL != "" { // What is tapped is the host, never the requester's label.
			line = strings.TrimPrefix(line+": ", ": ") + anchor(l.URL, l.Host)
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

func keyboard(card *notifiers.Card) tgbotapi.InlineKeyboardMarkup {
	key := func(label string, b notifiers.Button) tgbotapi.InlineKeyboardButton {
		return tgbotapi.NewInlineKeyboardButtonData(label, b.Data())
	}
	rows := [][]tgbotapi.InlineKeyboardButton{}
	for _, choice := range card.Choices() {
		rows = append(rows, tgbotapi.NewInlineKeyboardRow(key("Approve: "+card.ChoiceLabel(choice, optionLimit, notifiers.Length), choice)))
	}
	for pair := range slices.Chunk(card.Buttons(), 2) {
		rows = append(rows, tgbotapi.NewInlineKeyboardRow(key(pair[0].Label(), pair[0]), key(pair[1].Label(), pair[1])))
	}
	if remember, label := card.RememberButton(); label != "" {
		rows = append(rows, tgbotapi.NewInlineKeyboardRow(key(label, remember)))
	}
	return tgbotapi.InlineKeyboardMarkup{InlineKeyboard: rows}
}
