// Package discord posts embed cards with buttons, and edits them in place.
package discord

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// Name is the channel's name in policies.
const Name = "discord"

// Config is the discord section of the config.
type Config struct {
	BotToken      string `yaml:"bot_token"`
	ApplicationID string `yaml:"application_id"`
	// PublicKey turns on the interactions endpoint, instead of the gateway.
	PublicKey string `yaml:"public_key"`
	APIURL    string `yaml:"api_url"`
}

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	if key, err := hex.DecodeString(c.PublicKey); c.PublicKey != "" && (err != nil || len(key) != ed25519.PublicKeySize) {
		return errors.New("public_key must be the 64 hex digits on the application's General Information page")
	}
	return cmp.Or(notifiers.Require(map[string]string{"bot_token": c.BotToken, "application_id": c.ApplicationID}), notifiers.CheckURL("api_url", c.APIURL))
}

// Notifier is the Discord channel. A card's id is its channel's, a colon and its own.
type Notifier struct {
	Config Config
	client *http.Client
	rest   *discordgo.Session
	direct sync.Map // Each user's DM channel.
}

// New returns the notifier that config describes.
func New(config Config, _ notifiers.Env) *Notifier {
	n := &Notifier{Config: config, client: notifiers.NewHTTPClient()}
	n.client.Timeout = notifiers.SendTimeout
	if base, err := url.Parse(config.APIURL); err == nil && config.APIURL != "" {
		n.client.Transport = rebased{base, n.client.Transport}
	}
	n.rest = n.NewSession()
	return n
}

// rebased sends requests elsewhere, because the library's endpoints are global.
type rebased struct {
	base *url.URL
	next http.RoundTripper
}

func (t rebased) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.URL.Scheme, r.URL.Host, r.Host = t.base.Scheme, t.base.Host, ""
	r.URL.Path, r.URL.RawPath = strings.TrimRight(t.base.Path, "/")+r.URL.Path, ""
	return t.next.RoundTrip(r)
}

// NewSession returns a session that neither retries nor reconnects by itself,
// and asks the gateway for no intents: interactions need none.
func (n *Notifier) NewSession() *discordgo.Session {
	session, _ := discordgo.New("Bot " + n.Config.BotToken) // It cannot fail.
	session.Client, session.StateEnabled, session.Identify.Intents = n.client, false, discordgo.IntentsNone
	session.ShouldRetryOnRateLimit, session.MaxRestRetries, session.ShouldReconnectOnError = false, 0, false
	return session
}

// Created is the part of Discord's answers that matters here.
type Created struct {
	ID       string `json:"id"`
	Username string `json:"username"`
}

// Call makes a REST call to a path such as "users/@me". Paths that share a
// rate limit should share a bucket. Its error holds no secret, and is marked
// for retrying or not.
func (n *Notifier) Call(ctx context.Context, method, path, bucket string, body any) (Created, error) {
	return n.call(ctx, n.rest, method, path, bucket, body)
}

// Answer is [Notifier.Call] for a path with an interaction's token. Those share
// no rate limit, and a session keeps every bucket for ever, so each gets its own.
func (n *Notifier) Answer(ctx context.Context, method, path string, body any) error {
	_, err := n.call(ctx, n.NewSession(), method, path, "", body)
	return err
}

func (n *Notifier) call(ctx context.Context, session *discordgo.Session, method, path, bucket string, body any) (Created, error) {
	type result struct {
		body []byte
		err  error
	}
	// The library waits for a bucket without heeding the context.
	done := make(chan result, 1)
	go func() {
		answer, err := session.RequestWithBucketID(method, discordgo.EndpointAPI+path, body, bucket, discordgo.WithContext(ctx))
		done <- result{answer, err}
	}()
	var created Created
	select {
	case <-ctx.Done():
		return created, notifiers.Unreachable(ctx.Err())
	case r := <-done:
		_ = json.Unmarshal(r.body, &created) // Some answers are empty, and some are lists.
		return created, n.classify(r.err)
	}
}

