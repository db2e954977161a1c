package teams

import (
	"regexp"
	"strings"

	"github.com/signoff-bot/signoff/notifiers"
)

const (
	cardType = "application/vnd.microsoft.card.adaptive"
	// cardVersion is the first in which Teams has Action.Execute.
	cardVersion  = "1.5"
	summaryLimit = 200
)

type adaptiveCard struct {
	Type    string     `json:"type"`
	Version string     `json:"version,omitempty"`
	Body    []element  `json:"body"`
	Actions []action   `json:"actions,omitempty"`
	Teams   *extension `json:"msteams,omitempty"`
}

// extension is what Teams adds to the schema.
type extension struct {
	Width    string    `json:"width"`
	Entities []mention `json:"entities,omitempty"`
}

// element is a block of text, a container, a set of actions or an input.
type element struct {
	Type    string    `json:"type"`
	Spacing string    `json:"spacing,omitempty"`
	Inlines []run     `json:"inlines,omitempty"`
	Actions []action  `json:"actions,omitempty"`
	Items   []element `json:"items,omitempty"`
	Style   string    `json:"style,omitempty"`

	// Text is markdown, and holds only Signoff's own words.
	Text string `json:"text,omitempty"`
	Wrap bool   `json:"wrap,omitempty"`
	style

	ID           string   `json:"id,omitempty"`
	Label        string   `json:"label,omitempty"`
	IsMultiline  bool     `json:"isMultiline,omitempty"`
	MaxLength    int      `json:"maxLength,omitempty"`
	IsRequired   bool     `json:"isRequired,omitempty"`
	ErrorMessage string   `json:"errorMessage,omitempty"`
	Choices      []choice `json:"choices,omitempty"`
}

type run struct {
	Type string `json:"type"`
	Text string `json:"text"`
	style
	SelectAction *action `json:"selectAction,omitempty"`
}

type style struct {
	Size     string `json:"size,omitempty"`
	Weight   string `json:"weight,omitempty"`
	Color    string `json:"color,omitempty"`
	FontType string `json:"fontType,omitempty"`
	IsSubtle bool   `json:"isSubtle,omitempty"`
}

var (
	plain      = style{}
	heading    = style{Size: "Medium", Weight: "Bolder"}
	strong     = style{Weight: "Bolder"}
	smallPrint = style{Size: "Small", IsSubtle: true}
	monospace  = style{FontType: "Monospace"}
)

type choice struct {
	Title string `json:"title"`
	Value string `json:"value"`
}

type action struct {
	Type  string            `json:"type"`
	Title string            `json:"title,omitempty"`
	Style string            `json:"style,omitempty"`
	Verb  string            `json:"verb,omitempty"`
	Data  map[string]string `json:"data,omitempty"`
	URL   string            `json:"url,omitempty"`
	Card  *adaptiveCard     `json:"card,omitempty"`
}

var dateFunction = regexp.MustCompile(`(?i)\{\{\s*(?:DATE|TIME)`)

// literal is a block in which nothing takes effect. Users' text is never in a
// TextBlock or a FactSet, whose markdown has no escape that all clients honour.
func literal(text string, look style) element { return paragraph(runs(text, look)...) }

func paragraph(inlines ...run) element { return element{Type: "RichTextBlock", Inlines: inlines} }

// runs have no markdown, but do fill in {{DATE(…)}} and {{TIME(…)}}, so those
// are split over two.
func runs(text string, look style) []run {
	if look.FontType == monospace.FontType {
		text = keepSpacing(text)
	}
	var all []run
	start := 0
	for _, match := range dateFunction.FindAllStringIndex(text, -1) {
		end := match[0] + len("{")
		all = append(all, run{Type: "TextRun", Text: text[start:end], style: look})
		start = end
	}
	return append(all, run{Type: "TextRun", Text: text[start:], style: look})
}

var collapsible = regexp.MustCompile(`(?m)^[ \t]+|[ \t]{2,}|\t`)

// keepSpacing saves indentation, which shows what belongs to what, from clients
// that draw a card as HTML. They keep no-break spaces and em spaces.
func keepSpacing(text string) string {
	return collapsible.ReplaceAllStringFunc(text, strings.NewReplacer(" ", "\u00a0", "\t", "\u2003").Replace)
}

func linkTo(url, label string, look style) run {
	look.Color = "Accent"
	look.IsSubtle = false
	return run{Type: "TextRun", Text: label, style: look, SelectAction: &action{Type: "Action.OpenUrl", URL: url}}
}

// withoutTags is for a notification, in which Teams may read HTML.
var withoutTags = strings.NewReplacer("<", "‹", ">", "›", "\n", " ").Replace

func newActivity(summary string, body []element) activity {
	card := adaptiveCard{Type: "AdaptiveCard", Version: cardVersion, Body: body, Teams: &extension{Width: "Full"}}
	return activity{
		Type:        "message",
		Summary:     withoutTags(notifiers.Clip(summary, summaryLimit, notifiers.Length)),
		Attachments: []attachment{{ContentType: cardType, Content: card}},
	}
}
