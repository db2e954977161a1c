package whatsapp

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/layout"
)

const (
	textLimit = 3800 // Room in 4096 for a fence and a link.
	bodyLimit = 1024
	// templateLimit leaves room in a template's 1024 for its own words.
	templateLimit = 850
	maxButtons    = 3
)

var (
	// WhatsApp has no escapes. Markup is dead inside a fence, and a backtick,
	// which could end one, is written the way invisible characters are.
	markup       = regexp.MustCompile("[*_~`]|(?m)^(?:>|-|\\d+\\.) ")
	hideBacktick = strings.NewReplacer("`", `\u0060`).Replace
	// A template's values may hold no newline, tab or long run of spaces.
	lineBreak = regexp.MustCompile(`\s*\n\s*`)
	spaces    = regexp.MustCompile(`[ \t]+`)
)

func size(text string) int { return notifiers.Length(hideBacktick(text)) }

func fenced(text string) string { return "```" + hideBacktick(text) + "```" }

func inert(text string) string {
	if markup.MatchString(text) {
		return fenced(text)
	}
	return text
}

func bold(text string) string {
	text = strings.TrimSpace(text)
	if text == "" || markup.MatchString(text) {
		return inert(text)
	}
	return "*" + text + "*"
}

func oneLine(text string) string {
	return inert(spaces.ReplaceAllString(lineBreak.ReplaceAllString(text, " | "), " "))
}

// lines joins those that are not empty.
func lines(all ...string) string {
	var present []string
	for _, line := range all {
		if line != "" {
			present = append(present, line)
		}
	}
	return strings.Join(present, "\n")
}

func plainMessage(body string) Message { return Message{Type: "text", Text: &text{Body: body}} }

// TextMessage is plain text, cut to fit. url is a link of Signoff's own, or "".
func TextMessage(body, url string) Message {
	return plainMessage(strings.TrimSpace(inert(notifiers.Clip(body, textLimit, size)) + "\n" + url))
}

// hints are the commands for what three buttons cannot do.
func hints(card *notifiers.Card) string {
	if !card.Open() {
		return ""
	}
	commands := "reject " + card.Code + " why, comment " + card.Code + " text"
	if card.Remember > 0 {
		commands = "remember " + card.Code + ", " + commands
	}
	if len(card.Options) > 0 {
		commands = "choose " + card.Code + " 1, " + commands
	}
	return "You can also send: " + commands
}

func sectionText(card *notifiers.Card, section notifiers.Section) string {
	switch {
	case section.Code:
		return fenced(section.Text)
	case section.Kind != notifiers.KindLinks || card.Links == nil:
		return inert(section.Text)
	}
	var links []string
	for _, l := range card.Links { // Only a bare URL can be tapped, and it shows its own host.
		links = append(links, strings.TrimSpace(inert(l.Label)+" "+l.URL))
	}
	return lines(links...)
}

func cardText(card *notifiers.Card) string {
	parts := []string{lines(bold(card.Title), bold(card.RiskBadge()), inert(layout.Byline(card)))}
	for _, section := range card.Sections {
		parts = append(parts, lines(bold(layout.Heading(section)), sectionText(card, section)))
	}
	parts = append(parts, lines(card.Symbol()+" "+inert(layout.State(card)), card.Footer(), card.URL, hints(card)))
	return strings.Join(parts, "\n\n")
}

func fitted(card *notifiers.Card, limit int, render func(*notifiers.Card) string) *notifiers.Card {
	fits := func(c *notifiers.Card) bool { return notifiers.Length(render(c)) <= limit }
	return layout.Fit(card, notifiers.Limits{Title: limit, Part: limit, Size: size, Fits: fits})
}

// CardMessage renders a card, with buttons if it is open.
func CardMessage(card *notifiers.Card) Message {
	if !card.Open() {
		return plainMessage(cardText(fitted(card, textLimit, cardText)))
	}
	content := &interactive{Type: "button"}
	content.Body.Text = cardText(fitted(card, bodyLimit, cardText))
	for _, b := range card.Buttons()[:maxButtons] {
		content.Action.Buttons = append(content.Action.Buttons, button{Type: "reply", Reply: reply{ID: b.Data(), Title: b.Label()}})
	}
	return Message{Type: "interactive", Interactive: content}
}

// templateValues are the title, the rest of the request, and the footer with the link.
func templateValues(card *notifiers.Card) []string {
	rest := []string{card.RiskBadge(), layout.Byline(card)}
	for _, section := range card.Sections {
		rest = append(rest, strings.TrimPrefix(layout.Heading(section)+": ", ": ")+section.Text)
	}
	rest = append(rest, layout.State(card))
	return []string{oneLine(card.Title), oneLine(lines(rest...)), card.Footer() + " · " + card.URL}
}

// withNews returns the card with news in place of all of its body but the warnings.
func withNews(card *notifiers.Card, news notifiers.News) *notifiers.Card {
	told := *card
	told.Sections = append([]notifiers.Section{{Text: news.String()}}, layout.Warnings(card)...)
	return &told
}

// cardTemplate fills in the template for a card, if there is one. The main
// template always has its buttons, so someone who cannot use them gets it only
// when they could otherwise not hear that something is wrong.
func (n *Notifier) cardTemplate(card *notifiers.Card) (Message, bool) {
	asked := notifiers.Card{ID: card.ID, Revision: card.Revision, Status: approvals.StatusPending}
	name, buttons := n.Config.Template, asked.Buttons()
	isWrong := slices.ContainsFunc(layout.Warnings(card), func(s notifiers.Section) bool { return s.Name == "Warning" })
	if !card.Open() && (n.Config.NoticeTemplate != "" || !isWrong) {
		name = n.Config.NoticeTemplate
		buttons = nil
	}
	if name == "" {
		return Message{}, false
	}
	card = fitted(card, templateLimit, func(c *notifiers.Card) string { return strings.Join(templateValues(c), "") })
	return n.template(name, templateValues(card), buttons), true
}

func (n *Notifier) template(name string, values []string, buttons []notifiers.Button) Message {
	body := component{Type: "body"}
	for _, value := range values {
		body.Parameters = append(body.Parameters, parameter{Type: "text", Text: value})
	}
	content := &template{Name: name, Components: []component{body}}
	content.Language.Code = cmp.Or(n.Config.TemplateLanguage, "en")
	for i, b := range buttons[:min(len(buttons), maxButtons)] {
		content.Components = append(content.Components, component{
			Type: "button", SubType: "quick_reply", Index: strconv.Itoa(i), Parameters: []parameter{{Type: "payload", Payload: b.Data()}},
		})
	}
	return Message{Type: "template", Template: content}
}
