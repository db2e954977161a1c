// Package whatsapptest is a strict fake of the WhatsApp Cloud API, with its
// 24-hour window and its signed webhook.
package whatsapptest

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// What the fake knows of the account.
const (
	AccessToken   = "access-token-of-the-fake-whatsapp"
	AppSecret     = "app-secret-of-the-fake-whatsapp"
	VerifyToken   = "verify-token-of-the-fake-whatsapp"
	PhoneNumberID = "555000"
	// Template is the one approved template: three values and three buttons.
	Template = "signoff_request"
)

// WhatsApp is the fake. A template's message has its name as Key.
type WhatsApp struct {
	*fake.Platform
	windows map[string]bool
	waiting map[string]bool // Who has written and awaits an answer.
	showing map[string]bool // Whose answer may be a card.
	last    fake.Object
}

// New starts a fake in which every window is closed.
func New(tb testing.TB) *WhatsApp {
	tb.Helper()
	w := &WhatsApp{Platform: fake.NewPlatform(tb), windows: map[string]bool{}, waiting: map[string]bool{}, showing: map[string]bool{}}
	w.RateLimited = func(c *fake.Call, _ time.Duration) { refuse(c, 130429) }
	for route, handler := range map[string]func(*fake.Call){
		"GET /v23.0/" + PhoneNumberID:                func(c *fake.Call) { c.Answer(http.StatusOK, fake.Object{"display_phone_number": "+15550109999"}) },
		"POST /v23.0/" + PhoneNumberID + "/messages": w.send,
	} {
		w.Handle(route, func(c *fake.Call) {
			if c.Header.Get("Authorization") != "Bearer "+AccessToken {
				refuse(c, 190)
				return
			}
			handler(c)
		})
	}
	return w
}

// Section implements [fake.Chat].
func (w *WhatsApp) Section() string {
	return fmt.Sprintf(`{access_token: %s, phone_number_id: %s, app_secret: %s, verify_token: %s, template: %s, api_url: "%s/v23.0"}`,
		AccessToken, PhoneNumberID, AppSecret, VerifyToken, Template, w.URL)
}

func refuse(c *fake.Call, code int) {
	c.Answer(http.StatusBadRequest, fake.Object{"error": fake.Object{"code": code, "message": "Refused by the fake"}})
}

type outgoing struct {
	Product   string `json:"messaging_product"`
	To        string `json:"to"`
	Recipient string `json:"recipient"`
	Type      string `json:"type"`
	Context   struct {
		ID string `json:"message_id"`
	} `json:"context"`
	Text struct {
		Body    string `json:"body"`
		Preview bool   `json:"preview_url"`
	} `json:"text"`
	Interactive struct {
		Body struct {
			Text string `json:"text"`
		} `json:"body"`
		Action struct {
			Buttons []struct {
				Reply struct {
					ID    string `json:"id"`
					Title string `json:"title"`
				} `json:"reply"`
			} `json:"buttons"`
		} `json:"action"`
	} `json:"interactive"`
	Template struct {
		Name       string `json:"name"`
		Components []struct {
			Index      string `json:"index"`
			Parameters []struct {
				Text    string `json:"text"`
				Payload string `json:"payload"`
			} `json:"parameters"`
		} `json:"components"`
	} `json:"template"`
}

var (
	markup   = regexp.MustCompile("(?s)```(.*?)```|(https?://\\S+)|[*_~`]")
	badValue = regexp.MustCompile(`[\n\t]| {5}`)
)

func (o *outgoing) read(r *fake.Rules) (m fake.Message) {
	r.Require(o.Product == "whatsapp" && !o.Text.Preview, "messaging_product must be set, and previews off")
	switch o.Type {
	case "text":
		m.Text = o.Text.Body
		r.Within("text", m.Text, 1, 4096)
	case "interactive":
		m.Text = o.Interactive.Body.Text
		r.Within("an interactive body", m.Text, 1, 1024)
		for _, b := range o.Interactive.Action.Buttons {
			r.Within("a button's title", b.Reply.Title, 1, 20)
			r.Within("a button's id", b.Reply.ID, 1, 256)
			m.Buttons = append(m.Buttons, fake.Button{Label: b.Reply.Title, Data: b.Reply.ID})
		}
		r.Require(len(m.Buttons) >= 1 && len(m.Buttons) <= 3, "there are 1 to 3 buttons")
	default:
		if r.Require(o.Template.Name == Template && len(o.Template.Components) == 4 && len(o.Template.Components[0].Parameters) == 3, "that is not the template"); r.Broken != "" {
			return m
		}
		m.Key, m.Text = Template, "Approval needed:"
		for _, p := range o.Template.Components[0].Parameters {
			r.Require(p.Text != "" && !badValue.MatchString(p.Text), "a template's value has no newline, tab or long run of spaces")
			m.Text += "\n" + p.Text
		}
		r.Within("a template's body", m.Text, 1, 1024)
		for i, label := range []string{"Approve", "Reject", "Request changes"} {
			button := o.Template.Components[i+1]
			r.Require(button.Index == strconv.Itoa(i), "buttons come in order")
			r.Within("a template's payload", button.Parameters[0].Payload, 1, 128)
			m.Buttons = append(m.Buttons, fake.Button{Label: label, Data: button.Parameters[0].Payload})
		}
	}
	m.Text, m.To, m.Parent = markup.ReplaceAllString(m.Text, "$1$2"), cmp.Or(o.To, o.Recipient), o.Context.ID
	return m
}

