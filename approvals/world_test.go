package approvals_test

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func person(id string) Actor { return Actor{Kind: ActorPerson, ID: id, Org: DefaultOrg, Via: "test"} }

func agent(id string) Actor { return Actor{Kind: ActorAgent, ID: id, Org: DefaultOrg, Via: "test"} }

var (
	admin, ana, bo, cy, dee = person("admin"), person("ana"), person("bo"), person("cy"), person("dee")
	bot                     = agent("bot")
	outsider                = Actor{Kind: ActorPerson, ID: "zed", Org: "other", Via: "test"}
	start                   = time.Date(2030, 3, 10, 12, 0, 0, 0, time.UTC)
)

func minutes(n int) Duration { return Duration(time.Duration(n) * time.Minute) }

func rules() Config {
	account := func(id string) map[string]string { return map[string]string{"chat": id, "email": id + "@example.com"} }
	return Config{
		People: []Person{
			{ID: "admin", Admin: true, Accounts: account("admin")},
			{ID: "ana", Groups: []string{"sre"}, Accounts: account("ana")},
			{ID: "bo", Groups: []string{"sre"}, Accounts: account("bo")},
			{ID: "cy", Groups: []string{"managers"}, Accounts: account("cy")},
			{ID: "dee", Delegates: []string{"cy"}, Accounts: account("dee")},
			{ID: "zed", Org: "other", Admin: true},
		},
		Keys:     []Key{{Agent: "bot", Secret: "bot-key"}},
		Channels: []Channel{{Name: "chat", Default: true}, {Name: "email"}},
		Policies: []Policy{
			{Name: "small", When: `type == "refund" && payload.amount < 50`, Auto: AutoApprove},
			{Name: "huge", When: `type == "refund" && payload.amount > 9000`, Auto: AutoReject},
			{Name: "large", When: `type == "refund" && payload.amount > 1000`, Approvers: []string{"sre", "managers"}, Quorum: 2},
			{Name: "refund", When: `type == "refund"`, Approvers: []string{"sre"}},
			{Name: "deploy", When: `type == "deploy"`, Approvers: []string{"sre"}, Quorum: 2, ExpiresIn: minutes(60)},
			{Name: "ladder", When: `type == "ladder"`, Approvers: []string{"ana"}, Notify: []string{"chat:room"}, Escalate: []Step{
				{After: minutes(15), Notify: []string{"email"}},
				{After: minutes(30), Notify: []string{"email"}, Approvers: []string{"managers"}},
			}},
		},
	}
}

// A world is a service with a clock that is moved by hand, and couriers that
// note each event that they are given.
type world struct {
	*Service
	t      *testing.T
	store  Store
	outbox *Outbox
	offset atomic.Int64

	mu   sync.Mutex
	sent map[string][]EventType
	// send, if set, decides how each attempt goes.
	send func(destination string) error
}

func newWorld(t *testing.T, store Store) *world {
	t.Helper()
	w := &world{t: t, store: store, sent: map[string][]EventType{}}
	w.Service = NewService(Options{Store: store, Now: func() time.Time { return start.Add(time.Duration(w.offset.Load())) }})
	w.outbox = NewOutbox(w.Service, OutboxOptions{Couriers: map[string]Courier{"chat": w, "email": w, ChannelCallback: w}})
	w.configure(rules())
	return w
}

func onBolt(t *testing.T) *world {
	t.Helper()
	return newWorld(t, storagetest.OpenBolt(t))
}

func onBoth(t *testing.T, test func(*testing.T, *world)) {
	t.Helper()
	storagetest.OnBoth(t, func(t *testing.T, store Store) { test(t, newWorld(t, store)) })
}

func (w *world) configure(config Config) {
	directory, err := NewDirectory(config)
	require.NoError(w.t, err)
	w.SetDirectory(directory)
}

func (w *world) Deliver(ctx context.Context, task *Task) error {
	e, _, err := task.Next(ctx)
	if err == nil && w.send != nil {
		err = w.send(task.To.String())
	}
	if err == nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.sent[task.To.String()] = append(w.sent[task.To.String()], e.Type)
	}
	return err
}

// pass moves the clock, and runs what falls due.
func (w *world) pass(d time.Duration) {
	w.offset.Add(int64(d))
	require.NoError(w.t, w.outbox.Drain(w.t.Context()))
}

func request(kind string) Request {
	return Request{Content: Content{Title: "Do it", Type: kind}, Terms: Terms{Callback: Callback{URL: "https://example.com/resume"}}}
}

func refund(amount int) Request {
	req := request("refund")
	req.Payload, req.Editable = amountOf(amount), true
	return req
}

func amountOf(amount int) []byte { return fmt.Appendf(nil, `{"amount":%d}`, amount) }

func (w *world) create(actor Actor, req Request) *Approval {
	w.t.Helper()
	a, _, err := w.Create(w.t.Context(), actor, req)
	require.NoError(w.t, err)
	return a
}

func (w *world) act(actor Actor, a *Approval, action Action) *Approval {
	w.t.Helper()
	a, err := w.Act(w.t.Context(), actor, a.ID, action)
	require.NoError(w.t, err)
	return a
}

func (w *world) do(actor Actor, a *Approval, verb Verb) *Approval {
	w.t.Helper()
	return w.act(actor, a, Action{Verb: verb, Revision: a.Revision})
}

func (w *world) get(a *Approval) *Approval {
	w.t.Helper()
	a, err := w.Get(w.t.Context(), admin, a.ID)
	require.NoError(w.t, err)
	return a
}

// refused requires that an action is refused with a reason, and changes nothing.
func (w *world) refused(actor Actor, a *Approval, action Action, kind Kind, why string) {
	w.t.Helper()
	before := w.get(a)
	_, err := w.Act(w.t.Context(), actor, a.ID, action)
	require.ErrorContains(w.t, err, why)
	require.Equal(w.t, kind, Refusal(err).Kind)
	require.Equal(w.t, before, w.get(a))
}
