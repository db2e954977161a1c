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
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/bot"
	channel "github.com/signoff-bot/signoff/notifiers/whatsapp"
)

type adapter struct {
	bot      *bot.Bot
	whatsapp *channel.Notifier
	// prompts holds the button whose question each person was last asked.
	prompts approvals.Table[string]
	// quotable holds the same button under the ids of its question and of its card.
	quotable approvals.Table[string]
	// handled keeps a redelivered message from answering a later question.
	handled approvals.Table[bool]
}

// New returns the adapter for a WhatsApp channel.
func New(b *bot.Bot, notifier *channel.Notifier) bot.Adapter {
	return &adapter{
		bot: b, whatsapp: notifier,
		prompts:  approvals.NewTable[string](b.Service, "whatsapp-prompt", time.Hour),
		quotable: approvals.NewTable[string](b.Service, "whatsapp-quotable", 7*24*time.Hour),
		handled:  approvals.NewTable[bool](b.Service, "whatsapp-handled", 8*24*time.Hour),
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
	Statuses []status  `json:"statuses"`
	Contacts []struct {
		Number string `json:"wa_id"`
		UserID string `json:"user_id"`
	} `json:"contacts"`
}

func (c change) userIDOf(number string) string {
	for _, contact := range c.Contacts {
		if contact.Number == number {
			return contact.UserID
		}
	}
	return ""
}

type status struct {
	ID        string            `json:"id"`
	Status    string            `json:"status"`
	Recipient string            `json:"recipient_id"`
	UserID    string            `json:"recipient_user_id"`
	Errors    []channel.Refusal `json:"errors"`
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
			err = errors.Join(err, a.failed(ctx, s))
		}
	}
	for _, m := range c.Messages {
		m.UserID = cmp.Or(m.UserID, c.userIDOf(m.From))
		err = errors.Join(err, a.receive(ctx, m))
	}
	return err
}

func (a *adapter) failed(ctx context.Context, s status) error {
	address, err := a.whatsapp.AddressOf(ctx, s.Recipient, s.UserID)
	if err != nil {
		return err
	}
	reason := channel.Refusal{Title: "failed"}
	if len(s.Errors) > 0 {
		reason = s.Errors[0]
	}
	return a.whatsapp.Failed(ctx, address, s.ID, reason)
}
