// Package smstest is a strict fake of Twilio's messaging API and its signed
// webhook.
package smstest

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// What the fake knows of the account.
const (
	AccountSID = "ACfake"
	AuthToken  = "auth-token-of-the-fake-twilio"
	From       = "+15550109999"
)

// Twilio is the fake. A message has its StatusCallback as Key.
type Twilio struct{ *fake.Platform }

// Unregistered is a number whose carrier drops texts that Twilio has accepted.
const Unregistered = "+15550130034"

var e164 = regexp.MustCompile(`^\+\d{6,15}$`)

// New starts a fake.
func New(tb testing.TB) *Twilio {
	tb.Helper()
	t := &Twilio{fake.NewPlatform(tb)}
	t.RateLimited = func(c *fake.Call, _ time.Duration) { refuse(c, http.StatusTooManyRequests, 20429) }
	const account = "/2010-04-01/Accounts/" + AccountSID
	for route, handler := range map[string]func(*fake.Call){
		"GET " + account + ".json":           func(c *fake.Call) { c.Answer(http.StatusOK, fake.Object{"friendly_name": "Fake"}) },
		"POST " + account + "/Messages.json": t.send,
		"GET " + account + "/Messages/{sid}": t.status,
	} {
		t.Handle(route, func(c *fake.Call) {
			if sid, token, _ := c.BasicAuth(); sid != AccountSID || token != AuthToken {
				refuse(c, http.StatusUnauthorized, 20003)
				return
			}
			handler(c)
		})
	}
	return t
}

// Section is the channel's section of a config, as one line of YAML.
func (t *Twilio) Section() string {
	return fmt.Sprintf(`{account_sid: %s, auth_token: %s, from: %s, api_url: %q}`, AccountSID, AuthToken, From, t.URL)
}

func refuse(c *fake.Call, status, code int) {
	c.Answer(status, fake.Object{"code": code, "message": "Refused by the fake", "status": status})
}

func (t *Twilio) send(c *fake.Call) {
	m := fake.Message{To: c.FormValue("To"), Text: c.FormValue("Body"), Key: c.FormValue("StatusCallback")}
	var r fake.Rules
	r.Within("Body", m.Text, 1, 1600)
	r.Require(c.FormValue("From") == From, "From must be the account's number")
	switch {
	case !t.Judge(&r) || !e164.MatchString(m.To):
		refuse(c, http.StatusBadRequest, 21211)
	case m.Key != "" && !reachable(m.Key):
		refuse(c, http.StatusBadRequest, 21609)
	case !c.Fails("post", m.To):
		m.ID = "SM" + t.NewID()
		t.Add(m)
		c.Answer(http.StatusCreated, fake.Object{"sid": m.ID, "status": "queued"})
	}
}

// reachable reports whether Twilio takes a URL as a StatusCallback. It has its
// own idea of that, for which hosts under unreachable.example.com stand.
func reachable(callback string) bool {
	u, err := url.Parse(callback)
	return err == nil && publicName.MatchString(u.Hostname()) && !strings.HasSuffix(u.Hostname(), "unreachable.example.com")
}

var publicName = regexp.MustCompile(`^([a-z\d-]+\.)+[a-z]+$`)

func (t *Twilio) status(c *fake.Call) {
	sid := strings.TrimSuffix(c.PathValue("sid"), ".json")
	messages := t.Messages("")
	i := slices.IndexFunc(messages, func(m fake.Message) bool { return m.ID == sid })
	switch {
	case i < 0:
		refuse(c, http.StatusNotFound, 20404)
	case messages[i].Edits == 0: // Nothing has arrived at the first look.
		t.Replace(messages[i])
		c.Answer(http.StatusOK, fake.Object{"sid": sid, "status": "sent", "error_code": nil})
	case messages[i].To == Unregistered:
		c.Answer(http.StatusOK, fake.Object{"sid": sid, "status": "undelivered", "error_code": 30034})
	default:
		c.Answer(http.StatusOK, fake.Object{"sid": sid, "status": "delivered", "error_code": nil})
	}
}

// Webhook posts form to Signoff, signed as if for publicURL, and returns the
// text of the TwiML that comes back.
func (t *Twilio) Webhook(publicURL string, form url.Values) (status int, reply string) {
	t.TB.Helper()
	mac := hmac.New(sha1.New, []byte(AuthToken))
	mac.Write([]byte(publicURL + "/chat/sms"))
	for _, name := range slices.Sorted(maps.Keys(form)) {
		mac.Write([]byte(name + form.Get(name)))
	}
	status, answer := t.Post("/chat/sms", map[string]string{
		"Content-Type": "application/x-www-form-urlencoded", "X-Twilio-Signature": base64.StdEncoding.EncodeToString(mac.Sum(nil)),
	}, []byte(form.Encode()), 15*time.Second)
	var twiml struct {
		XMLName xml.Name `xml:"Response"`
		Message string
	}
	var r fake.Rules
	r.Require(status != http.StatusOK || xml.Unmarshal(answer, &twiml) == nil, "the answer must be TwiML")
	r.Within("a reply", twiml.Message, 0, 1600)
	t.Judge(&r)
	return status, twiml.Message
}

// Say has a number send a text, and returns the reply.
func (t *Twilio) Say(from, text string) string {
	t.TB.Helper()
	status, reply := t.Webhook(t.Signoff(),
		url.Values{"From": {from}, "To": {From}, "Body": {text}, "MessageSid": {"SM" + t.NewID()}, "SmsStatus": {"received"}})
	if status != http.StatusOK {
		t.TB.Errorf("Signoff answered %d to Twilio", status)
	}
	return reply
}

// IsGSM7 reports whether text can be sent in the cheaper encoding.
func IsGSM7(text string) bool {
	const alphabet = "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà^{}\\[~]|€"
	return !strings.ContainsFunc(text, func(r rune) bool { return !strings.ContainsRune(alphabet, r) })
}
