// Package whatsapp sends cards with reply buttons through the WhatsApp Cloud
// API, or a template where the 24-hour window is closed.
package whatsapp

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/digest"
)

// Name is the channel's name in policies.
const Name = "whatsapp"

// window is how long after someone's last message they may be sent anything
// but a template. It is a little short of 24 hours, to allow for clocks.
const window = 24*time.Hour - 5*time.Minute

// windowClosed is the API's code for a message outside the window.
const windowClosed = 131047

// Config is the whatsapp section of the config.
type Config struct {
	AccessToken   string `yaml:"access_token"`
	PhoneNumberID string `yaml:"phone_number_id"`
	AppSecret     string `yaml:"app_secret"`
	VerifyToken   string `yaml:"verify_token"`
	// Template is the approved template's name. TemplateLanguage is "en" if blank.
	Template         string `yaml:"template"`
	TemplateLanguage string `yaml:"template_language"`
	APIURL           string `yaml:"api_url"`
	// NoticeTemplate has the same values and no buttons, for someone who cannot decide.
	NoticeTemplate string `yaml:"notice_template"`
}

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	return cmp.Or(notifiers.Require(map[string]string{
		"access_token": c.AccessToken, "phone_number_id": c.PhoneNumberID, "app_secret": c.AppSecret, "verify_token": c.VerifyToken,
	}), notifiers.CheckURL("api_url", c.APIURL))
}

// Notifier is the WhatsApp channel. An address is a phone number, as in +15550100001.
type Notifier struct {
	Config    Config
	service   *approvals.Service
	client    *http.Client
	log       *slog.Logger
	links     *link.Signer
	gatherer  *digest.Gatherer
	lastHeard approvals.Table[time.Time]
	// dialled holds addresses, by the different number that WhatsApp gives each.
	dialled   approvals.Table[string]
	fallbacks approvals.Table[fallback]
}

// New returns the notifier that config describes.
func New(config Config, env notifiers.Env) *Notifier {
	n := &Notifier{
		Config: config, service: env.Service, links: env.Links, client: notifiers.NewHTTPClient(), log: cmp.Or(env.Log, slog.Default()),
		lastHeard: approvals.NewTable[time.Time](env.Service, "whatsapp-heard", window),
		dialled:   approvals.NewTable[string](env.Service, "whatsapp-dialled", 0),
		fallbacks: approvals.NewTable[fallback](env.Service, "whatsapp-fallback", fallbackLifetime),
	}
	n.gatherer = digest.New(digest.Channel{Name: Name, Size: digestSize, Send: n.sendDigest}, env)
	return n
}

// Heard opens the window of someone who wrote at a time.
func (n *Notifier) Heard(ctx context.Context, address string, at time.Time) error {
	_, err := n.lastHeard.Update(ctx, address, func(last *time.Time, _ bool) error {
		if at.After(*last) { // Messages arrive in any order.
			*last = at
		}
		return nil
	})
	return cmp.Or(err, n.gatherer.Reset(ctx, address))
}

func (n *Notifier) windowOpen(ctx context.Context, address string) (bool, error) {
	last, _, err := n.lastHeard.Get(ctx, address)
	return n.service.Now().Sub(last) < window, err
}

// Post implements [notifiers.Notifier].
func (n *Notifier) Post(ctx context.Context, m notifiers.Message) (string, error) {
	return n.sendOrTemplate(ctx, m, CardMessage(m.Card), m.Card)
}

// sendOrTemplate sends a message where the window is open, and otherwise a
// template that shows card. With no template to use, it can only try the message.
func (n *Notifier) sendOrTemplate(ctx context.Context, m notifiers.Message, message Message, card *notifiers.Card) (string, error) {
	template, hasTemplate := n.cardTemplate(card)
	if !hasTemplate {
		return n.Send(ctx, m.To.Address, message)
	}
	open, err := n.windowOpen(ctx, m.To.Address)
	if err != nil {
		return "", err
	}
	if open {
		id, err := n.Send(ctx, m.To.Address, message)
		refused := closedWindow(err) || err == nil && n.keepFallback(ctx, id, m, template)
		if !refused {
			return id, err
		}
	}
	return n.Send(ctx, m.To.Address, template)
}

func closedWindow(err error) bool {
	refusal, _ := errors.AsType[Refusal](err)
	return refusal.Code == windowClosed
}

