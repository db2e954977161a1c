package slacktest

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gorilla/websocket"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const ackLimit = 3 * time.Second

// PostSigned sends a body to Signoff as if it was signed with secret at a time.
func (s *Slack) PostSigned(body, secret string, at time.Time) (status int, answer []byte) {
	timestamp, mac := strconv.FormatInt(at.Unix(), 10), hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("v0:" + timestamp + ":" + body))
	return s.Post("/chat/slack", map[string]string{
		"Content-Type": "application/x-www-form-urlencoded", "X-Slack-Request-Timestamp": timestamp,
		"X-Slack-Signature": fmt.Sprintf("v0=%x", mac.Sum(nil)),
	}, []byte(body), ackLimit)
}

func (s *Slack) receiveAck(_ *websocket.Conn, message []byte) bool {
	var ack struct {
		ID      string          `json:"envelope_id"`
		Payload json.RawMessage `json:"payload"`
	}
	var r fake.Rules
	r.Require(json.Unmarshal(message, &ack) == nil && len(message) < 20_480, "an acknowledgement is JSON of under 20,480 bytes")
	s.Judge(&r)
	s.Update(func() { s.acks[ack.ID] = ack.Payload })
	return false
}

// Envelope sends an event by Socket Mode, and returns its acknowledgement's payload.
func (s *Slack) Envelope(kind string, payload any) (ack json.RawMessage) {
	id, open := s.NewID(), s.Sockets.Await()
	sent := time.Now()
	s.Sockets.Write(open[len(open)-1], fake.Object{"type": kind, "envelope_id": id, "payload": payload, "accepts_response_payload": true})
	s.Await("an acknowledgement", func() (acked bool) {
		ack, acked = s.acks[id]
		return acked
	})
	if time.Since(sent) > ackLimit {
		s.TB.Errorf("Signoff took over %s to acknowledge", ackLimit)
	}
	return ack
}

func form(kind string, event fake.Object) string {
	if kind == "events_api" {
		return string(fake.JSON(event))
	}
	values := url.Values{"payload": {string(fake.JSON(event))}}
	if kind != "interactive" {
		values = url.Values{}
		for name, value := range event {
			values.Set(name, fmt.Sprint(value))
		}
	}
	return values.Encode()
}

func (s *Slack) send(kind string, event fake.Object) json.RawMessage {
	deliver := func() json.RawMessage {
		if s.socketMode {
			return s.Envelope(kind, event)
		}
		status, answer := s.PostSigned(form(kind, event), SigningSecret, time.Now())
		if status != http.StatusOK {
			s.TB.Errorf("Signoff answered %d to Slack: %s", status, answer)
		}
		return answer
	}
	s.Update(func() { s.last = deliver })
	return deliver()
}

// Redeliver implements [fake.Chat].
func (s *Slack) Redeliver() {
	var deliver func() json.RawMessage
	s.Update(func() { deliver = s.last })
	deliver()
}

func (s *Slack) newEvent(user string, event fake.Object) fake.Object {
	id := s.NewID()
	s.Update(func() { s.triggers[id] = trigger{user, time.Now()} })
	event["trigger_id"], event["response_url"] = id, s.URL+"/respond/"+user
	return event
}

func (s *Slack) click(user string, m fake.Message, button fake.Button) fake.Object {
	action := fake.Object{"type": "button", "block_id": "b", "action_id": "a", "value": button.Data}
	if button.Option {
		action = fake.Object{"type": "static_select", "block_id": "b", "action_id": "a", "selected_option": fake.Object{"value": button.Data}}
	}
	return s.newEvent(user, fake.Object{
		"type": "block_actions", "user": fake.Object{"id": user}, "actions": []fake.Object{action},
		"container": fake.Object{"channel_id": m.To, "message_ts": m.ID},
	})
}

// ClickBody is the body of a click, for [Slack.PostSigned].
func (s *Slack) ClickBody(user string, m fake.Message, button fake.Button) string {
	return form("interactive", s.click(user, m, button))
}

// Press implements [fake.Chat].
func (s *Slack) Press(user string, m fake.Message, button fake.Button, answer string) string {
	s.TB.Helper()
	s.send("interactive", s.click(user, m, button))
	var modal view
	told, asked := s.ToldUnless(user, func() (open bool) {
		modal, open = s.views[user]
		delete(s.views, user)
		return open
	})
	if !asked {
		return told
	}
	input := modal.Blocks[0]
	if answer == "" && !input.Optional {
		s.TB.Fatal("Slack does not submit a modal whose required input is empty")
	}
	filled := fake.Object{input.Element.ActionID: fake.Object{"type": "plain_text_input", "value": answer}}
	ack := s.send("interactive", fake.Object{"type": "view_submission", "user": fake.Object{"id": user}, "view": fake.Object{
		"id": "V" + s.NewID(), "private_metadata": modal.Metadata,
		"state": fake.Object{"values": fake.Object{input.BlockID: filled}},
	}})
	var refusal response
	if json.Unmarshal(ack, &refusal) == nil && len(refusal.Errors) > 0 {
		return strings.Join(slices.Collect(maps.Values(refusal.Errors)), " ")
	}
	return s.Told(user)
}

// Message has a user write to the app directly. more adds to the event, as
// Slack does for an edit or for a program's post. Any answer comes as a message.
func (s *Slack) Message(user, text string, more fake.Object) {
	s.TB.Helper()
	event := fake.Object{"type": "message", "channel_type": "im", "channel": "D" + user, "user": user, "text": escape(text)}
	maps.Copy(event, more)
	s.send("events_api", fake.Object{"type": "event_callback", "event_id": "Ev" + s.NewID(), "event": event})
}

var escape = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

// Say implements [fake.Chat].
func (s *Slack) Say(user, command string) string {
	s.TB.Helper()
	event := fake.Object{"command": "/signoff", "text": escape(command), "user_id": user, "is_enterprise_install": "false"}
	ack := s.send("slash_commands", s.newEvent(user, event))
	if len(ack) > 0 {
		s.show(user, ack)
	}
	return s.Told(user)
}
