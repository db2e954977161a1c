// Package slacktest is a strict fake of Slack's Web API, its signed requests
// and Socket Mode.
package slacktest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode/utf8"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// The credentials that the fake takes.
const (
	BotToken      = "bot-token-of-the-fake-slack"
	AppToken      = "app-token-of-the-fake-slack"
	SigningSecret = "signing-secret-of-the-fake-slack"
)

// Slack is the fake. A user's direct messages are at the user's id, and a
// channel whose id starts with "CGONE" does not exist.
type Slack struct {
	*fake.Platform
	Sockets *fake.Sockets
	// BlocksLimit is the most characters of JSON that a message's blocks may
	// have. Slack publishes none; it starts at the one that users have measured.
	BlocksLimit atomic.Int64

	socketMode bool
	triggers   map[string]trigger
	views      map[string]view // By user.
	acks       map[string]json.RawMessage
	last       func() json.RawMessage
}

type trigger struct {
	user string
	at   time.Time
}

// New starts a fake that sends its events by Socket Mode, or else by HTTP.
func New(tb testing.TB, socketMode bool) *Slack {
	tb.Helper()
	s := &Slack{
		Platform: fake.NewPlatform(tb), socketMode: socketMode,
		triggers: map[string]trigger{}, views: map[string]view{}, acks: map[string]json.RawMessage{},
	}
	s.BlocksLimit.Store(13_200)
	s.Refuse = func(c *fake.Call, code string) { c.Answer(http.StatusOK, failure(code)) }
	s.RateLimited = func(c *fake.Call, _ time.Duration) { c.Answer(http.StatusTooManyRequests, failure("ratelimited")) }
	s.Sockets = s.HandleSockets(fake.Object{"type": "hello"}, true, s.receiveAck)
	for method, handler := range map[string]func(*fake.Call) fake.Object{
		"chat.postMessage": s.post, "chat.update": s.update, "views.open": s.openView, "conversations.history": s.history,
		"conversations.open": func(c *fake.Call) fake.Object {
			return fake.Object{"channel": fake.Object{"id": "D" + c.FormValue("users")}}
		},
		"auth.test":             func(*fake.Call) fake.Object { return fake.Object{"user": "signoff", "team": "Fake", "team_id": teamID} },
		"apps.connections.open": func(*fake.Call) fake.Object { return fake.Object{"url": s.Sockets.URL} },
	} {
		s.Handle("POST /api/"+method, func(c *fake.Call) {
			token := cmp.Or(strings.TrimPrefix(c.Header.Get("Authorization"), "Bearer "), c.FormValue("token"))
			op := cmp.Or(map[string]string{"chat.postMessage": "post", "chat.update": "edit"}[method], method)
			if token != cmp.Or(map[string]string{"apps.connections.open": AppToken}[method], BotToken) {
				c.Answer(http.StatusOK, failure("invalid_auth"))
			} else if !c.Fails(op, address(c)) {
				answer := handler(c)
				answer["ok"] = answer["error"] == nil
				c.Answer(http.StatusOK, answer)
			}
		})
	}
	s.Handle("POST /respond/{user}", s.respond)
	return s
}

// Section implements [fake.Chat].
func (s *Slack) Section() string {
	if s.socketMode {
		return fmt.Sprintf(`{bot_token: %s, app_token: %s, api_url: "%s/api"}`, BotToken, AppToken, s.URL)
	}
	return fmt.Sprintf(`{bot_token: %s, signing_secret: %s, api_url: "%s/api/"}`, BotToken, SigningSecret, s.URL)
}

func failure(code string) fake.Object { return fake.Object{"ok": false, "error": code} }

func address(c *fake.Call) string { return strings.TrimPrefix(c.FormValue("channel"), "D") }

func (s *Slack) read(c *fake.Call) (fake.Message, bool) {
	var r reader
	r.Require(c.FormValue("parse") == "none", "parse must be none")
	quiet := c.FormValue("unfurl_links") == "false" && c.FormValue("unfurl_media") == "false"
	r.Require(c.FormValue("ts") != "" || quiet, "unfurling must be off")
	m := r.message(c.FormValue("text"), []byte(c.FormValue("blocks")))
	m.To = address(c)
	return m, s.Judge(&r.Rules)
}

