package rules_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func notifying(destinations ...string) Policy {
	p := sre(1)
	p.Notify = destinations
	return p
}

func TestWhoIsCalledOnWhenBoHasNoChatAccount(t *testing.T) {
	for name, c := range map[string]struct{ notify, want []string }{
		"by default":              {nil, []string{"chat:ana", "chat (bo)"}},
		"on the channel":          {[]string{"chat"}, []string{"chat:ana", "chat (bo)"}},
		"in a room":               {[]string{"chat:room"}, []string{"chat:room"}},
		"where nobody has one":    {[]string{"chat", "sms"}, []string{"chat:ana", "chat (bo)", "sms (ana)", "sms (bo)"}},
		"with only the inbox set": {[]string{}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			config := company(notifying(c.notify...))
			config.People[2].Accounts = nil
			assert.Equal(t, c.want, destinations(asked(t, config, titled("Deploy")).last().Notify))
		})
	}
}

func TestSomeoneReachedOnOneChannelNeedsNoOther(t *testing.T) {
	config := company(notifying("chat", "sms"))
	config.People[1].Accounts["sms"] = "+1555"
	assert.Equal(t, []string{"chat:ana", "chat:bo", "sms:+1555"}, destinations(asked(t, config, titled("Deploy")).last().Notify))
}

func TestAPersonWhoAskedIsToldOfWhatOthersDo(t *testing.T) {
	for verb, told := range map[Verb]bool{Comment: true, RequestRevision: true, Approve: true, Reject: true, Escalate: false} {
		t.Run(string(verb), func(t *testing.T) {
			s := newScene(t, company(notifying("chat:room")))
			require.NoError(t, s.open(cy, onBehalfOf("dee")))
			s.do(ana, verb)
			e := s.last()
			for _, id := range []string{"cy", "dee"} {
				assert.Equal(t, told, e.Tells(Recipient{Channel: "chat", Address: id, Person: id}))
			}
		})
	}
}

func TestAPersonWhoAskedIsNotToldOfTheirOwnComment(t *testing.T) {
	s := asked(t, company(sre(1)), onBehalfOf("dee"))
	s.do(dee, Comment)
	assert.Empty(t, s.last().Inform)
}

func TestRemindersGoToThoseYetToVote(t *testing.T) {
	policy := sre(2)
	policy.RemindEvery = hours(4)
	s := asked(t, company(policy), titled("Deploy"))
	s.do(ana, Approve)
	s.pass(3 * time.Hour)
	require.Equal(t, EventVoted, s.last().Type)
	s.pass(20 * time.Hour)
	assert.Equal(t, []string{"chat:bo"}, destinations(s.last().Notify))
	assert.Equal(t, 1, s.a.Escalation.Reminders, "those that were missed are not made up for")
	assert.Equal(t, s.now.Add(4*time.Hour), s.a.NextTimer())
}

func TestRemindersRestWhileChangesAreAwaited(t *testing.T) {
	policy := sre(1)
	policy.RemindEvery = hours(4)
	s := asked(t, company(policy), titled("Deploy"))
	s.do(ana, RequestRevision)
	assert.Zero(t, s.a.NextTimer())
}