func (w *WhatsApp) send(c *fake.Call) {
	var in outgoing
	var r fake.Rules
	r.Require(json.Unmarshal(c.Body, &in) == nil, "a message must be JSON")
	m := in.read(&r)
	var open, answers bool
	w.Update(func() { open = w.windows[m.To] })
	switch {
	case !w.Judge(&r):
		refuse(c, 100)
	case c.Fails("post", m.To):
	case !open && m.Key == "":
		refuse(c, 131047)
	default:
		m.ID = "wamid." + w.NewID()
		w.Add(m)
		w.Update(func() {
			if answers = w.waiting[m.To] && m.Parent == "" && (len(m.Buttons) == 0 || w.showing[m.To]); answers {
				w.waiting[m.To] = false
			}
		})
		if answers {
			w.Tell(m.To, m.Text)
		}
		c.Answer(http.StatusOK, fake.Object{"messages": []fake.Object{{"id": m.ID}}})
	}
}

// SetWindow opens or closes a user's window without telling Signoff.
func (w *WhatsApp) SetWindow(user string, open bool) { w.Update(func() { w.windows[user] = open }) }

// Notify sends the webhook one change's value, signed with secret.
func (w *WhatsApp) Notify(value fake.Object, secret string) (status int) {
	value["metadata"] = fake.Object{"phone_number_id": PhoneNumberID}
	body := fake.JSON(fake.Object{"object": "whatsapp_business_account", "entry": []fake.Object{{"changes": []fake.Object{{"field": "messages", "value": value}}}}})
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(body)
	status, _ = w.Post("/chat/whatsapp", map[string]string{"X-Hub-Signature-256": fmt.Sprintf("sha256=%x", mac.Sum(nil))}, body, 15*time.Second)
	return status
}

// write sends a message from a phone number, or from a business-scoped id.
func (w *WhatsApp) write(user string, showing bool, message fake.Object) string {
	w.TB.Helper()
	message["id"], message["timestamp"] = "wamid."+w.NewID(), strconv.FormatInt(time.Now().Unix(), 10)
	if number, isPhone := strings.CutPrefix(user, "+"); isPhone {
		message["from"] = number
	} else {
		message["from_user_id"] = user
	}
	w.Update(func() {
		w.windows[user], w.waiting[user], w.showing[user], w.last = true, true, showing, fake.Object{"messages": []fake.Object{message}}
	})
	w.Redeliver()
	return w.Told(user)
}

// Redeliver implements [fake.Chat].
func (w *WhatsApp) Redeliver() {
	var value fake.Object
	w.Update(func() { value = w.last })
	if status := w.Notify(value, AppSecret); status != http.StatusOK {
		w.TB.Errorf("Signoff answered %d to WhatsApp", status)
	}
}

// Press implements [fake.Chat].
func (w *WhatsApp) Press(user string, m fake.Message, button fake.Button, answer string) string {
	w.TB.Helper()
	tap := fake.Object{"type": "interactive", "interactive": fake.Object{"type": "button_reply", "button_reply": fake.Object{"id": button.Data, "title": button.Label}}}
	if m.Key == Template {
		tap = fake.Object{"type": "button", "button": fake.Object{"payload": button.Data, "text": button.Label}}
	}
	tap["context"] = fake.Object{"id": m.ID}
	told := w.write(user, false, tap)
	if strings.Contains(told, "Your next message") {
		return w.Say(user, answer)
	}
	return told
}

// Say implements [fake.Chat].
func (w *WhatsApp) Say(user, command string) string {
	w.TB.Helper()
	return w.write(user, strings.HasPrefix(command, "show"), fake.Object{"type": "text", "text": fake.Object{"body": command}})
}