func (s *Slack) tooLong(c *fake.Call) bool {
	return int64(utf8.RuneCountInString(c.FormValue("blocks"))) > s.BlocksLimit.Load()
}

func (s *Slack) post(c *fake.Call) fake.Object {
	m, ok := s.read(c)
	switch {
	case !ok:
		return failure("invalid_blocks")
	case s.tooLong(c):
		return failure("msg_blocks_too_long")
	case strings.HasPrefix(m.To, "CGONE"):
		return failure("channel_not_found")
	}
	m.ID, m.Parent, m.Key = "1700000000."+s.NewID(), c.FormValue("thread_ts"), c.FormValue("metadata")
	m.Broadcast = c.FormValue("reply_broadcast") == "true"
	s.Add(m)
	if strings.HasPrefix(m.To, "U") {
		return fake.Object{"channel": "D" + m.To, "ts": m.ID}
	}
	return fake.Object{"channel": m.To, "ts": m.ID}
}

func (s *Slack) update(c *fake.Call) fake.Object {
	m, ok := s.read(c)
	m.ID = c.FormValue("ts")
	switch {
	case !ok:
		return failure("invalid_blocks")
	case s.tooLong(c):
		return failure("msg_blocks_too_long")
	case strings.HasPrefix(c.FormValue("channel"), "U"): // Only posting takes a user for a channel.
		return failure("channel_not_found")
	}
	if _, found := s.Replace(m); !found {
		return failure("message_not_found")
	}
	return fake.Object{"channel": c.FormValue("channel"), "ts": m.ID}
}

func (s *Slack) history(c *fake.Call) fake.Object {
	const pageSize = 200
	var page []fake.Object
	for _, m := range slices.Backward(s.Messages(address(c))) {
		cursor := c.FormValue("cursor")
		if m.Key == "" || cursor != "" && (len(m.ID) > len(cursor) || len(m.ID) == len(cursor) && m.ID >= cursor) {
			continue
		}
		page = append(page, fake.Object{"ts": m.ID, "metadata": json.RawMessage(m.Key)})
		if len(page) == pageSize {
			return fake.Object{"messages": page, "response_metadata": fake.Object{"next_cursor": m.ID}}
		}
	}
	return fake.Object{"messages": page}
}

func (s *Slack) openView(c *fake.Call) fake.Object {
	var call struct {
		Trigger string `json:"trigger_id"`
		View    view   `json:"view"`
	}
	var r reader
	r.Require(json.Unmarshal(c.Body, &call) == nil, "the view must be JSON")
	r.view(call.View)
	if !s.Judge(&r.Rules) {
		return failure("invalid_arguments")
	}
	s.ShowDialog(r.seen.Text)
	answer := failure("expired_trigger_id")
	s.Update(func() {
		if t := s.triggers[call.Trigger]; time.Since(t.at) < ackLimit {
			s.views[t.user], answer = call.View, fake.Object{}
		}
		delete(s.triggers, call.Trigger)
	})
	return answer
}

type response struct {
	Type    string            `json:"response_type"`
	Replace bool              `json:"replace_original"`
	Text    string            `json:"text"`
	Blocks  json.RawMessage   `json:"blocks"`
	Errors  map[string]string `json:"errors"`
}

func (s *Slack) show(user string, body []byte) {
	var in response
	var r reader
	r.Require(json.Unmarshal(body, &in) == nil && in.Type == "ephemeral" && !in.Replace, "an answer must be private, and leave the card alone")
	if m := r.message(in.Text, in.Blocks); s.Judge(&r.Rules) {
		s.Tell(user, m.Text)
	}
}

func (s *Slack) respond(c *fake.Call) {
	if !c.Fails("respond", c.PathValue("user")) {
		s.show(c.PathValue("user"), c.Body)
	}
}
