// Package teams posts Adaptive Cards to Microsoft Teams, edits them in place,
// and puts news in their threads. It also holds both halves of the bot's trust
// in Microsoft: the token that it sends, and the check of those that it gets.
package teams

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

// Name is the channel's name in policies.
const Name = "teams"

const (
	globalServiceURL = "https://smba.trafficmanager.net/teams/"
	defaultLoginURL  = "https://login.microsoftonline.com"
	defaultOpenIDURL = "https://login.botframework.com/v1/.well-known/openidconfiguration"
)

// Config is the teams section of the config.
type Config struct {
	AppID     string `yaml:"app_id"`
	AppSecret string `yaml:"app_secret"`
	TenantID  string `yaml:"tenant_id"`
	// These replace Microsoft's service URL, the host that gives the bot its
	// token, and the document that leads to the keys of inbound tokens.
	APIURL    string `yaml:"api_url"`
	LoginURL  string `yaml:"login_url"`
	OpenIDURL string `yaml:"openid_url"`
}

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	// A domain would get a token, and then match the tenant of no click.
	if strings.Contains(c.TenantID, ".") {
		return errors.New("tenant_id must be the directory's id, not its domain")
	}
	return cmp.Or(
		notifiers.Require(map[string]string{"app_id": c.AppID, "app_secret": c.AppSecret, "tenant_id": c.TenantID}),
		notifiers.CheckURL("api_url", c.APIURL),
		notifiers.CheckURL("login_url", c.LoginURL),
		notifiers.CheckURL("openid_url", c.OpenIDURL))
}

// Notifier is the Teams channel. An address is a person's Entra object id or a
// conversation's id. A card's id is its conversation, a space and its activity,
// which is empty if Teams did not name it.
type Notifier struct {
	config Config
	client *http.Client
	env    notifiers.Env
	token  *tokenSource
	keys   *keyRing

	// verifiedURL is the service URL that Microsoft last signed for our tenant.
	verifiedURL atomic.Pointer[string]
	// chats holds the id of each person's chat with the bot, by object id.
	chats sync.Map
}

// New returns the notifier that config describes.
func New(config Config, env notifiers.Env) *Notifier {
	// Microsoft writes these in lower case, wherever they were copied from.
	config.AppID = strings.ToLower(config.AppID)
	config.TenantID = strings.ToLower(config.TenantID)
	client := notifiers.NewHTTPClient()
	return &Notifier{
		config: config,
		client: client,
		env:    env,
		token:  newTokenSource(config, client, env.Service.Now),
		keys:   newKeyRing(cmp.Or(config.OpenIDURL, defaultOpenIDURL), client, env.Service.Now),
	}
}

// Post implements [notifiers.Notifier].
func (n *Notifier) Post(ctx context.Context, m notifiers.Message) (string, error) {
	compose := func(alerted []account) activity { return cardActivity(m.Card, alerted) }
	return n.postAlerting(ctx, m.To.Address, n.awaited(m, notifiers.News{}), compose)
}

// Edit implements [notifiers.Editor].
func (n *Notifier) Edit(ctx context.Context, m notifiers.Message) error {
	conversation, id, _ := strings.Cut(m.Earlier, " ")
	if id == "" {
		return nil // It cannot be edited, and a new card for each change would flood the chat.
	}
	edited := cardActivity(m.Card, nil)
	edited.ID = id
	_, err := n.call(ctx, http.MethodPut, activitiesOf(conversation)+"/"+url.PathEscape(id), encode(edited))
	if refusedWith(err, http.StatusNotFound) {
		return notifiers.ErrGone
	}
	return err
}

// Reply implements [notifiers.Replier].
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	conversation, id, _ := strings.Cut(m.Earlier, " ")
	// A thread is seen only by its followers, and Teams cannot echo a reply to
	// the channel, so a warning is a post of its own.
	if !news.Warns {
		conversation = threadOf(conversation, id)
	}
	compose := func(alerted []account) activity {
		reply := textActivity(news.String(), "")
		if !news.Warns {
			reply.ReplyToID = id
		}
		reply.alert(alerted)
		return reply
	}
	_, err := n.postAlerting(ctx, conversation, n.awaited(m, news), compose)
	return err
}

// Answer is what the bot says to someone who wrote or clicked.
type Answer struct {
	// To is an address. ReplyTo is the id of their message there, or "".
	To, ReplyTo string
	// Text is plain, and Link follows it. Card is set instead to show a request.
	Text, Link string
	Card       *notifiers.Card
}

// Tell sends an answer.
func (n *Notifier) Tell(ctx context.Context, answer Answer) error {
	message := textActivity(answer.Text, answer.Link)
	if answer.Card != nil {
		message = cardActivity(answer.Card, nil)
	}
	message.ReplyToID = answer.ReplyTo
	_, err := n.post(ctx, answer.To, message)
	return err
}

// Check implements [notifiers.Checker].
func (n *Notifier) Check(ctx context.Context) (string, error) {
	if _, err := n.token.get(ctx); err != nil {
		return "", err
	}
	if _, err := n.keys.fetch(ctx); err != nil {
		return "", fmt.Errorf("no click could be verified, because Microsoft's keys cannot be read: %w", err)
	}
	return fmt.Sprintf("signed in as the app %s in the tenant %s", n.config.AppID, n.config.TenantID), nil
}

func (n *Notifier) post(ctx context.Context, address string, message activity) (string, error) {
	conversation, err := n.conversationAt(ctx, address)
	if err != nil {
		return "", nothingSent(err)
	}
	id, err := n.call(ctx, http.MethodPost, activitiesOf(conversation), encode(message))
	if approvals.IsPermanent(err) {
		n.chats.Delete(address) // Installing the app again may make another chat.
	}
	if err != nil && !errors.Is(err, errUnnamed) {
		return "", err
	}
	return conversation + " " + id, nil
}

// conversationAt opens a person's chat if it has to.
func (n *Notifier) conversationAt(ctx context.Context, address string) (string, error) {
	// The link that Teams gives for a channel has its id escaped.
	if id, err := url.PathUnescape(address); err == nil && strings.Contains(id, ":") {
		return id, nil
	}
	if chat, ok := n.chats.Load(address); ok {
		return chat.(string), nil
	}
	chat, err := n.call(ctx, http.MethodPost, "/v3/conversations", encode(newChat{
		Bot:         account{ID: "28:" + n.config.AppID},
		Members:     []account{{ID: address}},
		TenantID:    n.config.TenantID,
		ChannelData: channelData{Tenant: account{ID: n.config.TenantID}},
	}))
	if err != nil {
		return "", err
	}
	n.chats.Store(address, chat)
	return chat, nil
}

func activitiesOf(conversation string) string {
	return "/v3/conversations/" + url.PathEscape(conversation) + "/activities"
}

// threadOf names the thread under a channel's post. Chats have no threads.
func threadOf(conversation, post string) string {
	inChannel := strings.HasSuffix(conversation, "@thread.tacv2") || strings.HasSuffix(conversation, "@thread.skype")
	if inChannel && post != "" {
		return conversation + ";messageid=" + post
	}
	return conversation
}
