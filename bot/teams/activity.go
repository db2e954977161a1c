package teams

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/bot"
	channel "github.com/signoff-bot/signoff/notifiers/teams"
)

// activity is anything that Teams sends to a bot.
type activity struct {
	Type         string  `json:"type"`
	Name         string  `json:"name"`
	ID           string  `json:"id"`
	From         account `json:"from"`
	Recipient    account `json:"recipient"`
	Conversation struct {
		ID   string `json:"id"`
		Type string `json:"conversationType"`
	} `json:"conversation"`

	Text        string       `json:"text"`
	Entities    []entity     `json:"entities"`
	Attachments []attachment `json:"attachments"`
	// Value has another shape for each kind of activity.
	Value json.RawMessage `json:"value"`
}

type account struct {
	ID       string `json:"id"`
	ObjectID string `json:"aadObjectId"`
}

type entity struct {
	Type      string  `json:"type"`
	Text      string  `json:"text"`
	Mentioned account `json:"mentioned"`
}

type attachment struct {
	ContentType string          `json:"contentType"`
	Content     json.RawMessage `json:"content"`
}

func (in *activity) personal() bool { return in.Conversation.Type == "personal" }

func (in *activity) sender() bot.Sender {
	from := bot.Sender{Channel: channel.Name, Account: in.From.ObjectID}
	if in.ID != "" { // A message's id is only its time, so another conversation may have it too.
		from.Event = in.Conversation.ID + " " + in.ID
	}
	if !in.personal() {
		from.Prefix = "@Signoff "
	}
	return from
}

// pressed returns the data of the button that was clicked, and the text that
// was typed for it. An input has the name of its action's verb.
func (in *activity) pressed() (data, text string) {
	var value struct {
		Action struct {
			Verb string            `json:"verb"`
			Data map[string]string `json:"data"`
		} `json:"action"`
		Trigger string `json:"trigger"`
	}
	_ = json.Unmarshal(in.Value, &value) // What cannot be read is no button of Signoff's.
	input := value.Action.Data[value.Action.Verb]
	switch {
	case value.Trigger == "automatic": // A card refreshed itself, and nobody clicked.
		return "", ""
	case value.Action.Verb == "choose":
		return input, ""
	}
	return value.Action.Data["button"], input
}

func (in *activity) mentionsBot(e entity) bool {
	return e.Type == "mention" && e.Mentioned.ID == in.Recipient.ID
}

// forBot reports whether a person wrote a message to the bot, and not merely
// within its hearing.
func (in *activity) forBot() bool {
	return in.From.ObjectID != "" && (in.personal() || slices.ContainsFunc(in.Entities, in.mentionsBot))
}

// quotes reports whether a message holds someone else's words. Teams either
// leaves a tag in their place, or mixes them with the sender's in the text and
// tells them apart only in its copy in HTML.
func (in *activity) quotes() bool {
	if strings.Contains(in.Text, "<quoted ") {
		return true
	}
	return slices.ContainsFunc(in.Attachments, func(a attachment) bool {
		var html string
		return a.ContentType == "text/html" && json.Unmarshal(a.Content, &html) == nil && strings.Contains(html, "<blockquote")
	})
}

var plainText = strings.NewReplacer(
	"<at>", "@", "</at>", "",
	"&lt;", "<", "&gt;", ">", "&quot;", `"`, "&#39;", "'", "&nbsp;", " ", "&amp;", "&",
).Replace

// command is a message's text as it was typed, less the mention of the bot.
func (in *activity) command() string {
	text := in.Text
	for _, e := range in.Entities {
		if in.mentionsBot(e) {
			text = strings.Replace(text, e.Text, "", 1)
		}
	}
	return strings.TrimSpace(plainText(text))
}
