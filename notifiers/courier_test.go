package notifiers_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// An office has one approval, whose cards go to one channel.
type office struct {
	channel
	t       *testing.T
	service *approvals.Service
	outbox  *approvals.Outbox
	now     time.Time
	id      string
}

func newOffice(t *testing.T, name string) *office {
	t.Helper()
	return officeOn(t, name, channels[name](t))
}

func officeOn(t *testing.T, name string, c channel) *office {
	t.Helper()
	o := &office{channel: c, t: t, now: time.Now()}
	env := newEnv(t, approvals.Config{
		People: []approvals.Person{{ID: "ana", Admin: true}}, Channels: []approvals.Channel{{Name: name}},
		Policies: []approvals.Policy{{Approvers: []string{"ana"}, Notify: []string{name + ":" + o.address}}},
	}, func() time.Time { return o.now })
	o.service = env.Service
	o.outbox = approvals.NewOutbox(o.service,
		approvals.OutboxOptions{Couriers: map[string]approvals.Courier{name: notifiers.NewCourier(o.open(o.section), env.Links)}})
	a, _, err := o.service.Create(t.Context(), approvals.Actor{Kind: approvals.ActorAgent, ID: "bot", Org: approvals.DefaultOrg},
		approvals.Request{Content: approvals.Content{Title: "Deploy"}})
	require.NoError(t, err)
	o.id = a.ID
	return o
}

func (o *office) do(verb approvals.Verb, note string) {
	_, err := o.service.Act(o.t.Context(), o.service.Directory().Person("ana").Actor("test"), o.id,
		approvals.Action{Verb: verb, Revision: approvals.CurrentRevision, Note: note})
	require.NoError(o.t, err)
}

// settle lets a minute pass, and returns all messages.
func (o *office) settle() []fake.Message {
	o.now = o.now.Add(time.Minute)
	require.NoError(o.t, o.outbox.Drain(o.t.Context()))
	return o.Messages("")
}

func TestAPostWhoseAnswerWasLostIsNotRepeatedAndStillCloses(t *testing.T) {
	for _, name := range []string{"slack", "discord"} {
		o := newOffice(t, name)
		o.Fail(func(string, string) fake.Fault { return fake.Fault{Drop: true} })
		require.Len(t, o.settle(), 1)
		o.Fail(nil)
		o.do(approvals.Approve, "")
		messages := o.settle()
		require.Len(t, messages, 1, name)
		assert.Contains(t, messages[0].Text, "Approved by ana")
		assert.Empty(t, messages[0].Buttons)
	}
}

func TestADeletedCardIsPostedAgainOnlyWhileOpen(t *testing.T) {
	for _, name := range []string{"slack", "discord", "telegram"} {
		o := newOffice(t, name)
		o.Delete(o.settle()[0])
		o.do(approvals.RequestRevision, "smaller")
		messages := o.settle()
		require.Len(t, messages, 1, name)
		assert.Contains(t, messages[0].Text, "Changes requested by ana: smaller")
		o.Delete(messages[0])
		o.do(approvals.Cancel, "")
		assert.Empty(t, o.settle())
	}
}

func TestAnEditWhoseAnswerWasLostEnds(t *testing.T) {
	o := newOffice(t, "telegram")
	o.settle()
	o.do(approvals.Approve, "")
	o.Fail(func(string, string) fake.Fault { return fake.Fault{Drop: true} })
	o.settle()
	o.Fail(nil)
	o.settle() // Telegram now says "message is not modified".
	deliveries, err := o.service.Deliveries(t.Context(), o.service.Directory().Person("ana").Actor(""), o.id)
	require.NoError(t, err)
	assert.Equal(t, approvals.DeliveryDelivered, deliveries[0].State)
}

func TestCommentsFollowTheCardInOrderDespiteFailures(t *testing.T) {
	o := newOffice(t, "slack")
	o.do(approvals.Comment, "first")
	o.do(approvals.Comment, "second")
	calls := 0
	o.Fail(func(string, string) (fault fake.Fault) {
		calls++
		if calls == 3 {
			fault.Status = http.StatusInternalServerError
		}
		return fault
	})
	o.settle()
	messages := o.settle()
	require.Len(t, messages, 3)
	for i, text := range []string{"first", "second"} {
		assert.Equal(t, "ana commented on \"Deploy\":\n"+text, messages[i+1].Text)
		assert.Equal(t, messages[0].ID, messages[i+1].Parent)
	}
}

func TestMailIsThreadedAndIsSentAgainForARevision(t *testing.T) {
	o := newOffice(t, "email")
	for _, verb := range []approvals.Verb{approvals.RequestRevision, approvals.Resubmit, approvals.Approve} {
		o.settle()
		o.do(verb, "")
	}
	messages := o.settle()
	require.Len(t, messages, 4)
	for i, text := range []string{"asked for changes", "revision 2", "ana approved"} {
		assert.Contains(t, messages[i+1].Text, text)
		assert.Equal(t, messages[0].ID, messages[i+1].Parent)
	}

	late := newOffice(t, "email")
	late.do(approvals.Approve, "")
	assert.Empty(t, late.settle(), "nobody is asked to decide what is decided")
}
