package notifiers_test

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// A mailbox is a channel that keeps what it is sent, and cannot edit.
type mailbox struct {
	mu    sync.Mutex
	cards map[string][]*notifiers.Card
	news  map[string][]notifiers.News
	// called are the addresses whose cards were to alert people.
	called []string
}

func (b *mailbox) Post(_ context.Context, m notifiers.Message) (string, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.cards[m.To.Address] = append(b.cards[m.To.Address], m.Card)
	if m.Calls {
		b.called = append(b.called, m.To.Address)
	}
	return m.Key, nil
}

func (b *mailbox) Reply(_ context.Context, m notifiers.Message, news notifiers.News) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.news[m.To.Address] = append(b.news[m.To.Address], news)
	return nil
}

// A board is a mailbox that can edit.
type board struct{ *mailbox }

func (b board) Edit(_ context.Context, m notifiers.Message) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.cards[m.To.Address][0] = m.Card
	return nil
}

// A channelKind gives a mailbox its abilities.
type channelKind func(*mailbox) notifiers.Notifier

func editing(b *mailbox) notifiers.Notifier  { return board{b} }
func replying(b *mailbox) notifiers.Notifier { return b }
func posting(b *mailbox) notifiers.Notifier  { return struct{ notifiers.Notifier }{b} }

// A team is a service with one channel, "chat", where each person's address is
// their id. Ana, Bo and Cy are in sre; Cy is in security too; Root is the admin;
// Dee is Ana's delegate.
type team struct {
	*mailbox
	t       testing.TB
	service *approvals.Service
	outbox  *approvals.Outbox
	now     time.Time
	id      string
}

func newTeam(t testing.TB, kind channelKind, policy approvals.Policy, request approvals.Request) *team {
	t.Helper()
	w := &team{mailbox: &mailbox{cards: map[string][]*notifiers.Card{}, news: map[string][]notifiers.News{}}, t: t, now: time.Now()}
	policy.Name = "deploys"
	policy.Approvers = []string{"sre"}
	config := approvals.Config{
		Channels: []approvals.Channel{{Name: "chat", Default: true}}, Policies: []approvals.Policy{policy},
		Targets: map[string]approvals.Target{
			"production": {Policies: []string{"deploys"}, Events: approvals.Outcomes(), Reads: []string{"metadata.env"}},
		},
		People: []approvals.Person{
			{Name: "Ana", Groups: []string{"sre"}, Delegates: []string{"dee"}}, {Name: "Bo", Groups: []string{"sre"}},
			{Name: "Cy", Groups: []string{"sre", "security"}}, {Name: "Dee"}, {Name: "Root", Admin: true},
		},
	}
	for i := range config.People {
		p := &config.People[i]
		p.ID = strings.ToLower(p.Name)
		p.Accounts = map[string]string{"chat": p.ID}
	}
	directory, err := approvals.NewDirectory(config)
	require.NoError(t, err)
	now := func() time.Time { return w.now }
	w.service = approvals.NewService(approvals.Options{Store: storagetest.OpenBolt(t), Directory: directory, Now: now})
	courier := notifiers.NewCourier(kind(w.mailbox), link.NewSigner("https://signoff.example.com", "secret", now, w.service.KeyPrint))
	w.outbox = approvals.NewOutbox(w.service, approvals.OutboxOptions{Couriers: map[string]approvals.Courier{"chat": courier}})
	request.Title = "Deploy"
	a, _, err := w.service.Create(t.Context(), approvals.Actor{Kind: approvals.ActorAgent, ID: "bot", Org: approvals.DefaultOrg}, request)
	require.NoError(t, err)
	w.id = a.ID
	w.wait(0)
	return w
}

func (w *team) actor(who string) approvals.Actor {
	return w.service.Directory().Person(who).Actor("test")
}

// act does not deliver anything.
func (w *team) act(who string, action approvals.Action) {
	w.t.Helper()
	action.Revision = approvals.CurrentRevision
	_, err := w.service.Act(w.t.Context(), w.actor(who), w.id, action)
	require.NoError(w.t, err)
}

func (w *team) do(who string, action approvals.Action) {
	w.t.Helper()
	w.act(who, action)
	w.wait(0)
}

func (w *team) wait(d time.Duration) {
	w.t.Helper()
	w.now = w.now.Add(d)
	require.NoError(w.t, w.outbox.Drain(w.t.Context()))
}

func (w *team) card(to string) *notifiers.Card {
	w.t.Helper()
	require.NotEmpty(w.t, w.cards[to], "%s has no card", to)
	return w.cards[to][len(w.cards[to])-1]
}

func withAndWithoutEdits(t *testing.T, test func(t *testing.T, kind channelKind)) {
	t.Helper()
	t.Run("edits", func(t *testing.T) { test(t, editing) })
	t.Run("posts", func(t *testing.T) { test(t, replying) })
}

