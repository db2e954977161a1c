// Package teamstest is a strict fake of Microsoft Teams as a bot meets it: the
// login that gives it a token, the Bot Connector, and signed clicks and messages.
package teamstest

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// The bot that the fake knows, and a channel of a team that has installed it.
const (
	AppID    = "a99a99a9-0000-4000-8000-00000000000a"
	TenantID = "7e4a47e4-0000-4000-8000-00000000000b"
	Channel  = "19:0ps0ps@thread.tacv2"

	appSecret = "app-secret-of-the-fake-teams"
	botID     = "28:" + AppID
	// chatPrefix and a person's object id make the id of their chat with the bot.
	chatPrefix = "a:1"
)

// Teams is the fake. Messages in a person's chat are at their object id, and
// those in a thread are at its channel. Besides "post" and "edit", the
// operations that can fail are "token", "open" and "keys".
type Teams struct {
	*fake.Platform

	tokens      map[string]bool
	uninstalled map[string]bool
	keyID       string
	cards       []json.RawMessage
	// forms holds how each button that was shown is sent, by its data.
	forms map[string]form
	last  fake.Object
}

// New starts a fake.
func New(tb testing.TB) *Teams {
	tb.Helper()
	t := &Teams{
		Platform:    fake.NewPlatform(tb),
		tokens:      map[string]bool{},
		uninstalled: map[string]bool{},
		keyID:       "first-key",
		forms:       map[string]form{},
	}
	t.RateLimited = func(c *fake.Call, _ time.Duration) {
		refuse(c, http.StatusTooManyRequests, "Throttled", "Too many requests.")
	}
	t.Handle("POST /login/{tenant}/oauth2/v2.0/token", t.issueToken)
	t.Handle("GET /openid", func(c *fake.Call) {
		c.Answer(http.StatusOK, fake.Object{"issuer": issuer, "jwks_uri": t.URL + "/keys"})
	})
	t.Handle("GET /keys", t.listKeys)
	t.Handle("POST /emea/v3/conversations", t.authorized(t.openChat))
	t.Handle("POST /emea/v3/conversations/{conversation}/activities", t.authorized(t.post))
	t.Handle("PUT /emea/v3/conversations/{conversation}/activities/{activity}", t.authorized(t.edit))
	return t
}

// Section implements [fake.Chat].
func (t *Teams) Section() string {
	return fmt.Sprintf(`{app_id: %s, app_secret: %s, tenant_id: %s, api_url: "%s", login_url: "%s/login", openid_url: "%s/openid"}`,
		AppID, appSecret, TenantID, t.serviceURL(), t.URL, t.URL)
}

func (t *Teams) serviceURL() string { return t.URL + "/emea/" }

// SetInstalled says whether a person has the app, as everyone does at first.
func (t *Teams) SetInstalled(user string, installed bool) {
	t.Update(func() { t.uninstalled[user] = !installed })
}

// RevokeTokens makes the connector refuse each token that the bot has now.
func (t *Teams) RevokeTokens() { t.Update(func() { clear(t.tokens) }) }

// Cards returns each Adaptive Card that was posted or edited, as it was sent.
func (t *Teams) Cards() (cards []json.RawMessage) {
	t.Update(func() { cards = append(cards, t.cards...) })
	return cards
}

func isObjectID(id string) bool { return uuid.Validate(id) == nil }

func refuse(c *fake.Call, status int, code, message string) {
	c.Answer(status, fake.Object{"error": fake.Object{"code": code, "message": message}})
}

func (t *Teams) issueToken(c *fake.Call) {
	deny := func(status, code int) {
		c.Answer(status, fake.Object{"error": "invalid_request", "error_codes": []int{code}, "error_description": string(c.Body)})
	}
	switch {
	case c.Fails("token", ""):
	case c.PathValue("tenant") != TenantID:
		deny(http.StatusBadRequest, 90002)
	case c.PostFormValue("grant_type") != "client_credentials" || c.PostFormValue("scope") != issuer+"/.default":
		deny(http.StatusBadRequest, 70011)
	case c.PostFormValue("client_id") != AppID:
		deny(http.StatusBadRequest, 700016)
	case c.PostFormValue("client_secret") != appSecret:
		deny(http.StatusUnauthorized, 7000215)
	default:
		token := "access-token-of-the-fake-teams-" + t.NewID()
		t.Update(func() { t.tokens["Bearer "+token] = true })
		c.Answer(http.StatusOK, fake.Object{"token_type": "Bearer", "expires_in": 3599, "access_token": token})
	}
}