// Reply implements [notifiers.Replier]. Where the window is closed, news is
// dropped unless it is meant for this person.
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	message := TextMessage(news.String(), "")
	if m.Earlier != "" {
		message.Context = &quoted{MessageID: m.Earlier}
	}
	if news.Informs {
		_, err := n.sendOrTemplate(ctx, m, message, withNews(m.Card, news))
		return err
	}
	// With no template, the card itself shows that the window was open.
	if open, err := n.windowOpen(ctx, m.To.Address); err != nil || !open && n.Config.Template != "" {
		return err
	}
	_, err := n.Send(ctx, m.To.Address, message)
	if closedWindow(err) {
		return nil
	}
	return err
}

// Send sends a message to a phone number or a business-scoped user id, and
// returns its id.
func (n *Notifier) Send(ctx context.Context, address string, message Message) (string, error) {
	message.Product = "whatsapp"
	if isUserID(address) {
		message.Recipient = address
	} else {
		message.To = address
	}
	body, err := json.Marshal(message)
	if err != nil {
		return "", err
	}
	answer, err := n.call(ctx, http.MethodPost, "/messages", body)
	if err != nil {
		return "", err
	}
	if len(answer.Messages) == 0 {
		return "", errors.New("the WhatsApp API's answer names no message")
	}
	if len(answer.Contacts) > 0 {
		n.learnNumber(ctx, address, answer.Contacts[0].Number)
	}
	return answer.Messages[0].ID, nil
}

// Check implements [notifiers.Checker].
func (n *Notifier) Check(ctx context.Context) (string, error) {
	answer, err := n.call(ctx, http.MethodGet, "", nil)
	if err != nil {
		return "", fmt.Errorf("check access_token and phone_number_id (%w)", err)
	}
	if n.Config.Template == "" {
		return "sends from " + answer.Number + ", but with no template only to people who wrote in the last 24 hours", nil
	}
	return "sends from " + answer.Number, nil
}

// Refusal is an error that the API gave, at once or in a later status.
type Refusal struct {
	Code    int    `json:"code"`
	Title   string `json:"title"`
	Message string `json:"message"`
	// Data has the details, which often say more than Message.
	Data struct {
		Details string `json:"details"`
	} `json:"error_data"`
}

func (r Refusal) Error() string {
	text := fmt.Sprintf("the WhatsApp API answered %d %s", r.Code, cmp.Or(r.Message, r.Title))
	if r.Data.Details != "" {
		text += " (" + r.Data.Details + ")"
	}
	if r.Code == windowClosed {
		text += ": this person has not written in 24 hours, so only a template reaches them"
	}
	return text
}

type answer struct {
	Messages []struct {
		ID string `json:"id"`
	} `json:"messages"`
	Contacts []struct {
		Number string `json:"wa_id"`
	} `json:"contacts"`
	Number string  `json:"display_phone_number"`
	Error  Refusal `json:"error"`
}

func (n *Notifier) call(ctx context.Context, method, path string, body []byte) (a answer, err error) {
	base := strings.TrimRight(cmp.Or(n.Config.APIURL, "https://graph.facebook.com/v23.0"), "/")
	request, err := http.NewRequestWithContext(ctx, method, base+"/"+url.PathEscape(n.Config.PhoneNumberID)+path, bytes.NewReader(body))
	if err != nil {
		return a, err
	}
	request.Header.Set("Authorization", "Bearer "+n.Config.AccessToken)
	request.Header.Set("Content-Type", "application/json")
	response, err := notifiers.Send(n.client, request, n.Config.AccessToken)
	if err != nil {
		return a, err
	}
	if err := json.Unmarshal(response.Body, &a); response.OK() {
		return a, err
	}
	refusal := Refusal{Code: cmp.Or(a.Error.Code, response.Status), Message: mask.Known(a.Error.Message, n.Config.AccessToken)}
	refusal.Data.Details = mask.Known(a.Error.Data.Details, n.Config.AccessToken)
	delay := notifiers.RetryAfter(response.Header)
	switch refusal.Code {
	case 4, 80007, 130429: // The app's, the account's and the number's rate limits.
		return a, approvals.RetryAfter(refusal, cmp.Or(delay, time.Second))
	case 131056: // Too many messages to one person.
		return a, approvals.RetryAfter(refusal, cmp.Or(delay, 6*time.Second))
	case 131000, 131016: // Faults on their side.
		return a, refusal
	}
	return a, notifiers.ByStatus(refusal, response.Status, delay)
}
