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
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/bwmarrin/discordgo"

	"github.com/signoff-bot/signoff/approvals"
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
	return cmp.Or(
		notifiers.Require(map[string]string{"bot_token": c.BotToken, "application_id": c.ApplicationID}),
		notifiers.CheckURL("api_url", c.APIURL))
}

// Notifier is the Discord channel. A card's id is its channel's, a colon and its own.
type Notifier struct {
	Config Config
	env    notifiers.Env
	client *http.Client
	rest   *discordgo.Session
	direct sync.Map // Each user's DM channel.
}

// New returns the notifier that config describes.
func New(config Config, env notifiers.Env) *Notifier {
	n := &Notifier{Config: config, env: env, client: notifiers.NewHTTPClient()}
	n.client.Timeout = notifiers.SendTimeout
	if base, err := url.Parse(config.APIURL); err == nil && config.APIURL != "" {
		n.client.Transport = rebased{base, n.client.Transport}
	}
	n.client.Transport = heedingRetryAfter{n.client.Transport}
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
	session.Client = n.client
	session.StateEnabled = false
	session.Identify.Intents = discordgo.IntentsNone
	session.ShouldRetryOnRateLimit = false
	session.MaxRestRetries = 0
	session.ShouldReconnectOnError = false
	return session
}

// Created is the part of Discord's answers that matters here.
type Created struct {
	ID       string `json:"id"`
	Username string `json:"username"`
	// VerifyKey is an application's public key, and URL the gateway's address.
	VerifyKey string `json:"verify_key"`
	URL       string `json:"url"`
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
	message.Nonce = key
	message.EnforceNonce = key != ""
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
	card := CardMessage(m.Card)
	card.mention(n.called(m, notifiers.News{}))
	return n.post(ctx, channel, m.Key, card)
}

// called returns the users whom a message should ping. Discord refuses a whole
// message for one id that is not a number.
func (n *Notifier) called(m notifiers.Message, news notifiers.News) []string {
	return slices.DeleteFunc(n.env.Mentions(Name, m, news), func(user string) bool {
		_, err := strconv.ParseUint(user, 10, 64)
		return err != nil
	})
}

// Edit implements [notifiers.Editor].
func (n *Notifier) Edit(ctx context.Context, m notifiers.Message) error {
	channel, id, _ := strings.Cut(m.Earlier, ":")
	messages := "channels/" + url.PathEscape(channel) + "/messages/"
	card := CardMessage(m.Card)
	_, err := n.Call(ctx, http.MethodPatch, messages+id, messages, card)
	if codeOf(err) == codeThreadArchived {
		// A post reopens the thread, and needs no permission to manage it.
		if err := n.Reply(ctx, m, notifiers.News{Headline: m.Card.Title, Text: m.Card.State}); err != nil {
			return err
		}
		_, err = n.Call(ctx, http.MethodPatch, messages+id, messages, card)
	}
	if codeOf(err) == discordgo.ErrCodeUnknownMessage {
		return notifiers.ErrGone
	}
	return err
}

// Reply implements [notifiers.Replier].
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	channel, id, _ := strings.Cut(m.Earlier, ":")
	message := mentioning(news.String(), n.called(m, news))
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
	app, err := n.Call(ctx, http.MethodGet, "applications/@me", "", nil)
	switch {
	case err != nil:
		return "", fmt.Errorf("cannot check application_id (%w)", err)
	case app.ID != n.Config.ApplicationID:
		return "", fmt.Errorf("check application_id: bot_token belongs to the application %s", app.ID)
	case n.Config.PublicKey != "" && app.VerifyKey != "" && !strings.EqualFold(app.VerifyKey, n.Config.PublicKey):
		return "", fmt.Errorf("check public_key: the application's is %s", app.VerifyKey)
	}
	return "signed in as " + me.Username, nil
}