func (t *Teams) authorized(handler func(*fake.Call)) func(*fake.Call) {
	return func(c *fake.Call) {
		var known bool
		t.Update(func() { known = t.tokens[c.Header.Get("Authorization")] })
		switch {
		case !known:
			c.Answer(http.StatusUnauthorized, fake.Object{"message": "Authorization has been denied for this request."})
		case !strings.EqualFold(c.Header.Get("Content-Type"), "application/json; charset=utf-8"):
			// Teams may take a body with no charset, but Microsoft says that emoji need it.
			refuse(c, http.StatusUnsupportedMediaType, "BadArgument", "The body must be JSON, with charset=utf-8.")
		default:
			handler(c)
		}
	}
}

func (t *Teams) hasApp(user string) (installed bool) {
	t.Update(func() { installed = !t.uninstalled[user] })
	return installed
}

func (t *Teams) openChat(c *fake.Call) {
	type account struct{ ID string }
	var chat struct {
		Bot         account
		Members     []account
		ChannelData struct{ Tenant account }
	}
	var r fake.Rules
	r.Require(json.Unmarshal(c.Body, &chat) == nil && len(chat.Members) == 1, "a chat is opened with one member")
	r.Require(chat.Bot.ID == botID && chat.ChannelData.Tenant.ID == TenantID, "a chat needs the bot and the tenant")
	switch {
	case !t.Judge(&r):
		refuse(c, http.StatusBadRequest, "BadSyntax", r.Broken)
	case c.Fails("open", chat.Members[0].ID):
	case !isObjectID(chat.Members[0].ID):
		refuse(c, http.StatusBadRequest, "BadArgument", "Invalid user identity in provided tenant")
	case !t.hasApp(chat.Members[0].ID):
		refuse(c, http.StatusForbidden, "ForbiddenOperationException", "Bot is not installed in user's personal scope")
	default:
		c.Answer(http.StatusCreated, fake.Object{"id": chatPrefix + chat.Members[0].ID})
	}
}

// read returns the message that a call carries, unless it has refused the call.
func (t *Teams) read(c *fake.Call, op string) (*reader, bool) {
	conversation, thread, inThread := strings.Cut(c.PathValue("conversation"), ";messageid=")
	user, personal := strings.CutPrefix(conversation, chatPrefix)
	r := readActivity(c.Body)
	r.Require(!personal || !inThread, "a chat has no threads")
	r.seen.To = user
	if !personal { // In a channel, only the conversation's id puts a message in a thread.
		r.seen.Parent = thread
	}
	switch {
	case !t.Judge(&r.Rules):
		refuse(c, http.StatusBadRequest, "BadSyntax", r.Broken)
	case c.Fails(op, r.seen.To):
	case personal && !t.hasApp(user):
		c.Answer(http.StatusForbidden, fake.Object{"errorCode": 209, "message": `{"subCode": "MessageWritesBlocked"}`})
	case slices.ContainsFunc(r.seen.Pings, func(id string) bool { return !isObjectID(id) }):
		refuse(c, http.StatusBadRequest, "BadArgument", "Mentioned user id is invalid")
	case !personal && conversation != Channel:
		refuse(c, http.StatusForbidden, "BotNotInConversationRoster", "The bot is not part of the conversation roster.")
	default:
		t.Update(func() {
			t.cards = append(t.cards, r.card)
			maps.Copy(t.forms, r.forms)
		})
		return r, true
	}
	return nil, false
}

func (t *Teams) post(c *fake.Call) {
	r, ok := t.read(c, "post")
	if !ok {
		return
	}
	r.seen.ID = t.NewID()
	t.Add(r.seen)
	c.Answer(http.StatusCreated, fake.Object{"id": r.seen.ID})
}

func (t *Teams) edit(c *fake.Call) {
	r, ok := t.read(c, "edit")
	if !ok {
		return
	}
	r.seen.ID = c.PathValue("activity")
	if _, found := t.Replace(r.seen); !found {
		refuse(c, http.StatusNotFound, "ActivityNotFoundInConversation", "The message was not found.")
		return
	}
	c.Answer(http.StatusOK, fake.Object{"id": r.seen.ID})
}
