// Package teams takes the clicks and messages that Microsoft Teams sends to the bot.
package teams

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/bot"
	channel "github.com/signoff-bot/signoff/notifiers/teams"
)

type adapter struct {
	bot   *bot.Bot
	teams *channel.Notifier
	// refusals spaces out the log's lines about calls that anyone can make.
	refusals rate.Sometimes
}

// New returns the adapter for a Teams channel.
func New(b *bot.Bot, notifier *channel.Notifier) bot.Adapter {
	return &adapter{bot: b, teams: notifier, refusals: rate.Sometimes{Interval: time.Minute}}
}

func (a *adapter) Handler() http.Handler { return http.HandlerFunc(a.serveHTTP) }

// Run has nothing to do: Teams has no socket.
func (a *adapter) Run(context.Context) {}

func (a *adapter) serveHTTP(w http.ResponseWriter, r *http.Request) {
	body, ok := bot.ReadBody(w, r)
	if !ok {
		return
	}
	if err := a.teams.Verify(r.Context(), r.Header.Get("Authorization"), body); err != nil {
		a.refuse(w, err)
		return
	}
	var in activity
	if json.Unmarshal(body, &in) != nil {
		http.Error(w, "That is not an activity.", http.StatusBadRequest)
		return
	}
	switch {
	case in.Type == "invoke" && in.Name == "adaptiveCard/action":
		answer := clickAnswer{StatusCode: http.StatusOK, Type: "application/vnd.microsoft.activity.message", Value: a.click(&in)}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(answer) // The caller has gone if this fails.
	case in.Type == "invoke":
		http.Error(w, "Signoff takes only the actions of its cards.", http.StatusNotImplemented)
	case in.Type == "message":
		a.message(&in)
	}
}

func (a *adapter) refuse(w http.ResponseWriter, err error) {
	a.refusals.Do(func() { a.bot.Log.Warn("refused a call to the Teams bot", "reason", err) })
	if approvals.IsPermanent(err) {
		http.Error(w, "Refused: "+err.Error()+".", http.StatusUnauthorized)
		return
	}
	http.Error(w, "Signoff cannot read Microsoft's keys. Send this again.", http.StatusServiceUnavailable)
}

// clickAnswer shows its value to the person who clicked, and leaves the card alone.
type clickAnswer struct {
	StatusCode int    `json:"statusCode"`
	Type       string `json:"type"`
	Value      string `json:"value"`
}

// click returns what to tell the person. A reply that comes too late for that
// goes to their own chat with the bot.
func (a *adapter) click(in *activity) string {
	data, text := in.pressed()
	reply, inTime := a.bot.InTime(func(ctx context.Context) bot.Reply {
		return a.bot.Answer(ctx, in.sender(), data, text)
	}, func(ctx context.Context, reply bot.Reply) error {
		return a.tell(ctx, in.From.ObjectID, "", reply)
	})
	if !inTime {
		return bot.Working
	}
	return reply.Text
}

func (a *adapter) message(in *activity) {
	if !in.forBot() {
		return
	}
	respond := func(ctx context.Context, reply bot.Reply) error { return a.respond(ctx, in, reply) }
	// Waiting for the store first means that an acknowledged command is stored.
	reply, inTime := a.bot.InTime(func(ctx context.Context) bot.Reply {
		if in.quotes() {
			return bot.Reply{Text: "Nothing was done, because that message quotes or forwards another. Send the command by itself."}
		}
		return a.bot.Command(ctx, in.sender(), in.command())
	}, respond)
	if inTime {
		a.bot.Send(func(ctx context.Context) error { return respond(ctx, reply) })
	}
}

// respond answers a message where it was written, unless others would then see
// what is private.
func (a *adapter) respond(ctx context.Context, in *activity, reply bot.Reply) error {
	if reply.Private && !in.personal() {
		err := a.tell(ctx, in.From.ObjectID, "", reply)
		if !approvals.IsPermanent(err) {
			return err
		}
		reply = bot.Reply{Text: "That answer is private. Open a chat with the Signoff app, and ask there."}
	}
	return a.tell(ctx, in.Conversation.ID, in.ID, reply)
}

func (a *adapter) tell(ctx context.Context, address, replyTo string, reply bot.Reply) error {
	if reply.Repeat {
		return nil
	}
	return a.teams.Tell(ctx, channel.Answer{To: address, ReplyTo: replyTo, Text: reply.Text, Link: reply.Link, Card: reply.Card})
}
