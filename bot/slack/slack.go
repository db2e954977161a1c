// Package slack takes Slack's clicks, modals and slash command, over signed
// HTTP or Socket Mode.
package slack

import (
	"cmp"
	"context"
	"net/http"
	"strings"

	"github.com/slack-go/slack"

	"github.com/signoff-bot/signoff/bot"
	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

const (
	// answerField is the id of a modal's block, and of the input in it.
	answerField = "answer"
	inputLimit  = 3000
)

type adapter struct {
	bot   *bot.Bot
	slack *channel.Notifier
}

// New returns the adapter for a Slack channel.
func New(b *bot.Bot, notifier *channel.Notifier) bot.Adapter {
	return &adapter{bot: b, slack: notifier}
}

func (a *adapter) Handler() http.Handler {
	// Anyone can sign with an empty secret.
	if a.slack.Config.SigningSecret == "" {
		return nil
	}
	return http.HandlerFunc(a.serveHTTP)
}

func sender(user, event string) bot.Sender {
	return bot.Sender{Channel: channel.Name, Account: user, Event: event, Prefix: "/signoff "}
}

// acknowledgement is what goes back with the answer to an event: a private
// message for a command, or what a modal is to do.
type acknowledgement struct {
	ResponseType   string            `json:"response_type,omitempty"`
	Text           string            `json:"text,omitempty"`
	Blocks         []slack.Block     `json:"blocks,omitempty"`
	ResponseAction string            `json:"response_action,omitempty"`
	Errors         map[string]string `json:"errors,omitempty"`
}

func private(reply bot.Reply) *acknowledgement {
	message := &acknowledgement{ResponseType: slack.ResponseTypeEphemeral}
	if reply.Card != nil {
		message.Text = channel.Escape(reply.Card.Headline())
		message.Blocks = channel.Blocks(reply.Card)
		return message
	}
	message.Text = channel.Escape(strings.TrimSpace(reply.Text + "\n" + reply.Link))
	message.Blocks = []slack.Block{channel.TextBlock(reply.Text)}
	if reply.Link != "" {
		link := slack.NewTextBlockObject(slack.MarkdownType, "<"+channel.Escape(reply.Link)+"|Open Signoff>", false, true)
		message.Blocks = append(message.Blocks, slack.NewSectionBlock(link, nil, nil))
	}
	return message
}

// respondTo returns the function that shows a reply to its sender alone.
func (a *adapter) respondTo(responseURL string) func(context.Context, bot.Reply) error {
	return func(ctx context.Context, reply bot.Reply) error {
		if responseURL == "" || reply.Repeat {
			return nil
		}
		return a.respond(ctx, responseURL, private(reply))
	}
}

func (a *adapter) respond(ctx context.Context, responseURL string, message *acknowledgement) error {
	return a.slack.Classify(slack.PostWebhookCustomHTTPContext(ctx, responseURL, a.slack.HTTP, &slack.WebhookMessage{
		ResponseType: message.ResponseType, Text: message.Text, Blocks: &slack.Blocks{BlockSet: message.Blocks},
	}))
}

var unescape = strings.NewReplacer("&lt;", "<", "&gt;", ">", "&amp;", "&").Replace

func (a *adapter) command(command slack.SlashCommand) *acknowledgement {
	from := sender(command.UserID, command.TriggerID)
	from.Prefix = cmp.Or(command.Command, "/signoff") + " "
	reply, inTime := a.bot.InTime(func(ctx context.Context) bot.Reply {
		return a.bot.Command(ctx, from, unescape(command.Text))
	}, a.respondTo(command.ResponseURL))
	if !inTime {
		reply.Text = bot.Working
	}
	return private(reply)
}

// interact returns nil where an empty acknowledgement is enough.
func (a *adapter) interact(event *slack.InteractionCallback) *acknowledgement {
	if event.Type == slack.InteractionTypeViewSubmission {
		return a.submit(event)
	}
	if event.Type == slack.InteractionTypeBlockActions && len(event.ActionCallback.BlockActions) > 0 {
		a.click(event, event.ActionCallback.BlockActions[0])
	}
	return nil
}

func (a *adapter) click(event *slack.InteractionCallback, action *slack.BlockAction) {
	respond := func(ctx context.Context, reply bot.Reply) error {
		if reply.Ask != nil {
			_, err := a.slack.API.OpenViewContext(ctx, event.TriggerID, modal(reply.Ask, event.ResponseURL))
			if err == nil {
				return nil
			}
			a.bot.Log.Warn("cannot open a Slack modal", "error", a.slack.Classify(err))
		}
		return a.respondTo(event.ResponseURL)(ctx, reply)
	}
	a.answerInTime(func(ctx context.Context) bot.Reply {
		return a.bot.Press(ctx, sender(event.User.ID, event.TriggerID), cmp.Or(action.SelectedOption.Value, action.Value))
	}, respond)
}

// answerInTime waits for the store first, so that an acknowledged event is
// stored, and then responds in the background.
func (a *adapter) answerInTime(work func(context.Context) bot.Reply, respond func(context.Context, bot.Reply) error) {
	if reply, inTime := a.bot.InTime(work, respond); inTime {
		a.bot.Send(func(ctx context.Context) error { return respond(ctx, reply) })
	}
}

func modal(ask *bot.Prompt, responseURL string) slack.ModalViewRequest {
	input := slack.NewPlainTextInputBlockElement(nil, answerField).WithMultiline(true).WithMaxLength(inputLimit)
	return slack.ModalViewRequest{
		Type: slack.VTModal, CallbackID: "signoff", PrivateMetadata: ask.Button.Data() + " " + responseURL,
		Title: channel.PlainText(ask.Button.Label()), Submit: channel.PlainText(ask.Button.Label()), Close: channel.PlainText("Cancel"),
		Blocks: slack.Blocks{BlockSet: []slack.Block{
			slack.NewInputBlock(answerField, channel.PlainText(ask.Title+"\n"+ask.Question), nil, input).WithOptional(ask.Optional),
		}},
	}
}

// submit closes the modal only once its answer is stored. Otherwise the modal
// stays, with the text that was typed.
func (a *adapter) submit(event *slack.InteractionCallback) *acknowledgement {
	data, responseURL, _ := strings.Cut(event.View.PrivateMetadata, " ")
	var text string
	if event.View.State != nil {
		text = event.View.State.Values[answerField][answerField].Value
	}
	respond := a.respondTo(responseURL)
	reply, inTime := a.bot.InTime(func(ctx context.Context) bot.Reply {
		return a.bot.Answer(ctx, sender(event.User.ID, event.View.ID), data, text)
	}, respond)
	switch {
	case !inTime:
		reply.Text = bot.Working
	case reply.Done || reply.Repeat:
		a.bot.Send(func(ctx context.Context) error { return respond(ctx, reply) })
		return nil
	}
	return &acknowledgement{ResponseAction: string(slack.RAErrors), Errors: map[string]string{answerField: reply.Text}}
}
