package whatsapp

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/bot"
	"github.com/signoff-bot/signoff/notifiers"
	channel "github.com/signoff-bot/signoff/notifiers/whatsapp"
)

// askLimit bounds a send that the webhook's answer has to wait for.
const askLimit = 3 * time.Second

type message struct {
	ID   string `json:"id"`
	Type string `json:"type"`
	// From is missing for someone who goes by a username; UserID is then all there is.
	From      string      `json:"from"`
	UserID    string      `json:"from_user_id"`
	Timestamp json.Number `json:"timestamp"`
	Context   struct {
		// ID is the message that was quoted, or whose button was tapped.
		ID             string `json:"id"`
		Forwarded      bool   `json:"forwarded"`
		OftenForwarded bool   `json:"frequently_forwarded"`
	} `json:"context"`
	Text struct {
		Body string `json:"body"`
	} `json:"text"`
	Interactive struct {
		Reply struct {
			ID string `json:"id"`
		} `json:"button_reply"`
	} `json:"interactive"`
	TemplateButton struct {
		Payload string `json:"payload"`
	} `json:"button"`
}

func (a *adapter) receive(ctx context.Context, m message) error {
	if _, repeat, err := a.handled.Get(ctx, m.ID); repeat || err != nil {
		return err
	}
	address, err := a.whatsapp.AddressOf(ctx, m.From, m.UserID)
	if err != nil || m.Type == "system" { // Nobody wrote that, so it opens no window.
		return err
	}
	sent := a.bot.Service.Now()
	if seconds, err := m.Timestamp.Int64(); err == nil && seconds < sent.Unix() {
		sent = time.Unix(seconds, 0)
	}
	if err := a.whatsapp.Heard(ctx, address, sent); err != nil {
		return err
	}
	reply, err := a.perform(ctx, bot.Sender{Channel: channel.Name, Account: address, Event: m.ID}, m)
	if err != nil || reply.Retry {
		return cmp.Or(err, errors.New(reply.Text))
	}
	if first, err := a.handled.Add(ctx, m.ID, true); !first || reply.Repeat {
		return err
	}
	switch {
	case reply.Ask != nil:
		a.ask(ctx, address, reply.Ask)
	case reply.Card != nil:
		a.send(address, channel.CardMessage(reply.Card))
	case reply.Text != "":
		a.send(address, channel.TextMessage(reply.Text, reply.Link))
	}
	return nil
}

func (a *adapter) send(address string, content channel.Message) {
	a.bot.Send(func(ctx context.Context) error {
		_, err := a.whatsapp.Send(ctx, address, content)
		return err
	})
}

// ask sends a question, and notes its id so that an answer can quote it.
func (a *adapter) ask(ctx context.Context, address string, prompt *bot.Prompt) {
	question := channel.TextMessage(prompt.Title+"\n"+prompt.Question+" Your next message is the answer, or send cancel.", "")
	send := func(ctx context.Context) error {
		id, err := a.whatsapp.Send(ctx, address, question)
		if err != nil {
			return err
		}
		return a.quotable.Put(ctx, address+"/"+id, prompt.Button.Data())
	}
	ctx, cancel := context.WithTimeout(ctx, askLimit)
	defer cancel()
	if send(ctx) != nil {
		a.bot.Send(send)
	}
}

func (a *adapter) perform(ctx context.Context, from bot.Sender, m message) (bot.Reply, error) {
	data := cmp.Or(m.Interactive.Reply.ID, m.TemplateButton.Payload)
	switch {
	case data != "":
		return a.tapped(ctx, from, data, m.Context.ID)
	case m.Type == "reaction":
		return bot.Reply{}, nil
	case m.Text.Body == "":
		return bot.Reply{Text: "Nothing was done: Signoff reads only text and buttons. Send help to see the commands."}, nil
	case m.Context.Forwarded || m.Context.OftenForwarded:
		return bot.Reply{Text: "Nothing was done: that message was forwarded. Type it yourself if you mean it."}, nil
	}
	return a.typed(ctx, from, m.Text.Body, m.Context.ID)
}

// tapped closes the open question, and may open another.
func (a *adapter) tapped(ctx context.Context, from bot.Sender, data, card string) (bot.Reply, error) {
	if button, _ := notifiers.ParseButton(data); button.Verb == approvals.Reject {
		// With no dialog to hold it open, a tap must be the whole act.
		return a.closeQuestion(ctx, from, a.bot.Answer(ctx, from, data, ""))
	}
	reply := a.bot.Press(ctx, from, data)
	if reply.Ask == nil {
		return a.closeQuestion(ctx, from, reply)
	}
	if card != "" {
		if err := a.quotable.Put(ctx, from.Account+"/"+card, data); err != nil {
			return reply, err
		}
	}
	return reply, a.prompts.Put(ctx, from.Account, data)
}

// typed takes text as a command, as the answer to the question that it quotes,
// or as the answer to the open one.
func (a *adapter) typed(ctx context.Context, from bot.Sender, text, quoted string) (bot.Reply, error) {
	open, isOpen, err := a.prompts.Get(ctx, from.Account)
	if err != nil {
		return bot.Reply{}, err
	}
	asked := open
	if quoted != "" {
		asked, _, err = a.quotable.Get(ctx, from.Account+"/"+quoted)
		if err != nil {
			return bot.Reply{}, err
		}
	}
	var reply bot.Reply
	switch {
	case bot.IsCommand(text) || asked == "" && !isOpen:
		reply = a.bot.Command(ctx, from, text)
	case bot.IsCancel(text):
		reply = bot.Reply{Text: bot.Cancelled}
	case asked == "":
		return bot.Reply{Text: "Nothing was done: that quotes another message than my question. Quote the question, or nothing."}, nil
	case asked != open: // The open question stays so.
		return a.bot.Answer(ctx, from, asked, text), nil
	default:
		reply = a.bot.Answer(ctx, from, asked, text)
	}
	if !isOpen {
		return reply, nil
	}
	return a.closeQuestion(ctx, from, reply)
}

func (a *adapter) closeQuestion(ctx context.Context, from bot.Sender, reply bot.Reply) (bot.Reply, error) {
	if reply.Retry {
		return reply, nil
	}
	return reply, a.prompts.Delete(ctx, from.Account)
}