type refusal struct {
	status, code int
	message      string
}

func (r refusal) Error() string {
	advice := map[int]string{
		discordgo.ErrCodeMissingAccess:                ": add the bot to the server and let it view the channel",
		discordgo.ErrCodeMissingPermissions:           ": give the bot Send Messages and Embed Links there",
		discordgo.ErrCodeCannotSendMessagesToThisUser: ": they must share a server with the bot and allow direct messages",
	}
	return fmt.Sprintf("the Discord API answered %d %s%s", r.status, r.message, advice[r.code])
}

func (n *Notifier) classify(err error) error {
	if err == nil {
		return nil
	}
	if limited, ok := errors.AsType[*discordgo.RateLimitError](err); ok {
		return notifiers.ByStatus(errors.New("the Discord API answered 429"), http.StatusTooManyRequests, limited.RetryAfter)
	}
	rest, ok := errors.AsType[*discordgo.RESTError](err)
	if !ok {
		return notifiers.Unreachable(err, n.Config.BotToken)
	}
	r := refusal{status: rest.Response.StatusCode}
	if rest.Message != nil {
		r.code, r.message = rest.Message.Code, mask.Known(rest.Message.Message, n.Config.BotToken)
	}
	const tooManyEdits, openingTooFast = 30046, 40003
	if r.code == tooManyEdits || r.code == openingTooFast {
		return approvals.RetryAfter(r, 5*time.Second)
	}
	return notifiers.ByStatus(r, r.status, 0)
}

// channelOf opens a DM with a person. Any other address is a channel's id.
func (n *Notifier) channelOf(ctx context.Context, to approvals.Recipient) (string, error) {
	if to.Person == "" {
		return to.Address, nil
	}
	if known, ok := n.direct.Load(to.Address); ok {
		return known.(string), nil
	}
	channel, err := n.Call(ctx, http.MethodPost, "users/@me/channels", "", map[string]string{"recipient_id": to.Address})
	if err == nil {
		n.direct.Store(to.Address, channel.ID)
	}
	return channel.ID, err
}

// post lets Discord drop a repeat of the same key, which it does for some minutes.
func (n *Notifier) post(ctx context.Context, channel, key string, message Message) (string, error) {
	message.Nonce, message.EnforceNonce = key, true
	created, err := n.Call(ctx, http.MethodPost, "channels/"+url.PathEscape(channel)+"/messages", "", message)
	if err == nil && created.ID == "" {
		err = errors.New("the Discord API's answer names no message")
	}
	return channel + ":" + created.ID, err
}

// Post implements [notifiers.Notifier].
func (n *Notifier) Post(ctx context.Context, m notifiers.Message) (string, error) {
	channel, err := n.channelOf(ctx, m.To)
	if err != nil {
		return "", err
	}
	return n.post(ctx, channel, m.Key, CardMessage(m.Card))
}

// Edit implements [notifiers.Editor].
func (n *Notifier) Edit(ctx context.Context, m notifiers.Message) error {
	channel, id, _ := strings.Cut(m.Earlier, ":")
	messages := "channels/" + url.PathEscape(channel) + "/messages/"
	_, err := n.Call(ctx, http.MethodPatch, messages+id, messages, CardMessage(m.Card))
	if r, ok := errors.AsType[refusal](err); ok && r.code == discordgo.ErrCodeUnknownMessage {
		return notifiers.ErrGone
	}
	return err
}

// Reply implements [notifiers.Replier].
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	channel, id, _ := strings.Cut(m.Earlier, ":")
	message := TextMessage(news.String())
	message.Reference = &reference{MessageID: id}
	_, err := n.post(ctx, channel, m.Key, message)
	return err
}

// Check implements [notifiers.Checker].
func (n *Notifier) Check(ctx context.Context) (string, error) {
	me, err := n.Call(ctx, http.MethodGet, "users/@me", "", nil)
	if err != nil {
		return "", fmt.Errorf("check bot_token (%w)", err)
	}
	return "signed in as " + me.Username, nil
}
