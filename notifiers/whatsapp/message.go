package whatsapp

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/notifiers"
)

const (
	textLimit = 3800 // Room in 4096 for a fence and a link.
	bodyLimit = 1024
	// templateLimit leaves room in a template's 1024 for its own words.
	templateLimit = 850
	maxButtons    = 3
)

// Message is the body of a call to send.
type Message struct {
	Product     string       `json:"messaging_product"`
	To          string       `json:"to,omitempty"`
	Recipient   string       `json:"recipient,omitempty"`
	Context     *quoted      `json:"context,omitempty"`
	Type        string       `json:"type"`
	Text        *text        `json:"text,omitempty"`
	Interactive *interactive `json:"interactive,omitempty"`
	Template    *template    `json:"template,omitempty"`
}

type quoted struct {
	MessageID string `json:"message_id"`
}

type text struct {
	Body       string `json:"body"`
	PreviewURL bool   `json:"preview_url"`
}

type interactive struct {
	Type string `json:"type"`
	Body struct {
		Text string `json:"text"`
	} `json:"body"`
	Action struct {
		Buttons []button `json:"buttons"`
	} `json:"action"`
}

type button struct {
	Type  string `json:"type"`
	Reply reply  `json:"reply"`
}

type reply struct {
	ID    string `json:"id"`
	Title string `json:"title"`
}

type template struct {
	Name     string `json:"name"`
	Language struct {
		Code string `json:"code"`
	} `json:"language"`
	Components []component `json:"components"`
}

type component struct {
	Type       string      `json:"type"`
	SubType    string      `json:"sub_type,omitempty"`
	Index      string      `json:"index,omitempty"`
	Parameters []parameter `json:"parameters"`
}

type parameter struct {
	Type    string `json:"type"`
	Text    string `json:"text,omitempty"`
	Payload string `json:"payload,omitempty"`
}

var (
	// WhatsApp has no escapes. Markup is dead inside a fence, and a backtick,
	// which could end one, is written the way invisible characters are.
	markup       = regexp.MustCompile("[*_~`]|(?m)^(?:>|-|\\d+\\.) ")
	hideBacktick = strings.NewReplacer("`", `\u0060`).Replace
	// A template's values may hold no newline, tab or long run of spaces.
	lineBreak, spaces = regexp.MustCompile(`\s*\n\s*`), regexp.MustCompile(`[ \t]+`)
)

func size(text string) int { return notifiers.Length(hideBacktick(text)) }

func inert(text string) string {
	if markup.MatchString(text) {
		return "```" + hideBacktick(text) + "```"
	}
	return text
}

func oneLine(text string) string {
	return inert(spaces.ReplaceAllString(lineBreak.ReplaceAllString(text, " | "), " "))
}

func plainMessage(body string) Message { return Message{Type: "text", Text: &text{Body: body}} }

// TextMessage is plain text, cut to fit. url is a link of Signoff's own, or "".
func TextMessage(body, url string) Message {
	return plainMessage(strings.TrimSpace(inert(notifiers.Clip(body, textLimit, size)) + "\n" + url))
}

// hints are the commands for what three buttons cannot do.
func hints(card *notifiers.Card) string {
	commands := "reject " + card.Code + " why, comment " + card.Code + " text"
	if len(card.Options) > 0 {
		commands = "choose " + card.Code + " 1, " + commands
	}
	return "You can also send: " + commands
}

func cardText(card *notifiers.Card) string {
	parts := []string{inert(card.Title) + "\n" + inert(card.About)}
	if !markup.MatchString(card.Title) {
		parts[0] = "*" + strings.TrimSpace(card.Title) + "*\n" + inert(card.About)
	}
	for _, section := range card.Sections {
		if section.Name == "" {
			parts = append(parts, inert(section.Text))
		} else {
			parts = append(parts, "*"+section.Name+"*\n"+inert(section.Text))
		}
	}
	end := card.Symbol() + " " + inert(card.State) + "\n" + card.Footer() + "\n" + card.URL
	if card.Open() {
		end += "\n" + hints(card)
	}
	return strings.Join(append(parts, end), "\n\n")
}

func fitted(card *notifiers.Card, limit int, render func(*notifiers.Card) string) *notifiers.Card {
	return card.Fit(notifiers.Limits{Title: limit, Part: limit, Size: size, Fits: func(c *notifiers.Card) bool { return notifiers.Length(render(c)) <= limit }})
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
	rest := card.About
	for _, section := range card.Sections {
		rest += "\n" + section.Text
	}
	return []string{oneLine(card.Title), oneLine(rest), card.Footer() + " · " + card.URL}
}

func templateMessage(card *notifiers.Card, name, language string) Message {
	content, body := &template{Name: name}, component{Type: "body"}
	content.Language.Code = language
	for _, value := range templateValues(fitted(card, templateLimit, func(c *notifiers.Card) string { return strings.Join(templateValues(c), "") })) {
		body.Parameters = append(body.Parameters, parameter{Type: "text", Text: value})
	}
	content.Components = []component{body}
	for i, b := range card.Buttons()[:maxButtons] {
		content.Components = append(content.Components, component{
			Type: "button", SubType: "quick_reply", Index: strconv.Itoa(i), Parameters: []parameter{{Type: "payload", Payload: b.Data()}},
		})
	}
	return Message{Type: "template", Template: content}
}
