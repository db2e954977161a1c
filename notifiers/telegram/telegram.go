// Package telegram posts cards with inline keyboards, and edits them in place.
package telegram

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	tgbotapi "github.com/go-telegram-bot-api/telegram-bot-api/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// Name is the channel's name in policies.
const Name = "telegram"

// generalTopic is how a link names a forum's General topic. The API refuses it as a thread.
const generalTopic = "1"

// Config is the telegram section of the config.
type Config struct {
	BotToken string `yaml:"bot_token"`
	// WebhookSecret turns on the webhook, instead of polling.
	WebhookSecret string `yaml:"webhook_secret"`
	APIURL        string `yaml:"api_url"`
}

var secretShape = regexp.MustCompile(`^[\w-]{0,256}$`)

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	if !secretShape.MatchString(c.WebhookSecret) {
		return errors.New("webhook_secret may have up to 256 letters, digits, _ and -")
	}
	if strings.ContainsAny(c.BotToken, " \t\r\n/%?#") {
		return errors.New("bot_token has a space or a character that no token has: copy it again from @BotFather")
	}
	return cmp.Or(notifiers.Require(map[string]string{"bot_token": c.BotToken}), notifiers.CheckURL("api_url", c.APIURL))
}

// Notifier is the Telegram channel. An address is a chat's id, with "/TOPIC"
// after it for a forum topic. A card's id is its chat's, a colon and its own.
type Notifier struct {
	Config Config
	client *http.Client
	links  *link.Signer
	// moved maps a group's id to that of the supergroup it became.
	moved approvals.Table[string]
}

// New returns the notifier that config describes.
func New(config Config, env notifiers.Env) *Notifier {
	return &Notifier{
		Config: config, client: notifiers.NewHTTPClient(), links: env.Links,
		moved: approvals.NewTable[string](env.Service, "telegram-moved", 0),
	}
}

// withContext gives the library's requests the context that they lack.
type withContext struct {
	ctx    context.Context
	client *http.Client
}

func (c withContext) Do(r *http.Request) (*http.Response, error) {
	return c.client.Do(r.WithContext(c.ctx))
}

// Refusal is an error that the Bot API gave.
type Refusal struct {
	Code        int
	Description string
	movedTo     int64
}

func (r Refusal) Error() string {
	return fmt.Sprintf("the Telegram API answered %d %s", r.Code, r.Description)
}

// Call makes a Bot API call and returns its result. Its error holds no secret,
// and is marked for retrying or not.
func (n *Notifier) Call(ctx context.Context, method string, params tgbotapi.Params) (json.RawMessage, error) {
	api := &tgbotapi.BotAPI{Token: n.Config.BotToken, Client: withContext{ctx, n.client}}
	base := strings.TrimRight(cmp.Or(n.Config.APIURL, "https://api.telegram.org"), "/")
	api.SetAPIEndpoint(strings.ReplaceAll(base, "%", "%%") + "/bot%s/%s")
	response, err := api.MakeRequest(method, params)
	if err == nil {
		return response.Result, nil
	}
	refused, ok := errors.AsType[*tgbotapi.Error](err)
	if !ok || refused.Code == 0 {
		return nil, fmt.Errorf("no usable answer from the Telegram API: %w", notifiers.Unreachable(err, n.Config.BotToken))
	}
	refusal := Refusal{Code: refused.Code, Description: mask.Known(refused.Message, n.Config.BotToken), movedTo: refused.MigrateToChatID}
	return nil, notifiers.ByStatus(refusal, refused.Code, time.Duration(refused.RetryAfter)*time.Second)
}

// Send sends a message to an address, and returns its id.
func (n *Notifier) Send(ctx context.Context, address string, message tgbotapi.Params) (string, error) {
	chat, topic, _ := strings.Cut(address, "/")
	message["chat_id"] = n.whereNow(ctx, chat)
	if topic != generalTopic {
		message.AddNonEmpty("message_thread_id", topic)
	}
	result, err := n.Call(ctx, "sendMessage", message)
	if refusal, ok := errors.AsType[Refusal](err); ok && refusal.movedTo != 0 {
		message["chat_id"] = strconv.FormatInt(refusal.movedTo, 10)
		delete(message, "reply_parameters")            // A supergroup numbers its messages anew.
		_ = n.moved.Put(ctx, chat, message["chat_id"]) // If this fails, Telegram says so again next time.
		result, err = n.Call(ctx, "sendMessage", message)
	}
	if err != nil {
		return "", err
	}
	var sent struct {
		ID int64 `json:"message_id"`
	}
	err = json.Unmarshal(result, &sent)
	return message["chat_id"] + ":" + strconv.FormatInt(sent.ID, 10), err
}

// Post implements [notifiers.Notifier].
func (n *Notifier) Post(ctx context.Context, m notifiers.Message) (string, error) {
	return n.Send(ctx, m.To.Address, CardMessage(m.Card))
}

// whereNow returns the supergroup that a chat is known to have become, or else the chat.
func (n *Notifier) whereNow(ctx context.Context, chat string) string {
	if !strings.HasPrefix(chat, "-") {
		return chat
	}
	moved, _, _ := n.moved.Get(ctx, chat) // If this fails, Telegram says where.
	return cmp.Or(moved, chat)
}

// Edit implements [notifiers.Editor]. An edit is never told that a group has
// moved, so any card that cannot be edited is posted again.
func (n *Notifier) Edit(ctx context.Context, m notifiers.Message) error {
	message := CardMessage(m.Card)
	message["chat_id"], message["message_id"], _ = strings.Cut(m.Earlier, ":")
	_, err := n.Call(ctx, "editMessageText", message)
	refusal, _ := errors.AsType[Refusal](err)
	switch {
	case strings.Contains(refusal.Description, "message is not modified"):
		return nil
	case refusal.Code != http.StatusBadRequest && refusal.Code != http.StatusForbidden:
		return err
	case m.Card.Status.Final() && !strings.Contains(refusal.Description, "message to edit not found"):
		// The courier posts again only what is open, but this card would look open for good.
		_, err = n.Post(ctx, m)
		return err
	}
	return notifiers.ErrGone
}

// Reply implements [notifiers.Replier].
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	message := TextMessage(news.String())
	if chat, id, _ := strings.Cut(m.Earlier, ":"); n.whereNow(ctx, chat) == chat {
		message = InReplyTo(id, message)
	}
	_, err := n.Send(ctx, m.To.Address, message)
	return err
}

// Username asks for the bot's own name, without the @.
func (n *Notifier) Username(ctx context.Context) (string, error) {
	result, err := n.Call(ctx, "getMe", nil)
	if err != nil {
		return "", err
	}
	var me tgbotapi.User
	err = json.Unmarshal(result, &me)
	return me.UserName, err
}
