package telegramtest

import (
	"encoding/json"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// Deliver gives an update its id and sends it, without waiting for an answer.
func (t *Telegram) Deliver(update fake.Object) {
	t.TB.Helper()
	update["update_id"], _ = strconv.Atoi(t.NewID())
	t.deliver(update)
}

func (t *Telegram) deliver(update fake.Object) {
	t.TB.Helper()
	t.Update(func() {
		t.lastUpdate = update
		if !t.webhook {
			t.queue = append(t.queue, update)
		}
	})
	if !t.webhook {
		return
	}
	t.Await("the webhook to be set", func() bool { return t.hookSet })
	if status, answer := t.Post("/chat/telegram", map[string]string{"X-Telegram-Bot-Api-Secret-Token": WebhookSecret}, fake.JSON(update),
		15*time.Second); status != http.StatusOK {
		t.TB.Errorf("Signoff answered %d to Telegram: %s", status, answer)
	}
}

// Unconfirmed is how many updates a poller has yet to move its offset past.
func (t *Telegram) Unconfirmed() (count int) {
	t.Update(func() { count = len(t.queue) })
	return count
}

// AwaitConfirmed returns when a poller has moved its offset past every update.
func (t *Telegram) AwaitConfirmed() {
	t.TB.Helper()
	t.Await("the updates to be confirmed", func() bool { return len(t.queue) == 0 })
}

// Redeliver implements [fake.Chat].
func (t *Telegram) Redeliver() {
	t.TB.Helper()
	t.AwaitConfirmed()
	var update fake.Object
	t.Update(func() { update = t.lastUpdate })
	t.deliver(update)
	t.AwaitConfirmed()
}

func messageIn(address, id string) fake.Object {
	chat, topic, inTopic := strings.Cut(address, "/")
	message := fake.Object{"message_id": json.Number(id), "chat": fake.Object{"id": json.Number(chat)}}
	if inTopic {
		message["is_topic_message"], message["message_thread_id"] = true, json.Number(topic)
	}
	return message
}

func (t *Telegram) listen(user string) (id string) {
	id = t.NewID()
	t.Update(func() { t.listening[id] = user })
	return id
}

// Write sends a user's message in a chat, with further fields if extra is set.
// An answer to it reaches [fake.Platform.Told].
func (t *Telegram) Write(user, address, text string, extra fake.Object) {
	t.TB.Helper()
	message := messageIn(address, t.listen(user))
	message["from"], message["text"] = fake.Object{"id": json.Number(user)}, text
	maps.Copy(message, extra)
	t.Deliver(fake.Object{"message": message})
}

// Tap presses a button without waiting. The toast reaches [fake.Platform.Told].
// With no m, it is a tap on a message that is too old to come with it.
func (t *Telegram) Tap(user string, m *fake.Message, button fake.Button) {
	t.TB.Helper()
	tap := fake.Object{"id": t.listen(user), "from": fake.Object{"id": json.Number(user)}, "data": button.Data}
	if m != nil {
		tap["message"] = messageIn(m.To, m.ID)
	}
	t.Deliver(fake.Object{"callback_query": tap})
}

// Question returns, once, the last message in a chat that forced a reply or asked to confirm.
func (t *Telegram) Question(address string) (question fake.Message, asked bool) {
	t.Update(func() {
		question, asked = t.prompts[address]
		delete(t.prompts, address)
	})
	return question, asked
}

// ReplyTo writes an answer to a question.
func (t *Telegram) ReplyTo(user string, question fake.Message, text string) {
	t.TB.Helper()
	t.Write(user, question.To, text, fake.Object{"reply_to_message": messageIn(question.To, question.ID)})
}

// Press implements [fake.Chat].
func (t *Telegram) Press(user string, m fake.Message, button fake.Button, answer string) string {
	t.TB.Helper()
	t.Tap(user, &m, button)
	toast := t.Told(user)
	question, asked := t.Question(m.To)
	if !asked {
		return toast
	}
	if len(question.Buttons) > 0 {
		t.Tap(user, &question, question.Buttons[0])
		return t.Told(user)
	}
	if answer == "" {
		answer = "-"
	}
	t.ReplyTo(user, question, answer)
	return t.Told(user)
}

// Say implements [fake.Chat].
func (t *Telegram) Say(user, command string) string {
	t.TB.Helper()
	t.Write(user, user, "/"+command, nil)
	return t.Told(user)
}
