package slacktest

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// node is any block, element or text object.
type node struct {
	Type     string          `json:"type"`
	Text     json.RawMessage `json:"text"`
	Verbatim bool            `json:"verbatim"`
	BlockID  string          `json:"block_id"`
	ActionID string          `json:"action_id"`
	Value    string          `json:"value"`
	Optional bool            `json:"optional"`
	Label    *node           `json:"label"`
	Element  *node           `json:"element"`
	Confirm  *dialog         `json:"confirm"`
	Elements []node          `json:"elements"`
	Options  []node          `json:"options"`
}

type dialog struct {
	Title   node `json:"title"`
	Text    node `json:"text"`
	Confirm node `json:"confirm"`
	Deny    node `json:"deny"`
}

type view struct {
	Title    node   `json:"title"`
	Submit   node   `json:"submit"`
	Metadata string `json:"private_metadata"`
	Blocks   []node `json:"blocks"`
}

// reader checks Block Kit, and works out what a reader would see.
type reader struct {
	fake.Rules
	seen fake.Message
}

var (
	mention    = regexp.MustCompile(`<[!@#][^>]*>`)
	date       = regexp.MustCompile(`<!date\^(\d+)\^[^|>]+\|[^>]+>`)
	link       = regexp.MustCompile(`<(https?://[^|>]+)\|([^>]*)>`)
	formatting = regexp.MustCompile("[*_~`]([^*_~`\\s][^*_~`]*)[*_~`]")
	unescape   = strings.NewReplacer("&lt;", "<", "&gt;", ">", "&amp;", "&").Replace
)

func (r *reader) text(n node, limit int) string {
	var text string
	r.Require(json.Unmarshal(n.Text, &text) == nil, "a text object needs text")
	r.Within(n.Type, text, 1, limit)
	if n.Type == "mrkdwn" {
		r.Require(n.Verbatim, "mrkdwn must be verbatim")
		text = date.ReplaceAllString(text, "(local time $1)")
		text = link.ReplaceAllString(text, "$2 (link to $1)")
		if !strings.Contains(text, "://") {
			text = formatting.ReplaceAllString(text, "$1")
		}
	}
	r.seen.Pings = append(r.seen.Pings, mention.FindAllString(text, -1)...)
	return unescape(text)
}

func (r *reader) inner(n node, limit int) string {
	var object node
	r.Require(json.Unmarshal(n.Text, &object) == nil, n.Type+" needs a text object")
	return r.text(object, limit)
}

func (r *reader) message(fallback string, encoded []byte) fake.Message {
	r.Within("text", fallback, 1, 4000)
	r.seen.Pings = mention.FindAllString(fallback, -1)
	r.seen.Preview = unescape(fallback)
	var blocks []node
	r.Require(json.Unmarshal(encoded, &blocks) == nil && len(blocks) <= 50, "there must be up to 50 blocks")
	var lines []string
	for _, block := range blocks {
		lines = append(lines, r.block(block)...)
	}
	r.seen.Text = strings.Join(lines, "\n")
	slices.Sort(r.seen.Pings)
	r.seen.Pings = slices.Compact(r.seen.Pings)
	return r.seen
}

func (r *reader) block(b node) (lines []string) {
	r.Within("block_id", b.BlockID, 0, 255)
	switch b.Type {
	case "header":
		return []string{r.inner(b, 150)}
	case "section":
		return []string{r.inner(b, 3000)}
	case "context":
		r.Require(len(b.Elements) > 0 && len(b.Elements) <= 10, "a context has 1 to 10 elements")
		for _, element := range b.Elements {
			lines = append(lines, r.text(element, 3000))
		}
	case "rich_text", "rich_text_preformatted":
		for _, element := range b.Elements {
			lines = append(lines, r.block(element)...)
		}
	case "text": // Rich text is literal.
		var text string
		r.Require(json.Unmarshal(b.Text, &text) == nil && text != "", "rich text must not be empty")
		return []string{text}
	case "actions":
		r.actions(b.Elements)
	default:
		r.Require(b.Type == "divider", "there is no block "+b.Type)
	}
	return lines
}

func (r *reader) actions(elements []node) {
	r.Require(len(elements) > 0 && len(elements) <= 25, "actions has 1 to 25 elements")
	ids := map[string]bool{}
	for _, e := range elements {
		r.Require(!ids[e.ActionID], "action ids must differ")
		r.Within("action_id", e.ActionID, 1, 255)
		ids[e.ActionID] = true
		confirm := r.dialog(e.Confirm)
		if e.Type == "button" {
			r.Within("value", e.Value, 1, 2000)
			r.seen.Buttons = append(r.seen.Buttons, fake.Button{Label: r.inner(e, 75), Data: e.Value, Confirm: confirm})
		}
		r.Require(len(e.Options) <= 100, "a select has up to 100 options")
		for _, option := range e.Options {
			r.Within("an option's value", option.Value, 1, 150)
			r.seen.Buttons = append(r.seen.Buttons, fake.Button{Label: r.inner(option, 75), Data: option.Value, Option: true, Confirm: confirm})
		}
	}
}

// dialog returns what a confirmation asks, or "" for none.
func (r *reader) dialog(d *dialog) string {
	if d == nil {
		return ""
	}
	r.text(d.Confirm, 30)
	r.text(d.Deny, 30)
	return r.text(d.Title, 100) + "\n" + r.text(d.Text, 300)
}

// view notes a modal's words as the message seen.
func (r *reader) view(v view) {
	r.text(v.Title, 24)
	r.text(v.Submit, 24)
	r.Within("private_metadata", v.Metadata, 0, 3000)
	r.Require(len(v.Blocks) == 1 && v.Blocks[0].Label != nil && v.Blocks[0].Element != nil, "this fake fills in one input")
	if r.Broken == "" {
		r.seen.Text = r.text(*v.Blocks[0].Label, 2000)
	}
}
