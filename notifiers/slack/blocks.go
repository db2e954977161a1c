package slack

import (
	"encoding/json"
	"fmt"
	"slices"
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
	// codeLimit is ours: Slack limits preformatted text only with the message.
	codeLimit = 6000
	// mostLinks keeps a card within 50 blocks.
	mostLinks = 10
)

// budgets are how many characters of JSON a card's blocks get, on a first try
// and after each msg_blocks_too_long. Slack publishes no bound; users have
// measured about 13,200.
var budgets = []int{12_500, 8000, 5000, 3000}

// Escape defuses mentions and links.
var Escape = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

func size(text string) int { return notifiers.Length(Escape(text)) }

func jsonLength(value any) int {
	encoded, _ := json.Marshal(value) // Strings and blocks always encode.
	return notifiers.Length(string(encoded))
}

// wireSize is what text takes of a budget.
func wireSize(text string) int { return jsonLength(Escape(text)) - len(`""`) }

// PlainText is text in which nothing takes effect. Users' text is never
// mrkdwn, which has no escape for its backticks and stars.
func PlainText(text string) *slack.TextBlockObject {
	return slack.NewTextBlockObject(slack.PlainTextType, Escape(text), false, false)
}

// TextBlock is a section of plain text, cut to fit.
func TextBlock(text string) slack.Block {
	return section(PlainText(notifiers.Clip(text, textLimit, size)))
}

func section(text *slack.TextBlockObject) slack.Block { return slack.NewSectionBlock(text, nil, nil) }

func markup(text string) *slack.TextBlockObject {
	return slack.NewTextBlockObject(slack.MarkdownType, text, false, true)
}

func link(url, text string) string { return "<" + Escape(url) + "|" + text + ">" }

// Blocks renders a card.
func Blocks(card *notifiers.Card) []slack.Block { return blocksWithin(card, budgets[0]) }

func blocksWithin(card *notifiers.Card, budget int) []slack.Block {
	card, links := card.TakeLinks(mostLinks, budget/5, wireSize)
	buttons := actions(card, budget/2)
	return layOut(card.Fit(notifiers.Limits{
		Title: textLimit, Part: textLimit, Code: codeLimit, Size: size,
		Fits: func(c *notifiers.Card) bool { return jsonLength(layOut(c, links, buttons)) <= budget },
	}), links, buttons)
}

func layOut(card *notifiers.Card, links []notifiers.Link, buttons []slack.Block) []slack.Block {
	blocks := lead(card)
	for _, s := range card.Sections {
		blocks = append(blocks, sectionBlocks(s)...)
	}
	for _, l := range links {
		elements := []slack.MixedElement{markup(link(l.URL, l.Host))}
		if l.Label != "" {
			elements = slices.Insert(elements, 0, slack.MixedElement(PlainText(l.Label)))
		}
		blocks = append(blocks, slack.NewContextBlock("", elements...))
	}
	footer := slack.NewContextBlock("", markup(card.Footer()+" · "+link(card.URL, "Open in Signoff")))
	return append(append(blocks, buttons...), footer)
}

// lead is the action, its risk, who asks and who must still answer.
func lead(card *notifiers.Card) []slack.Block {
	open := !card.Status.Final()
	blocks := []slack.Block{section(PlainText(card.Title))}
	if open && size(card.Title) <= headerLimit {
		blocks[0] = slack.NewHeaderBlock(PlainText(card.Title))
	}
	if open && card.Risk != "" {
		blocks = append(blocks, section(PlainText(card.RiskBadge())))
	}
	about := []slack.MixedElement{PlainText(notifiers.Clip(card.Byline(), textLimit, size))}
	if word, at := card.Moment(); word != "" {
		local := fmt.Sprintf("<!date^%d^{date_short_pretty} at {time}|%s>", at.Unix(), at.UTC().Format(notifiers.TimeLayout))
		about = append(about, markup(word+" "+local))
	}
	blocks = append(blocks, slack.NewContextBlock("", about...), section(PlainText(card.Symbol()+" "+card.State)))
	if open && len(card.Sections) > 0 {
		blocks = append(blocks, slack.NewDividerBlock())
	}
	return blocks
}

func sectionBlocks(s notifiers.Section) []slack.Block {
	body := section(PlainText(s.Text))
	if s.Code {
		text := slack.NewRichTextSectionTextElement(s.Text, nil)
		body = slack.NewRichTextBlock("", &slack.RichTextPreformatted{
			Type: slack.RTEPreformatted, Elements: []slack.RichTextSectionElement{text},
		})
	}
	switch {
	case s.Name == "":
		return []slack.Block{body}
	case s.Kind == notifiers.KindWarning:
		return []slack.Block{section(markup("⚠️ *" + s.Name + "*")), body}
	}
	return []slack.Block{slack.NewContextBlock("", markup("*"+s.Name+"*")), body}
}

var styles = map[approvals.Verb]slack.Style{approvals.Approve: slack.StylePrimary, approvals.Reject: slack.StyleDanger}

// actions returns the block of an open card's buttons. The menu of options is
// left out if it would take more than room; the command choose still works.
func actions(card *notifiers.Card, room int) []slack.Block {
	if !card.Open() {
		return nil
	}
	var elements []slack.BlockElement
	for _, button := range card.Buttons() {
		element := slack.NewButtonBlockElement(string(button.Verb), button.Data(), PlainText(button.Label()))
		elements = append(elements, element.WithStyle(styles[button.Verb]))
	}
	if button, label := card.RememberButton(); label != "" {
		elements = slices.Insert(elements, 1, slack.BlockElement(slack.NewButtonBlockElement("remember", button.Data(), PlainText(label))))
	}
	if menu := optionMenu(card); menu != nil && jsonLength(menu) <= room {
		elements = append(elements, menu)
	}
	return []slack.Block{slack.NewActionBlock("actions-"+card.Code, elements...)}
}

// optionMenu asks to confirm, because one slip in a menu would otherwise approve.
func optionMenu(card *notifiers.Card) *slack.SelectBlockElement {
	const titleLimit = 250 // A confirmation's text holds 300.
	var options []*slack.OptionBlockObject
	for _, choice := range card.Choices() {
		options = append(options, slack.NewOptionBlockObject(choice.Data(), PlainText(card.ChoiceLabel(choice, optionLimit, wireSize)), nil))
	}
	if len(options) == 0 {
		return nil
	}
	menu := slack.NewOptionsSelectBlockElement(slack.OptTypeStatic, PlainText("Approve with an option"), "choose", options...)
	menu.Confirm = slack.NewConfirmationBlockObject(
		PlainText("Approve with this option?"), PlainText(notifiers.Clip(card.Title, titleLimit, wireSize)+" ("+card.Code+")"),
		PlainText("Approve"), PlainText("Cancel"))
	return menu
}
