// Package whatsapp takes the WhatsApp Cloud API's webhook: taps, typed commands
// and delivery statuses.
package whatsapp

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/bot"
	"github.com/signoff-bot/signoff/notifiers"
	channel "github.com/signoff-bot/signoff/notifiers/whatsapp"
)

type adapter struct {
	bot      *bot.Bot
	whatsapp *channel.Notifier
	// prompts holds the button whose question each person was last asked.
	prompts approvals.Table[string]
	// handled keeps a redelivered message from answering a later question.
	handled approvals.Table[bool]
}

// New returns the adapter for a WhatsApp channel.
func New(b *bot.Bot, notifier *channel.Notifier) bot.Adapter {
	return &adapter{
		bot: b, whatsapp: notifier,
		prompts: approvals.NewTable[string](b.Service, "whatsapp-prompt", time.Hour),
		handled: approvals.NewTable[bool](b.Service, "whatsapp-handled", 8*24*time.Hour),
	}
}

func (a *adapter) Run(context.Context) {}

func (a *adapter) Handler() http.Handler { return a }

type notification struct {
	Entry []struct {
		Changes []struct {
			Value change `json:"value"`
		} `json:"changes"`
	} `json:"entry"`
}

type change struct {
	Metadata struct {
		PhoneNumberID string `json:"phone_number_id"`
	} `json:"metadata"`
	Messages []message `json:"messages"`
	Statuses []struct {
		ID        string            `json:"id"`
		Status    string            `json:"status"`
		Recipient string            `json:"recipient_id"`
		Errors    []channel.Refusal `json:"errors"`
	} `json:"statuses"`
}

type message struct {
	ID string `json:"id"`
	// From is missing for someone who goes by a username; UserID is then all there is.
	From      string      `json:"from"`
	UserID    string      `json:"from_user_id"`
	Timestamp json.Number `json:"timestamp"`
	Context   struct {
		Forwarded bool `json:"forwarded"`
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

func phone(number string) string {
	if number == "" {
		return ""
	}
	return "+" + strings.TrimPrefix(number, "+")
}

func (a *adapter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet {
		a.handshake(w, r)
		return
	}
	body, ok := bot.ReadBody(w, r)
	if !ok {
		return
	}
	mac := hmac.New(sha256.New, []byte(a.whatsapp.Config.AppSecret))
	mac.Write(body)
	if !hmac.Equal([]byte(r.Header.Get("X-Hub-Signature-256")), []byte("sha256="+hex.EncodeToString(mac.Sum(nil)))) {
		bot.RefuseSignature(w)
		return
	}
	var n notification
	if err := json.Unmarshal(body, &n); err != nil {
		http.Error(w, "That is not a notification.", http.StatusBadRequest)
		return
	}
	var err error
	for _, entry := range n.Entry {
		for _, c := range entry.Changes {
			err = errors.Join(err, a.handle(r.Context(), c.Value))
		}
	}
	if err != nil {
		bot.AskForRedelivery(w)
	}
}

func (a *adapter) handshake(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	if query.Get("hub.mode") != "subscribe" || !hmac.Equal([]byte(query.Get("hub.verify_token")), []byte(a.whatsapp.Config.VerifyToken)) {
		http.Error(w, "The verify token is wrong.", http.StatusForbidden)
		return
	}
	w.Header().Set("Content-Type", "text/plain")
	_, _ = w.Write([]byte(query.Get("hub.challenge")))
}

func (a *adapter) handle(ctx context.Context, c change) (err error) {
	// An app's webhook also hears of its other numbers.
	if id := c.Metadata.PhoneNumberID; id != "" && id != a.whatsapp.Config.PhoneNumberID {
		return nil
	}
	for _, s := range c.Statuses {
		if s.Status == "failed" {
			err = errors.Join(err, a.whatsapp.Failed(ctx, phone(s.Recipient), s.ID, append(s.Errors, channel.Refusal{Title: "failed"})[0]))
		}
	}
	for _, m := range c.Messages {
		err = errors.Join(err, a.receive(ctx, m))
	}
	return err
}

func (a *adapter) receive(ctx context.Context, m message) error {
	from := bot.Sender{Channel: channel.Name, Account: cmp.Or(phone(m.From), m.UserID), Event: m.ID}
	if _, repeat, err := a.handled.Get(ctx, m.ID); repeat || err != nil {
		return err
	}
	sent := a.bot.Service.Now()
	if seconds, err := m.Timestamp.Int64(); err == nil && seconds < sent.Unix() {
		sent = time.Unix(seconds, 0)
	}
	if err := a.whatsapp.Heard(ctx, from.Account, sent); err != nil {
		return err
	}
	reply, err := a.perform(ctx, from, m)
	if err != nil || reply.Retry {
		return cmp.Or(err, errors.New(reply.Text))
	}
	if first, err := a.handled.Add(ctx, m.ID, true); !first || reply.Repeat || reply.Text == "" && reply.Card == nil {
		return err
	}
	content := channel.TextMessage(reply.Text, reply.Link)
	if reply.Card != nil {
		content = channel.CardMessage(reply.Card)
	}
	a.bot.Send(func(ctx context.Context) error {
		_, err := a.whatsapp.Send(ctx, from.Account, content)
		return err
	})
	return nil
}

// perform treats a message as a tap, as the answer to the open question, or as
// a command. Any of them closes that question.
func (a *adapter) perform(ctx context.Context, from bot.Sender, m message) (reply bot.Reply, err error) {
	data, text := cmp.Or(m.Interactive.Reply.ID, m.TemplateButton.Payload), m.Text.Body
	if data == "" && (text == "" || m.Context.Forwarded) { // Forwarding a command is not giving it.
		return reply, nil
	}
	asked, open, err := a.prompts.Get(ctx, from.Account)
	switch button, _ := notifiers.ParseButton(data); {
	case err != nil:
		return reply, err
	case button.Verb == approvals.Reject: // With no dialog to hold it open, a tap must be the whole act.
		reply = a.bot.Answer(ctx, from, data, "")
	case data != "":
		reply = a.bot.Press(ctx, from, data)
	case open && !bot.IsCommand(text):
		reply = a.bot.Answer(ctx, from, asked, text)
	default:
		reply = a.bot.Command(ctx, from, text)
	}
	if reply.Ask != nil {
		return bot.Reply{Text: reply.Ask.Question + " Your next message is the answer."}, a.prompts.Put(ctx, from.Account, reply.Ask.Button.Data())
	}
	if open && !reply.Retry {
		err = a.prompts.Delete(ctx, from.Account)
	}
	return reply, err
}
