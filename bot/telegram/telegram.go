// Package telegram takes Telegram's taps, commands and replies, by long polling
// or from a webhook.
package telegram

import (
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	tgbotapi "github.com/go-telegram-bot-api/telegram-bot-api/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/bot"
	"github.com/signoff-bot/signoff/notifiers"
	channel "github.com/signoff-bot/signoff/notifiers/telegram"
)

const (
	// wanted is always sent, because Telegram keeps the last value if it is not.
	wanted      = `["message","callback_query"]`
	pollSeconds = 25
)

type adapter struct {
	bot      *bot.Bot
	telegram *channel.Notifier
	// prompts holds the open questions, by their message's id.
	prompts  approvals.Table[prompt]
	username atomic.Pointer[string]
}

// New returns the adapter for a Telegram channel.
func New(b *bot.Bot, notifier *channel.Notifier) bot.Adapter {
	return &adapter{bot: b, telegram: notifier, prompts: approvals.NewTable[prompt](b.Service, "telegram-prompt", 7*24*time.Hour)}
}

// call is for calls whose result does not matter.
func (a *adapter) call(ctx context.Context, method string, params tgbotapi.Params) error {
	ctx, cancel := context.WithTimeout(ctx, notifiers.SendTimeout)
	defer cancel()
	_, err := a.telegram.Call(ctx, method, params)
	return err
}

func (a *adapter) Run(ctx context.Context) {
	a.bot.Send(a.setMenu)
	if secret := a.telegram.Config.WebhookSecret; secret != "" {
		a.bot.Persist(ctx, "set the Telegram webhook", func(ctx context.Context) error {
			url := a.bot.Links.Base() + "/chat/" + channel.Name
			return a.call(ctx, "setWebhook", tgbotapi.Params{"url": url, "secret_token": secret, "allowed_updates": wanted})
		})
		return
	}
	// Telegram refuses a second poller.
	a.bot.Service.Lead(ctx, "telegram-poll", a.poll)
}

func (a *adapter) setMenu(ctx context.Context) error {
	var menu []tgbotapi.BotCommand
	for _, c := range bot.Commands() {
		menu = append(menu, tgbotapi.BotCommand{Command: c.Name, Description: c.Summary})
	}
	params := tgbotapi.Params{}
	if err := params.AddInterface("commands", menu); err != nil {
		return err
	}
	return a.call(ctx, "setMyCommands", params)
}

// poll keeps its waits short, because Telegram drops a tap after 150 seconds.
func (a *adapter) poll(ctx context.Context) {
	var offset int64
	for wait := time.Second; ctx.Err() == nil; {
		err := a.pollOnce(ctx, &offset)
		if err == nil || ctx.Err() != nil {
			wait = time.Second
			continue
		}
		a.bot.Log.Warn("cannot poll Telegram", "error", err)
		if refusal, _ := errors.AsType[channel.Refusal](err); refusal.Code == http.StatusConflict {
			_ = a.call(ctx, "deleteWebhook", nil) // If it stays, the next poll says so.
		}
		told, _ := approvals.RetryDelay(err)
		notifiers.Sleep(ctx, max(wait, told))
		wait = min(2*wait, 16*time.Second)
	}
}

// pollOnce moves offset past each update that it has stored. Telegram forgets
// an update only when it is asked for a later one.
func (a *adapter) pollOnce(ctx context.Context, offset *int64) error {
	pollCtx, cancel := context.WithTimeout(ctx, pollSeconds*time.Second+notifiers.SendTimeout)
	defer cancel()
	params := tgbotapi.Params{"timeout": strconv.Itoa(pollSeconds), "allowed_updates": wanted}
	params.AddNonZero64("offset", *offset)
	result, err := a.telegram.Call(pollCtx, "getUpdates", params)
	if err != nil {
		return err
	}
	// All before it are now confirmed, and ids start afresh after an idle week.
	*offset = 0
	var updates []update
	if err := json.Unmarshal(result, &updates); err != nil {
		return err
	}
	for _, u := range updates {
		if err := a.handle(ctx, u); err != nil {
			return err
		}
		*offset = u.ID + 1
	}
	return nil
}

func (a *adapter) Handler() http.Handler {
	if a.telegram.Config.WebhookSecret == "" {
		return nil
	}
	return http.HandlerFunc(a.serveHTTP)
}

func (a *adapter) serveHTTP(w http.ResponseWriter, r *http.Request) {
	body, ok := bot.ReadBody(w, r)
	if !ok {
		return
	}
	var u update
	switch {
	case subtle.ConstantTimeCompare([]byte(r.Header.Get("X-Telegram-Bot-Api-Secret-Token")), []byte(a.telegram.Config.WebhookSecret)) != 1:
		bot.RefuseSignature(w)
	case json.Unmarshal(body, &u) != nil:
		http.Error(w, "That is not an update.", http.StatusBadRequest)
	case a.handle(r.Context(), u) != nil:
		bot.AskForRedelivery(w)
	}
}
