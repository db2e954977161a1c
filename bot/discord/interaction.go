package discord

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/bwmarrin/discordgo"

	"github.com/signoff-bot/signoff/bot"
	"github.com/signoff-bot/signoff/notifiers"
	channel "github.com/signoff-bot/signoff/notifiers/discord"
)

const (
	codeOption = "code"
	maxChoices = 25
	inputLimit = 4000
	// labelLimit is for a modal's title and an input's label.
	labelLimit       = 45
	placeholderLimit = 100
)

// interaction is read here because the library fails on component types that
// are newer than itself, and panics when asked for the wrong kind of data.
type interaction struct {
	ID     string                    `json:"id"`
	Token  string                    `json:"token"`
	Type   discordgo.InteractionType `json:"type"`
	User   user                      `json:"user"` // In a DM.
	Member struct {
		User user `json:"user"`
	} `json:"member"` // In a server.
	Data struct {
		CustomID   string      `json:"custom_id"`
		Values     []string    `json:"values"`
		Options    []option    `json:"options"`
		Components []component `json:"components"`
	} `json:"data"`
}

type user struct {
	ID string `json:"id"`
}

type option struct {
	Name    string   `json:"name"`
	Value   any      `json:"value"` // What the user typed.
	Options []option `json:"options"`
}

// component is a text input, or the row or label around one.
type component struct {
	Value      string      `json:"value"`
	Component  *component  `json:"component"`
	Components []component `json:"components"`
}

func (c component) text() string {
	if c.Component != nil {
		return c.Component.text()
	}
	if len(c.Components) > 0 {
		return c.Components[0].text()
	}
	return c.Value
}

// command returns a slash command's subcommand, code and further text.
func (i *interaction) command() (name, code, text string) {
	for _, sub := range i.Data.Options {
		name = sub.Name
		for _, o := range sub.Options {
			if o.Name == codeOption {
				code = fmt.Sprint(o.Value)
			} else {
				text = fmt.Sprint(o.Value)
			}
		}
	}
	return name, code, text
}

type response struct {
	Type discordgo.InteractionResponseType `json:"type"`
	Data *responseData                     `json:"data,omitempty"`
}

// responseData is a message, a modal or a list of choices.
type responseData struct {
	*channel.Message
	Flags    discordgo.MessageFlags       `json:"flags,omitempty"`
	CustomID string                       `json:"custom_id,omitempty"`
	Title    string                       `json:"title,omitempty"`
	Rows     []discordgo.MessageComponent `json:"components,omitempty"`
	Choices  []choice                     `json:"choices,omitzero"`
}

type choice struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// answer gives first the response that Discord must have within 3 seconds.
func (a *adapter) answer(event *interaction, first func(response)) {
	if event.Type == discordgo.InteractionPing {
		first(response{Type: discordgo.InteractionResponsePong})
		return
	}
	from := bot.Sender{Channel: channel.Name, Account: cmp.Or(event.Member.User.ID, event.User.ID), Event: event.ID, Prefix: "/signoff "}
	if event.Type == discordgo.InteractionApplicationCommandAutocomplete {
		first(a.suggest(from, event))
		return
	}
	deferred := make(chan struct{})
	defer close(deferred)
	perform := func(ctx context.Context) bot.Reply { return a.perform(ctx, from, event) }
	reply, inTime := a.bot.InTime(perform, func(ctx context.Context, reply bot.Reply) error {
		<-deferred
		path := "webhooks/" + a.discord.Config.ApplicationID + "/" + event.Token + "/messages/@original"
		return a.discord.Answer(ctx, http.MethodPatch, path, message(reply))
	})
	switch {
	case !inTime:
		data := &responseData{Flags: discordgo.MessageFlagsEphemeral}
		first(response{Type: discordgo.InteractionResponseDeferredChannelMessageWithSource, Data: data})
	case reply.Ask != nil:
		first(modal(reply.Ask))
	default:
		m := message(reply)
		data := &responseData{Message: &m, Rows: m.Components, Flags: discordgo.MessageFlagsEphemeral}
		first(response{Type: discordgo.InteractionResponseChannelMessageWithSource, Data: data})
	}
}

func (a *adapter) perform(ctx context.Context, from bot.Sender, event *interaction) bot.Reply {
	switch data := event.Data; {
	case event.Type == discordgo.InteractionModalSubmit:
		return a.bot.Answer(ctx, from, data.CustomID, component{Components: data.Components}.text())
	case event.Type == discordgo.InteractionMessageComponent && len(data.Values) > 0:
		return a.bot.Confirm(ctx, from, data.Values[0])
	case event.Type == discordgo.InteractionMessageComponent:
		return a.bot.Press(ctx, from, data.CustomID)
	}
	name, code, text := event.command()
	return a.bot.Call(ctx, from, name, code, text)
}

func message(reply bot.Reply) channel.Message {
	if reply.Card != nil {
		return channel.CardMessage(reply.Card)
	}
	m := channel.TextMessage(reply.Text)
	if reply.Link != "" {
		m.Content += "\n<" + reply.Link + ">" // The brackets stop a preview.
	}
	return m
}

// modal names the request in its title, and again where there is more room.
// Nothing in a modal is markup.
func modal(ask *bot.Prompt) response {
	input := discordgo.TextInput{
		CustomID: "answer", Label: cutEnd(ask.Question, labelLimit), Placeholder: cutEnd(ask.Title, placeholderLimit),
		Style: discordgo.TextInputParagraph, Required: !ask.Optional, MaxLength: inputLimit,
	}
	if ask.Confirm {
		input.Required = false
		input.Placeholder = cutEnd("Submit to confirm, with a note if you like. "+ask.Question, placeholderLimit)
	}
	return response{Type: discordgo.InteractionResponseModal, Data: &responseData{
		CustomID: ask.Button.Data(), Title: cutEnd(ask.Button.Label()+": "+ask.Title, labelLimit),
		Rows: []discordgo.MessageComponent{discordgo.ActionsRow{Components: []discordgo.MessageComponent{input}}},
	}}
}

// cutEnd shortens a label that has no room to say how much it hides.
func cutEnd(text string, limit int) string {
	if notifiers.Length(text) <= limit {
		return text
	}
	kept := []rune(text)
	for notifiers.Length(string(kept)) >= limit {
		kept = kept[:len(kept)-1]
	}
	return string(kept) + "…"
}

func (a *adapter) suggest(from bot.Sender, event *interaction) response {
	ctx, cancel := context.WithTimeout(context.Background(), bot.AckLimit)
	defer cancel()
	_, typed, _ := event.command()
	choices := []choice{}
	for _, s := range a.bot.Suggest(ctx, from, typed, maxChoices) {
		choices = append(choices, choice{Name: s.Label, Value: s.Code})
	}
	return response{Type: discordgo.InteractionApplicationCommandAutocompleteResult, Data: &responseData{Choices: choices}}
}
