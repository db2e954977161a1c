// Package sms sends short texts through Twilio, each with a code that only its
// recipient knows.
package sms

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/digest"
)

// Name is the channel's name in policies.
const Name = approvals.ChannelSMS

// Config is the sms section of the config.
type Config struct {
	AccountSID string `yaml:"account_sid"`
	AuthToken  string `yaml:"auth_token"`
	// From is a phone number, or the SID of a messaging service.
	From   string `yaml:"from"`
	APIURL string `yaml:"api_url"`
}

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	required := map[string]string{"account_sid": c.AccountSID, "auth_token": c.AuthToken, "from": c.From}
	return cmp.Or(notifiers.Require(required), notifiers.CheckURL("api_url", c.APIURL))
}

// Notifier is the SMS channel. An address is a phone number, as in +15550100001.
type Notifier struct {
	Config Config
	Codes  *Codes
	// PublicURL is where Twilio reaches this server.
	PublicURL string

	service  *approvals.Service
	log      *slog.Logger
	client   *http.Client
	gatherer *digest.Gatherer
	optedOut approvals.Table[bool]
}

// New returns the notifier that config describes.
func New(config Config, env notifiers.Env) *Notifier {
	n := &Notifier{
		Config: config, Codes: newCodes(env.Service), PublicURL: env.Links.Base(),
		service: env.Service, log: cmp.Or(env.Log, slog.Default()),
		client: notifiers.NewHTTPClient(), optedOut: approvals.NewTable[bool](env.Service, "sms-opted-out", 0),
	}
	n.gatherer = digest.New(digest.Channel{Name: Name, Size: digestSize, Send: n.sendDigest}, env)
	return n
}

// SetOptedOut stops texts to a number, or lets them go again.
func (n *Notifier) SetOptedOut(ctx context.Context, number string, out bool) error {
	if out {
		return n.optedOut.Put(ctx, number, true)
	}
	return n.optedOut.Delete(ctx, number)
}

// Post implements [notifiers.Notifier].
func (n *Notifier) Post(ctx context.Context, m notifiers.Message) (string, error) {
	card, err := n.personal(ctx, m.To, m.Card)
	if err != nil {
		return "", err
	}
	return n.send(ctx, m.To.Address, cardText(card))
}

// Reply implements [notifiers.Replier].
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	_, err := n.send(ctx, m.To.Address, newsText(news, m.Card))
	return err
}

// personal returns the card with its recipient's own code, or with none if they cannot decide by text.
func (n *Notifier) personal(ctx context.Context, to approvals.Recipient, card *notifiers.Card) (*notifiers.Card, error) {
	own := *card
	own.Code = ""
	var err error
	if to.Person != "" && card.Open() {
		own.Code, err = n.Codes.Issue(ctx, card.Org, to.Person, approvals.Subject{ID: card.ID, Revision: card.Revision})
	}
	return &own, err
}

func (n *Notifier) send(ctx context.Context, number, body string) (string, error) {
	out, _, err := n.optedOut.Get(ctx, number)
	if err != nil {
		return "", err
	}
	if out {
		return "", approvals.Permanent(errors.New("this number has opted out: its owner can text START"))
	}
	form := url.Values{"To": {number}, "Body": {body}}
	if strings.HasPrefix(n.Config.From, "MG") {
		form.Set("MessagingServiceSid", n.Config.From)
	} else {
		form.Set("From", n.Config.From)
	}
	if reachable(n.PublicURL) {
		form.Set("StatusCallback", n.PublicURL+"/chat/"+Name)
	}
	answer, err := n.call(ctx, http.MethodPost, "/Messages.json", form)
	if refused, _ := errors.AsType[refusal](err); refused.code == badCallback {
		n.log.Warn("Twilio cannot reach public_url, so it will not report a text that fails")
		form.Del("StatusCallback")
		answer, err = n.call(ctx, http.MethodPost, "/Messages.json", form)
	}
	if err == nil && answer.SID == "" {
		err = errors.New("the Twilio API's answer names no message")
	}
	return answer.SID, err
}

// Check implements [notifiers.Checker].
func (n *Notifier) Check(ctx context.Context) (string, error) {
	answer, err := n.call(ctx, http.MethodGet, ".json", nil)
	if err != nil {
		return "", fmt.Errorf("check account_sid and auth_token (%w)", err)
	}
	if !reachable(n.PublicURL) {
		return "signed in to " + answer.Name + ", but Twilio cannot reach public_url with replies or statuses", nil
	}
	return "signed in to " + answer.Name, nil
}

type answer struct {
	SID       string `json:"sid"`
	Name      string `json:"friendly_name"`
	Status    string `json:"status"`
	ErrorCode int    `json:"error_code"`
}

// refusal is an error that the API gave.
type refusal struct {
	code    int
	message string
}

func (r refusal) Error() string {
	return fmt.Sprintf("the Twilio API answered %d %s", r.code, r.message)
}

func (n *Notifier) call(ctx context.Context, method, path string, form url.Values) (a answer, err error) {
	base := strings.TrimRight(cmp.Or(n.Config.APIURL, "https://api.twilio.com"), "/")
	account := base + "/2010-04-01/Accounts/" + url.PathEscape(n.Config.AccountSID)
	request, err := http.NewRequestWithContext(ctx, method, account+path, strings.NewReader(form.Encode()))
	if err != nil {
		return a, err
	}
	request.SetBasicAuth(n.Config.AccountSID, n.Config.AuthToken)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := notifiers.Send(n.client, request, n.Config.AuthToken)
	if err != nil {
		return a, err
	}
	if response.OK() {
		err = json.Unmarshal(response.Body, &a)
		return a, err
	}
	var failure struct {
		Code    int    `json:"code"`
		Message string `json:"message"`
	}
	_ = json.Unmarshal(response.Body, &failure) // A proxy's answer is not JSON.
	refused := refusal{code: cmp.Or(failure.Code, response.Status), message: mask.Known(failure.Message, n.Config.AuthToken)}
	return a, notifiers.ByStatus(refused, response.Status, notifiers.RetryAfter(response.Header))
}
