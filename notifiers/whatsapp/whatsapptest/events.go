package whatsapptest

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// Account is how the platform names a user in what it sends. Either part may be missing.
type Account struct {
	// Number has no +, and need not be the one that is dialled.
	Number string
	UserID string
}

// SetAccount says how a user is named. Otherwise it is by their address alone.
func (w *WhatsApp) SetAccount(user string, account Account) {
	w.Update(func() { w.accounts[user] = account })
}

func (w *WhatsApp) accountOf(user string) (account Account) {
	w.Update(func() { account = w.accounts[user] })
	if account != (Account{}) {
		return account
	}
	if number, isPhone := strings.CutPrefix(user, "+"); isPhone {
		return Account{Number: number}
	}
	return Account{UserID: user}
}

// Notify sends the webhook one change's value, signed with secret.
func (w *WhatsApp) Notify(value fake.Object, secret string) (status int) {
	value["metadata"] = fake.Object{"phone_number_id": PhoneNumberID}
	entry := fake.Object{"changes": []fake.Object{{"field": "messages", "value": value}}}
	body := fake.JSON(fake.Object{"object": "whatsapp_business_account", "entry": []fake.Object{entry}})
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(body)
	signature := map[string]string{"X-Hub-Signature-256": fmt.Sprintf("sha256=%x", mac.Sum(nil))}
	status, _ = w.Post("/chat/whatsapp", signature, body, 15*time.Second)
	return status
}

// FailLater reports that a message which was accepted did not arrive.
func (w *WhatsApp) FailLater(m fake.Message, code int) {
	w.Delete(m)
	status := fake.Object{"id": m.ID, "status": "failed", "recipient_id": w.accountOf(m.To).Number, "errors": []fake.Object{failure(code)}}
	w.Update(func() { w.last = fake.Object{"statuses": []fake.Object{status}} })
	w.Redeliver()
}

// Write sends a user's message of any type. An answer reaches [fake.Platform.Told].
func (w *WhatsApp) Write(user string, message fake.Object) { w.write(user, false, message) }

func (w *WhatsApp) write(user string, showing bool, message fake.Object) {
	w.TB.Helper()
	message["id"] = "wamid." + w.NewID()
	message["timestamp"] = strconv.FormatInt(time.Now().Unix(), 10)
	account := w.accountOf(user)
	if account.Number != "" {
		message["from"] = account.Number
	}
	if account.UserID != "" {
		message["from_user_id"] = account.UserID
	}
	w.Update(func() {
		w.windows[user] = true
		w.waiting[user] = true
		w.showing[user] = showing
		w.last = fake.Object{"messages": []fake.Object{message}}
	})
	w.Redeliver()
}

// Redeliver implements [fake.Chat].
func (w *WhatsApp) Redeliver() {
	var value fake.Object
	w.Update(func() { value = w.last })
	if status := w.Notify(value, AppSecret); status != http.StatusOK {
		w.TB.Errorf("Signoff answered %d to WhatsApp", status)
	}
}

// Tap presses a button, and returns what the user is told or asked.
func (w *WhatsApp) Tap(user string, m fake.Message, button fake.Button) string {
	w.TB.Helper()
	reply := fake.Object{"type": "button_reply", "button_reply": fake.Object{"id": button.Data, "title": button.Label}}
	tap := fake.Object{"type": "interactive", "interactive": reply}
	if m.Key == Template {
		tap = fake.Object{"type": "button", "button": fake.Object{"payload": button.Data, "text": button.Label}}
	}
	tap["context"] = fake.Object{"id": m.ID}
	w.Write(user, tap)
	return w.Told(user)
}

// Press implements [fake.Chat].
func (w *WhatsApp) Press(user string, m fake.Message, button fake.Button, answer string) string {
	w.TB.Helper()
	told := w.Tap(user, m, button)
	if strings.Contains(told, "Your next message") {
		return w.Say(user, answer)
	}
	return told
}

// Say implements [fake.Chat].
func (w *WhatsApp) Say(user, command string) string {
	w.TB.Helper()
	w.write(user, strings.HasPrefix(command, "show"), fake.Object{"type": "text", "text": fake.Object{"body": command}})
	return w.Told(user)
}

// Quote sends text as a reply to a message, and returns what the user is told.
func (w *WhatsApp) Quote(user string, m fake.Message, text string) string {
	w.TB.Helper()
	w.Write(user, fake.Object{"type": "text", "text": fake.Object{"body": text}, "context": fake.Object{"id": m.ID}})
	return w.Told(user)
}