var (
	inRoom  = []string{"chat:room"}
	approve = approvals.Action{Verb: approvals.Approve}
)

func TestACardShowsTheTallyTheChosenOptionAndWhoIsAwaited(t *testing.T) {
	options := approvals.Content{Options: []approvals.Option{{ID: "b", Label: "Blue"}, {ID: "g", Label: "Green"}}}
	w := newTeam(t, editing, approvals.Policy{Quorum: 2, Notify: inRoom}, approvals.Request{Content: options})
	w.do("ana", approvals.Action{Verb: approvals.Approve, Option: "g"})
	assert.Equal(t,
		"Waiting for approval: 1 of 2, from Ana, choosing Green\nTo approve now is to approve that option.\nYet to answer: Bo, Cy",
		w.card("room").State)
	assert.Equal(t, []string{"bo", "cy"}, w.card("room").Awaited)
}

func TestACardSaysWhichTeamIsAwaited(t *testing.T) {
	w := newTeam(t, editing, approvals.Policy{Require: map[string]int{"sre": 1, "security": 1}, Notify: inRoom}, approvals.Request{})
	w.do("ana", approve)
	assert.Contains(t, w.card("room").State, "Still needed from: security\nYet to answer: Cy")
}

func TestACardNamesWhomAStandInStoodInFor(t *testing.T) {
	w := newTeam(t, editing, approvals.Policy{Notify: inRoom}, approvals.Request{})
	require.NoError(t, w.service.SetAway(t.Context(), w.actor("ana"), w.now.Add(time.Hour)))
	w.do("dee", approve)
	assert.Equal(t, "Approved by Dee for Ana", w.card("room").State)
}

func TestACardDoesNotSayThatAStandInSpokeForTheNextVoterToo(t *testing.T) {
	w := newTeam(t, editing, approvals.Policy{Quorum: 2, Notify: inRoom}, approvals.Request{})
	require.NoError(t, w.service.SetAway(t.Context(), w.actor("ana"), w.now.Add(time.Hour)))
	w.do("dee", approve)
	w.do("bo", approve)
	assert.Equal(t, "Approved by Dee for Ana; Bo", w.card("room").State)
}

func TestACardSaysForWhomAStandInIsAwaited(t *testing.T) {
	w := newTeam(t, editing, approvals.Policy{Quorum: 2, Notify: inRoom}, approvals.Request{})
	require.NoError(t, w.service.SetAway(t.Context(), w.actor("ana"), w.now.Add(time.Hour)))
	w.do("bo", approve)
	assert.Contains(t, w.card("room").State, "Yet to answer: Ana; Cy; Dee for Ana")
}

func TestACardSaysWhenEitherTeamWillDo(t *testing.T) {
	w := newTeam(t, editing, approvals.Policy{Require: map[string]int{"sre": 1, "security": 1}, Notify: inRoom}, approvals.Request{})
	w.do("cy", approve)
	assert.Contains(t, w.card("room").State, "Still needed from: security or sre\n")
}

func TestACardSaysWhatApprovalCalls(t *testing.T) {
	callback := approvals.Callback{Target: "production", Events: approvals.Outcomes()}
	terms := approvals.Terms{Callback: callback, Metadata: json.RawMessage(`{"env":"eu\nwest","unread":1}`)}
	w := newTeam(t, editing, approvals.Policy{Notify: inRoom}, approvals.Request{Terms: terms})
	want := notifiers.Section{Name: "On approval", Text: "Calls production\nmetadata.env: eu\\nwest", Kind: notifiers.KindEffect}
	assert.Equal(t, []notifiers.Section{want}, w.card("room").Sections)
}

func TestAClosedCardShrinksAndKeepsItsTime(t *testing.T) {
	w := newTeam(t, editing, approvals.Policy{Notify: inRoom}, approvals.Request{Content: approvals.Content{Description: longPlan(3)}})
	require.NotEmpty(t, w.card("room").Sections)
	w.do("ana", approve)
	assert.Empty(t, w.card("room").Sections)
	assert.WithinDuration(t, w.now, w.card("room").DecidedAt, time.Second)
}

func TestACardOffersToRememberAndSaysUntilWhen(t *testing.T) {
	w := newTeam(t, editing, approvals.Policy{Remember: approvals.Duration(time.Hour), Notify: inRoom}, approvals.Request{})
	_, label := w.card("room").RememberButton()
	assert.Equal(t, "Approve for 1h", label)
	w.do("ana", approvals.Action{Verb: approvals.Approve, Remember: true})
	assert.Contains(t, w.card("room").State, "until "+w.now.Add(time.Hour).UTC().Format(notifiers.TimeLayout))
}

