package telegram

import (
	"context"
	"strings"

	tgbotapi "github.com/go-telegram-bot-api/telegram-bot-api/v5"

	"github.com/signoff-bot/signoff/bot"
	"github.com/signoff-bot/signoff/notifiers"
	channel "github.com/signoff-bot/signoff/notifiers/telegram"
)

const (
	toastLimit = 200
	// The data of a confirmation's buttons is one of these, and then the option's.
	confirmed = "yes:"
	declined  = "no:"
)

type tap struct {
	ID      string   `json:"id"`
	From    peer     `json:"from"`
	Message *message `json:"message"`
	Data    string   `json:"data"`
}

func (a *adapter) tapped(ctx context.Context, from bot.Sender, t *tap) error {
	reply := a.press(ctx, from, t)
	if reply.Retry {
		return errNotStored
	}
	if reply.Ask != nil && a.ask(ctx, from, t, reply.Ask) == nil {
		reply = bot.Reply{Done: true, Text: "Answer my question to finish."}
	}
	a.bot.Send(func(ctx context.Context) error {
		toast := tgbotapi.Params{"callback_query_id": t.ID, "text": notifiers.Clip(reply.Text, toastLimit, notifiers.Length)}
		toast.AddBool("show_alert", !reply.Done && !reply.Repeat)
		return a.call(ctx, "answerCallbackQuery", toast)
	})
	return nil
}

func (a *adapter) press(ctx context.Context, from bot.Sender, t *tap) bot.Reply {
	if data, ok := strings.CutPrefix(t.Data, confirmed); ok {
		reply := a.bot.Answer(ctx, from, data, "")
		if reply.Done {
			a.remove(t.Message)
		}
		return reply
	}
	if strings.HasPrefix(t.Data, declined) {
		if t.Data == declined+from.Account { // In a group, anyone can tap.
			a.remove(t.Message)
		}
		return bot.Reply{Text: bot.Cancelled}
	}
	return a.bot.Confirm(ctx, from, t.Data)
}

// remove deletes a confirmation that has been answered.
func (a *adapter) remove(m *message) {
	if m == nil {
		return
	}
	a.bot.Send(func(ctx context.Context) error {
		return a.call(ctx, "deleteMessage", tgbotapi.Params{"chat_id": m.Chat.String(), "message_id": m.id()})
	})
}

// ask stands in for the modals that Telegram lacks.
func (a *adapter) ask(ctx context.Context, from bot.Sender, t *tap, ask *bot.Prompt) error {
	ctx, cancel := context.WithTimeout(ctx, inlineLimit)
	defer cancel()
	text := ask.Title + "\n" + ask.Question
	if ask.Optional {
		text += " Reply with " + skip + " to give no reason."
	}
	question := channel.TextMessage(text)
	question["reply_markup"] = `{"force_reply":true}`
	address := from.Account
	if t.Message != nil && t.Message.Chat != t.From {
		// The mention makes "selective" open the reply box for this person only.
		address = t.Message.address()
		question["reply_markup"] = `{"force_reply":true,"selective":true}`
		question["text"] = `<a href="tg://user?id=` + from.Account + `">For you</a>: ` + question["text"]
	}
	if ask.Confirm {
		_ = question.AddInterface("reply_markup", tgbotapi.NewInlineKeyboardMarkup(tgbotapi.NewInlineKeyboardRow( // Strings always encode.
			tgbotapi.NewInlineKeyboardButtonData("Confirm", confirmed+ask.Button.Data()),
			tgbotapi.NewInlineKeyboardButtonData("Cancel", declined+from.Account),
		)))
	}
	id, err := a.telegram.Send(ctx, address, question)
	if err != nil || ask.Confirm {
		return err
	}
	return a.prompts.Put(ctx, id, prompt{Account: from.Account, Button: ask.Button.Data(), Optional: ask.Optional})
}
