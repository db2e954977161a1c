package telegram

import (
	"regexp"
	"slices"
	"strings"

	tgbotapi "github.com/go-telegram-bot-api/telegram-bot-api/v5"

	"github.com/signoff-bot/signoff/notifiers"
)

const (
	// textLimit leaves room in 4096 for a card's names and footer. Tags and
	// entities do not count.
	textLimit   = 3800
	optionLimit = 60
)

var (
	escape = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;").Replace
	// live matches what Telegram would make a mention, a command or a link of,
	// anywhere but in code.
	live = regexp.MustCompile(`@|://|(?:^|\W)/\w`)
)

func inert(text string) string {
	if live.MatchString(text) {
		return "<code>" + escape(text) + "</code>"
	}
	return escape(text)
}

func htmlMessage(html string) tgbotapi.Params {
	return tgbotapi.Params{"text": html, "parse_mode": tgbotapi.ModeHTML, "link_preview_options": `{"is_disabled":true}`}
}

// TextMessage is plain text, cut to fit.
func TextMessage(text string) tgbotapi.Params {
	return htmlMessage(inert(notifiers.Clip(text, textLimit, notifiers.Length)))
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
	card = card.Fit(notifiers.Limits{
		Title: textLimit, Part: textLimit, Size: notifiers.Length,
		Fits: func(c *notifiers.Card) bool { return c.Size(notifiers.Length) <= textLimit },
	})
	title := inert(card.Title)
	if !live.MatchString(card.Title) { // Code cannot be bold.
		title = "<b>" + title + "</b>"
	}
	parts := []string{title + "\n" + inert(card.About)}
	for _, section := range card.Sections {
		text := inert(section.Text)
		if section.Code {
			text = "<pre>" + escape(section.Text) + "</pre>"
		}
		if section.Name != "" {
			text = "<b>" + section.Name + "</b>\n" + text
		}
		parts = append(parts, text)
	}
	parts = append(parts, card.Symbol()+" "+inert(card.State)+"\n<i>"+card.Footer()+`</i> · <a href="`+escape(card.URL)+`">Open in Signoff</a>`)
	message := htmlMessage(strings.Join(parts, "\n\n"))

	keyboard := tgbotapi.InlineKeyboardMarkup{InlineKeyboard: [][]tgbotapi.InlineKeyboardButton{}}
	for _, choice := range card.Choices() {
		label := "Approve: " + card.ChoiceLabel(choice, optionLimit, notifiers.Length)
		keyboard.InlineKeyboard = append(keyboard.InlineKeyboard, tgbotapi.NewInlineKeyboardRow(tgbotapi.NewInlineKeyboardButtonData(label, choice.Data())))
	}
	for pair := range slices.Chunk(card.Buttons(), 2) {
		keyboard.InlineKeyboard = append(keyboard.InlineKeyboard, tgbotapi.NewInlineKeyboardRow(
			tgbotapi.NewInlineKeyboardButtonData(pair[0].Label(), pair[0].Data()), tgbotapi.NewInlineKeyboardButtonData(pair[1].Label(), pair[1].Data())))
	}
	_ = message.AddInterface("reply_markup", keyboard) // Strings always encode.
	return message
}