func TestWhoCannotDecideGetsAnEscalationsReasonAndNoButtons(t *testing.T) {
	withAndWithoutEdits(t, func(t *testing.T, kind channelKind) {
		w := newTeam(t, kind, approvals.Policy{}, approvals.Request{})
		w.do("bo", approvals.Action{Verb: approvals.Escalate, Note: "Over my budget"})
		assert.Equal(t, "By Bo: Over my budget", w.card("root").Sections[0].Text)
		assert.Empty(t, w.card("root").Buttons())
		assert.NotEmpty(t, w.card("ana").Buttons())
	})
}

func TestWhoAskedHearsOfCommentsAndTheOutcome(t *testing.T) {
	withAndWithoutEdits(t, func(t *testing.T, kind channelKind) {
		w := newTeam(t, kind, approvals.Policy{}, approvals.Request{Terms: approvals.Terms{OnBehalfOf: "dee"}})
		assert.Empty(t, w.cards["dee"])
		w.do("ana", approvals.Action{Verb: approvals.Comment, Note: "Why?"})
		assert.Empty(t, w.card("dee").Buttons())
		w.do("ana", approve)
		assert.Len(t, w.cards["dee"], 1)
		assert.Equal(t, []notifiers.News{
			{Headline: `Ana commented on "Deploy"`, Text: "Why?", Informs: true},
			{Headline: `Ana approved "Deploy"`, Informs: true},
		}, w.news["dee"])
	})
}

func TestWhoAskedHearsOfAnOutcomeInOneMessage(t *testing.T) {
	withAndWithoutEdits(t, func(t *testing.T, kind channelKind) {
		w := newTeam(t, kind, approvals.Policy{}, approvals.Request{Terms: approvals.Terms{OnBehalfOf: "dee"}})
		w.do("ana", approvals.Action{Verb: approvals.Reject, Note: "Not today"})
		assert.Equal(t, "Rejected by Ana: Not today", w.card("dee").State)
		assert.Empty(t, w.news["dee"])
	})
}

func TestAChannelThatOnlyPostsTellsWhoAskedByCards(t *testing.T) {
	w := newTeam(t, posting, approvals.Policy{}, approvals.Request{Terms: approvals.Terms{OnBehalfOf: "dee"}})
	w.do("ana", approvals.Action{Verb: approvals.Comment, Note: "Why?"})
	assert.Equal(t, "By Ana: Why?", w.card("dee").Sections[0].Text)
	w.do("ana", approve)
	assert.Equal(t, "Approved by Ana", w.card("dee").State)
	assert.Len(t, w.cards["dee"], 2)
	assert.Len(t, w.cards["bo"], 1, "an approver gets only the request")
}

func TestAReminderCallsOnTheRoom(t *testing.T) {
	w := newTeam(t, editing, approvals.Policy{RemindEvery: approvals.Duration(time.Hour), Notify: inRoom}, approvals.Request{})
	w.wait(time.Hour)
	assert.Equal(t, []notifiers.News{{Headline: `Reminder: "Deploy" is still waiting for approval`, Calls: true}}, w.news["room"])
}

func TestARoomThatAnEscalationBringsInIsCalledByItsCard(t *testing.T) {
	steps := []approvals.Step{{After: approvals.Duration(time.Hour), Notify: []string{"chat:managers"}}}
	w := newTeam(t, editing, approvals.Policy{Notify: inRoom, Escalate: steps}, approvals.Request{})
	w.wait(time.Hour)
	assert.Equal(t, []string{"managers"}, w.called)
	assert.Empty(t, w.news["managers"])
}

func TestAResubmissionCallsOnlyWhileItWaits(t *testing.T) {
	for name, decided := range map[string]bool{"waiting": false, "decided meanwhile": true} {
		t.Run(name, func(t *testing.T) {
			w := newTeam(t, editing, approvals.Policy{Notify: inRoom}, approvals.Request{})
			w.do("ana", approvals.Action{Verb: approvals.RequestRevision})
			w.act("root", approvals.Action{Verb: approvals.Resubmit})
			if decided {
				w.act("ana", approve)
			}
			w.wait(0)
			assert.Equal(t, []notifiers.News{{Headline: `Root resubmitted "Deploy"`, Calls: !decided}}, w.news["room"])
		})
	}
}

func BenchmarkCatchingUpOnComments(b *testing.B) {
	for _, comments := range []int{100, 1000} {
		b.Run(fmt.Sprint(comments), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				w := newTeam(b, editing, approvals.Policy{Notify: inRoom}, approvals.Request{})
				for range comments {
					w.act("ana", approvals.Action{Verb: approvals.Comment, Note: "Why?"})
				}
				b.StartTimer()
				w.wait(0)
				require.Len(b, w.news["room"], comments)
			}
		})
	}
}
