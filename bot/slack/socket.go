package slack

import (
	"context"
	"encoding/json"

	"github.com/slack-go/slack"
	"github.com/slack-go/slack/slackevents"
	"github.com/slack-go/slack/socketmode"

	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

// socketAckLimit leaves room for the envelope within Socket Mode's 20,480 bytes.
const socketAckLimit = 20_000

// Run holds a socket. Slack gives each event to one socket, so every replica
// has its own.
func (a *adapter) Run(ctx context.Context) {
	if a.slack.Config.AppToken == "" {
		return
	}
	a.bot.Persist(ctx, "connect to Slack", func(ctx context.Context) error {
		client := socketmode.New(a.slack.API)
		ended := make(chan error)
		go func() { ended <- client.RunContext(ctx) }()
		for {
			select {
			case event := <-client.Events:
				a.bot.Go(func(ctx context.Context) { a.receive(ctx, client, event) })
			case err := <-ended:
				return a.slack.Classify(err)
			}
		}
	})
}

func (a *adapter) receive(ctx context.Context, client *socketmode.Client, event socketmode.Event) {
	var ack *acknowledgement
	switch data := event.Data.(type) {
	case slack.SlashCommand:
		ack = a.command(data)
		if encoded, _ := json.Marshal(ack); len(encoded) > socketAckLimit {
			large := ack
			a.bot.Send(func(ctx context.Context) error { return a.respond(ctx, data.ResponseURL, large) })
			ack = nil
		}
	case slack.InteractionCallback:
		ack = a.interact(&data)
	case slackevents.EventsAPIEvent:
		var delivery callback
		if event.Request != nil && json.Unmarshal(event.Request.Payload, &delivery) == nil {
			a.hear(&delivery)
		}
	case *socketmode.ErrorBadMessage:
		event.Request = &socketmode.Request{}
		_ = json.Unmarshal(data.Message, event.Request) // With no id, there is nothing to acknowledge.
	case *socketmode.ConnectedEvent:
		a.bot.Log.Info("connected", "channel", channel.Name)
	case *slack.ConnectionErrorEvent:
		a.bot.Log.Warn("cannot connect to Slack", "error", a.slack.Classify(data.ErrorObj))
	}
	if event.Request == nil || event.Request.EnvelopeID == "" {
		return
	}
	response := socketmode.Response{EnvelopeID: event.Request.EnvelopeID}
	if ack != nil {
		response.Payload = ack
	}
	if err := client.SendCtx(ctx, response); err != nil {
		a.bot.Log.Warn("cannot acknowledge a Slack event", "error", err)
	}
}
