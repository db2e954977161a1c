package slack

import (
	"strings"

	"github.com/slack-go/slack"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	headerLimit = 150
	optionLimit = 75
	// textLimit leaves room in a section's 3000 for a name or a symbol.
	textLimit = 2900
	// messageLimit keeps clear of msg_blocks_too_long, whose bound Slack does
	// not publish.
	messageLimit = 9000
)

// Escape defuses mentions and links.
var Escape = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

func size(text string) int { return notifiers.Length(Escape(text)) }

// PlainText is text in which nothing takes effect. Users' text is never
// mrkdwn, which has no escape for its backticks and stars.
func PlainText(text string) *slack.TextBlockObject {
	return slack.NewTextBlockObject(slack.PlainTextType, Escape(text), false, false)
}

// TextBlock is a section of plain text, cut to fit.
func TextBlock(text string) slack.Block {
	return slack.NewSectionBlock(PlainText(notifiers.Clip(text, textLimit, size)), nil, nil)
}

func markup(text string) *slack.TextBlockObject {
	return slack.NewTextBlockObject(slack.MarkdownType, text, false, true)
}

// Blocks renders a card.
func Blocks(card *notifiers.Card) []slack.Block {
	card = card.Fit(notifiers.Limits{Title: textLimit, Part: textLimit, Size: size, Fits: func(c *notifiers.Card) bool { return c.Size(size) <= messageLimit }})
	blocks := []slack.Block{slack.NewHeaderBlock(PlainText(card.Title)), slack.NewContextBlock("", PlainText(card.About))}
	if size(card.Title) > headerLimit {
		blocks[0] = TextBlock(card.Title)
	}
	for _, section := range card.Sections {
		if section.Name != "" {
			blocks = append(blocks, slack.NewContextBlock("", markup("*"+section.Name+"*")))
		}
		if section.Code {
			text := slack.NewRichTextSectionTextElement(section.Text, nil)
			blocks = append(blocks, slack.NewRichTextBlock("", &slack.RichTextPreformatted{Type: slack.RTEPreformatted, Elements: []slack.RichTextSectionElement{text}}))
		} else {
			blocks = append(blocks, TextBlock(section.Text))
		}
	}
	blocks = append(blocks, slack.NewDividerBlock(), slack.NewSectionBlock(PlainText(card.Symbol()+" "+card.State), nil, nil))
	if card.Open() {
		blocks = append(blocks, actions(card))
	}
	return append(blocks, slack.NewContextBlock("", markup(card.Footer()+" · <"+Escape(card.URL)+"|Open in Signoff>")))
}

func actions(card *notifiers.Card) slack.Block {
	styles := map[approvals.Verb]slack.Style{approvals.Approve: slack.StylePrimary, approvals.Reject: slack.StyleDanger}
	var elements []slack.BlockElement
	for _, button := range card.Buttons() {
		elements = append(elements, slack.NewButtonBlockElement(string(button.Verb), button.Data(), PlainText(button.Label())).WithStyle(styles[button.Verb]))
	}
	var options []*slack.OptionBlockObject
	for _, choice := range card.Choices() {
		options = append(options, slack.NewOptionBlockObject(choice.Data(), PlainText(card.ChoiceLabel(choice, optionLimit, size)), nil))
	}
	if len(options) > 0 {
		elements = append(elements, slack.NewOptionsSelectBlockElement(slack.OptTypeStatic, PlainText("Approve with an option"), "choose", options...))
	}
	return slack.NewActionBlock("actions-"+card.Code, elements...)
}
