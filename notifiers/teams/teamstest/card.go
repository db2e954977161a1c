package teamstest

import (
	"bytes"
	"encoding/json"
	"maps"
	"regexp"
	"strings"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const (
	// sizeLimit is 100 KB in units of UTF-16.
	sizeLimit   = 50_000
	actionLimit = 6
)

// node is any card, element or action. A member that it lacks is refused.
type node struct {
	Type, Version, ID, Text, Title, Label, URL, Verb, ErrorMessage string
	Style, Size, Weight, Color, FontType, Spacing                  string
	IsSubtle, IsMultiline, IsRequired, Separator, Wrap             bool
	MaxLength                                                      int

	Body, Items, Inlines, Actions []node
	Card, SelectAction            *node
	Choices                       []struct{ Title, Value string }
	Data                          map[string]string
	MSTeams                       struct {
		Width    string
		Entities []mention
	}
}

type mention struct {
	Type, Text string
	Mentioned  struct{ ID, Name string }
}

// form is what a client sends for a button.
type form struct {
	verb string
	data map[string]string
	// input is the id of the text that goes with it, if any.
	input    string
	required bool
}

// reader checks an activity, and works out what its reader would see.
type reader struct {
	fake.Rules
	seen  fake.Message
	card  json.RawMessage
	forms map[string]form

	lines    []string
	inputs   map[string]bool
	mentions []mention
}

var (
	dateFunction = regexp.MustCompile(`\{\{(?:DATE|TIME)\([^)]*\)\}\}`)
	markdown     = regexp.MustCompile("[*_~`]|\\]\\(|(?m)^\\s*(?:[-+#>]|\\d+\\.) ")
	collapsed    = regexp.MustCompile(`(?m)^ +| ( )+|\t`)
	wideSpaces   = strings.NewReplacer("\u00a0", " ", "\u2003", "\t")
)

func readActivity(body []byte) *reader {
	r := &reader{forms: map[string]form{}, inputs: map[string]bool{}}
	r.Within("a message", string(body), 1, sizeLimit)
	var activity struct {
		Type, Text, Summary, ReplyToID string
		Attachments                    []struct {
			ContentType string
			Content     json.RawMessage
		}
	}
	r.Require(json.Unmarshal(body, &activity) == nil && activity.Type == "message", "an activity must be a message")
	r.Require(activity.Text == "", "text beside a card becomes a message of its own, which no edit reaches")
	r.Require(activity.Summary != "" && !strings.Contains(activity.Summary, "<"), "a notification needs a summary, without tags")
	r.Require(len(activity.Attachments) == 1, "this fake takes one card")
	if r.Broken != "" {
		return r
	}
	r.Require(activity.Attachments[0].ContentType == "application/vnd.microsoft.card.adaptive", "the attachment must be an Adaptive Card")
	r.card = activity.Attachments[0].Content
	r.readCard()
	r.seen.Text = strings.Join(r.lines, "\n")
	r.seen.Parent = activity.ReplyToID
	return r
}

func (r *reader) readCard() {
	var card node
	decoder := json.NewDecoder(bytes.NewReader(r.card))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&card); err != nil {
		r.Require(false, err.Error())
	}
	r.Require(card.Type == "AdaptiveCard" && card.Version == "1.5", "Action.Execute needs an AdaptiveCard of version 1.5")
	r.mentions = card.MSTeams.Entities
	for _, element := range card.Body {
		r.element(element)
	}
	r.actions(card.Actions)
	r.Require(len(r.seen.Pings) == len(r.mentions), "each mention must be in the text, with a tag of its own")
}

func (r *reader) element(e node) {
	switch e.Type {
	case "RichTextBlock":
		r.Require(len(e.Inlines) > 0, "a RichTextBlock needs inlines")
		var line strings.Builder
		for _, inline := range e.Inlines {
			line.WriteString(r.run(inline))
		}
		r.lines = append(r.lines, line.String())
	case "TextBlock":
		r.lines = append(r.lines, r.textBlock(e))
	case "Container":
		r.Require(len(e.Items) > 0, "a Container needs items")
		for _, item := range e.Items {
			r.element(item)
		}
	case "ActionSet":
		r.Require(len(e.Actions) > 0, "an ActionSet needs actions")
		r.actions(e.Actions)
	default:
		r.Require(false, "this fake knows no element "+e.Type)
	}
}

// run has no markdown, but fills in dates. Only in code does spacing matter.
func (r *reader) run(inline node) string {
	r.Require(inline.Type == "TextRun" && inline.Text != "", "an inline must be a TextRun with text")
	text := dateFunction.ReplaceAllString(inline.Text, "1/1/2030")
	if inline.FontType == "Monospace" {
		text = wideSpaces.Replace(collapsed.ReplaceAllString(text, "$1"))
	}
	if link := inline.SelectAction; link != nil {
		r.Require(link.Type == "Action.OpenUrl" && strings.HasPrefix(link.URL, "http"), "a run can only open a URL")
		text += " " + link.URL
	}
	return text
}

func (r *reader) textBlock(e node) string {
	r.Require(e.Wrap, "a TextBlock that does not wrap is cut at the end of its line")
	text := markdown.ReplaceAllString(dateFunction.ReplaceAllString(e.Text, "1/1/2030"), "")
	for _, m := range r.mentions {
		if m.Type == "mention" && strings.HasPrefix(m.Text, "<at>") && strings.Contains(text, m.Text) {
			text = strings.ReplaceAll(text, m.Text, "@"+m.Mentioned.Name)
			r.seen.Pings = append(r.seen.Pings, m.Mentioned.ID)
		}
	}
	return text
}

func (r *reader) actions(actions []node) {
	r.Require(len(actions) <= actionLimit, "a set shows up to 6 actions")
	for _, action := range actions {
		r.Require(action.Title != "", "an action needs a title")
		switch {
		case action.Type == "Action.Execute":
			r.offer(fake.Button{Label: action.Title, Data: action.Data["button"]}, form{verb: action.Verb, data: action.Data})
		case action.Type == "Action.ShowCard" && action.Card != nil && len(action.Card.Body) == 1 && len(action.Card.Actions) == 1:
			r.form(action.Title, action.Card.Body[0], action.Card.Actions[0])
		default:
			r.Require(false, "this fake knows only Action.Execute, and Action.ShowCard with one input and one action")
		}
	}
}

func (r *reader) form(title string, input, send node) {
	r.Require(send.Type == "Action.Execute" && send.Title != "", "a form is sent by an Action.Execute with a title")
	r.Require(input.ID != "" && !r.inputs[input.ID], "each input needs an id of its own")
	r.Require(input.Label != "", "an input needs a label")
	r.Require(!input.IsRequired || input.ErrorMessage != "", "a required input needs an errorMessage")
	r.inputs[input.ID] = true
	if input.Type == "Input.Text" {
		typed := form{verb: send.Verb, data: send.Data, input: input.ID, required: input.IsRequired}
		r.offer(fake.Button{Label: title, Data: send.Data["button"]}, typed)
		return
	}
	r.Require(input.Type == "Input.ChoiceSet" && len(input.Choices) > 0, "an input is text, or a set of choices")
	r.Require(input.Style == "", "the titles of expanded choices are markdown")
	for _, choice := range input.Choices {
		data := map[string]string{input.ID: choice.Value}
		maps.Copy(data, send.Data)
		r.offer(fake.Button{Label: choice.Title, Data: choice.Value, Option: true}, form{verb: send.Verb, data: data})
	}
}

func (r *reader) offer(button fake.Button, f form) {
	r.seen.Buttons = append(r.seen.Buttons, button)
	r.forms[button.Data] = f
}
