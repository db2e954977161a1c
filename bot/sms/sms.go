// Package sms takes Twilio's signed webhook: replies, opt-outs and delivery
// statuses.
package sms

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"encoding/xml"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/bot"
	channel "github.com/signoff-bot/signoff/notifiers/sms"
)

// The carriers' keywords, which count only as a whole message.
var (
	optOut = []string{"STOP", "STOPALL", "UNSUBSCRIBE", "CANCEL", "END", "QUIT", "REVOKE", "OPTOUT"}
	optIn  = []string{"START", "YES", "UNSTOP"}
)

type adapter struct {
	bot     *bot.Bot
	sms     *channel.Notifier
	replies approvals.Table[spent]
}

// New returns the adapter for an SMS channel.
func New(b *bot.Bot, notifier *channel.Notifier) bot.Adapter {
	return &adapter{bot: b, sms: notifier, replies: approvals.NewTable[spent](b.Service, "sms-replies", quietFor)}
}

func (a *adapter) Run(context.Context) {}

func (a *adapter) Handler() http.Handler { return a }

// signed checks against the public URL, whatever a proxy made of it. Twilio
// may sign that with or without the default port.
func (a *adapter) signed(r *http.Request, form url.Values) bool {
	public, err := url.Parse(a.sms.PublicURL + "/chat/" + channel.Name)
	if err != nil {
		return false
	}
	public.RawQuery = r.URL.RawQuery
	var fields strings.Builder
	for _, name := range slices.Sorted(maps.Keys(form)) {
		for _, value := range slices.Compact(slices.Sorted(slices.Values(form[name]))) {
			fields.WriteString(name + value)
		}
	}
	port := cmp.Or(public.Port(), map[string]string{"http": "80", "https": "443"}[public.Scheme])
	withPort := net.JoinHostPort(public.Hostname(), port)
	return slices.ContainsFunc([]string{withPort, strings.TrimSuffix(withPort, ":"+port)}, func(host string) bool {
		public.Host = host
		mac := hmac.New(sha1.New, []byte(a.sms.Config.AuthToken))
		mac.Write([]byte(public.String() + fields.String()))
		return hmac.Equal([]byte(r.Header.Get("X-Twilio-Signature")), []byte(base64.StdEncoding.EncodeToString(mac.Sum(nil))))
	})
}

func (a *adapter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, ok := bot.ReadBody(w, r)
	if !ok {
		return
	}
	form, err := url.ParseQuery(string(body))
	if err != nil || !a.signed(r, form) {
		bot.RefuseSignature(w)
		return
	}
	var twiml struct {
		XMLName xml.Name `xml:"Response"`
		Message string   `xml:",omitempty"`
	}
	switch status := form.Get("MessageStatus"); status {
	case "", "received":
		twiml.Message, err = a.receive(r.Context(), form)
	case "failed", "undelivered":
		err = a.sms.Failed(r.Context(), form.Get("MessageSid"), status, form.Get("ErrorCode"))
	}
	if err != nil {
		bot.AskForRedelivery(w)
		return
	}
	w.Header().Set("Content-Type", "text/xml; charset=utf-8")
	_, _ = w.Write([]byte(xml.Header))
	_ = xml.NewEncoder(w).Encode(twiml) // The caller has gone if this fails.
}

// keywordOf returns "STOP", "START" or "HELP" for a text that Twilio answers
// itself. A messaging service may have words of its own, and then says so.
func keywordOf(form url.Values) string {
	switch word := wholeWord(form); {
	case form.Get("OptOutType") != "":
		return strings.ToUpper(form.Get("OptOutType"))
	case slices.Contains(optOut, word):
		return "STOP"
	case slices.Contains(optIn, word):
		return "START"
	}
	return ""
}

func wholeWord(form url.Values) string {
	return strings.ToUpper(strings.Trim(form.Get("Body"), " .!\r\n"))
}

// receive returns the text to send back, if any.
func (a *adapter) receive(ctx context.Context, form url.Values) (string, error) {
	from := bot.Sender{Channel: channel.Name, Account: form.Get("From"), Event: form.Get("MessageSid"), Codes: a.sms.Codes}
	keyword := keywordOf(form)
	if keyword == "STOP" || keyword == "START" {
		if err := a.sms.SetOptedOut(ctx, from.Account, keyword == "STOP"); err != nil {
			return "", err
		}
	}
	if keyword != "" && wholeWord(form) != "YES" { // That one may be meant as a decision.
		return "", nil
	}
	// Twilio does not resend by default, so an outage is told to the sender.
	reply := a.bot.Command(ctx, from, form.Get("Body"))
	if reply.Repeat {
		return "", nil
	}
	// Neither a picture nor an auto-responder's "Help is on the way" asks to see anything.
	body := strings.TrimSpace(form.Get("Body"))
	reply.Shown = reply.Shown && body != "" && bot.IsCommand(body)
	reply, allowed := a.allow(ctx, from.Account, reply)
	switch {
	case !allowed:
		return "", nil
	case reply.Card != nil:
		return channel.FullText(reply.Card), nil
	}
	return channel.ReplyText(reply.Text, reply.Link), nil
}
