package slack

import (
	"cmp"
	"context"
	"regexp"
	"strings"

	"github.com/slack-go/slack"

	"github.com/signoff-bot/signoff/bot"
)

// callback is a delivery of the Events API.
type callback struct {
	// Challenge is set on Slack's test of the URL.
	Challenge string `json:"challenge"`
	ID        string `json:"event_id"`
	Event     struct {
		Type        string `json:"type"`
		Subtype     string `json:"subtype"`
		ChannelType string `json:"channel_type"`
		Channel     string `json:"channel"`
		Thread      string `json:"thread_ts"`
		User        string `json:"user"`
		Bot         string `json:"bot_id"`
		Text        string `json:"text"`
	} `json:"event"`
}

// typed reports whether a person has just typed to the app. An edit, or what a
// program posts in anyone's name, is not a command.
func (c *callback) typed() bool {
	e := c.Event
	plain := e.Subtype == "" || e.Subtype == "file_share"
	return e.Type == "message" && e.ChannelType == "im" && plain && e.Bot == "" && e.User != ""
}

// hear takes a direct message as a command, and answers in the same conversation.
func (a *adapter) hear(c *callback) {
	if !c.typed() {
		return
	}
	from := sender(c.Event.User, c.ID)
	from.Prefix = ""
	respond := func(ctx context.Context, reply bot.Reply) error {
		if reply.Repeat {
			return nil
		}
		message := private(reply)
		_, _, err := a.slack.API.PostMessageContext(ctx, c.Event.Channel,
			slack.MsgOptionTS(c.Event.Thread), slack.MsgOptionText(message.Text, false), slack.MsgOptionBlocks(message.Blocks...),
			slack.MsgOptionParse(false), slack.MsgOptionDisableMarkdown(),
			slack.MsgOptionDisableLinkUnfurl(), slack.MsgOptionDisableMediaUnfurl())
		return a.slack.Classify(err)
	}
	a.answerInTime(func(ctx context.Context) bot.Reply { return a.bot.Command(ctx, from, asTyped(c.Event.Text)) }, respond)
}

// reference is how Slack sends a link or a mention: a target, and perhaps a label.
var reference = regexp.MustCompile(`<([^<>|]+)\|?([^<>]*)>`)

// asTyped undoes what Slack makes of a message's links, mentions and brackets.
func asTyped(text string) string {
	return unescape(reference.ReplaceAllStringFunc(text, func(whole string) string {
		parts := reference.FindStringSubmatch(whole)
		target, label := parts[1], parts[2]
		switch {
		case target[0] == '@' || target[0] == '#':
			return target[:1] + cmp.Or(label, target[1:])
		case target[0] == '!':
			return cmp.Or(label, "@"+target[1:])
		case label == "":
			return target
		case target == "http://"+label, strings.TrimPrefix(target, "mailto:") == label: // Slack made the link itself.
			return label
		}
		return label + " (" + target + ")"
	}))
}
