// Package whatsapptest is a strict fake of the WhatsApp Cloud API, with its
// 24-hour window and its signed webhook.
package whatsapptest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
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
	// Template is approved with three values and three buttons, and NoticeTemplate with none.
	Template       = "signoff_request"
	NoticeTemplate = "signoff_notice"
	// Details comes with every error.
	Details = "The details say what to fix."
)

// WhatsApp is the fake. A template's message has its name as Key.
type WhatsApp struct {
	*fake.Platform
	windows map[string]bool
	waiting map[string]bool // Who has written and awaits an answer.
	showing map[string]bool // Whose answer may be a card.
	last    fake.Object
	// accounts holds the users that [WhatsApp.SetAccount] has described.
	accounts map[string]Account
}

// New starts a fake in which every window is closed.
func New(tb testing.TB) *WhatsApp {
	tb.Helper()
	w := &WhatsApp{
		Platform: fake.NewPlatform(tb), windows: map[string]bool{}, waiting: map[string]bool{}, showing: map[string]bool{},
		accounts: map[string]Account{},
	}
	w.RateLimited = func(c *fake.Call, _ time.Duration) { refuse(c, 130429) }
	for route, handler := range map[string]func(*fake.Call){
		"GET /v23.0/" + PhoneNumberID: func(c *fake.Call) {
			c.Answer(http.StatusOK,
				fake.Object{"display_phone_number": "+15550109999"})
		},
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
	c.Answer(http.StatusBadRequest, fake.Object{"error": failure(code)})
}

// failure keeps the useful part in error_data, as the platform does.
func failure(code int) fake.Object {
	return fake.Object{"code": code, "message": "Refused by the fake", "error_data": fake.Object{"details": Details}}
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

var templateButtons = map[string][]string{Template: {"Approve", "Reject", "Request changes"}, NoticeTemplate: nil}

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
		labels, approved := templateButtons[o.Template.Name]
		components := o.Template.Components
		r.Require(approved && len(components) == 1+len(labels) && len(components[0].Parameters) == 3, "that is not the template")
		if r.Broken != "" {
			return m
		}
		m.Key = o.Template.Name
		m.Text = "Approval needed:"
		for _, p := range o.Template.Components[0].Parameters {
			r.Require(p.Text != "" && !badValue.MatchString(p.Text), "a template's value has no newline, tab or long run of spaces")
			m.Text += "\n" + p.Text
		}
		r.Within("a template's body", m.Text, 1, 1024)
		for i, label := range labels {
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
			answers = w.waiting[m.To] && m.Parent == "" && (len(m.Buttons) == 0 || w.showing[m.To])
			if answers {
				w.waiting[m.To] = false
			}
		})
		if answers {
			w.Tell(m.To, m.Text)
		}
		contact := fake.Object{"input": m.To, "wa_id": w.accountOf(m.To).Number}
		c.Answer(http.StatusOK, fake.Object{"contacts": []fake.Object{contact}, "messages": []fake.Object{{"id": m.ID}}})
	}
}

// SetWindow opens or closes a user's window without telling Signoff.
func (w *WhatsApp) SetWindow(user string, open bool) { w.Update(func() { w.windows[user] = open }) }
