package teams

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
)

const bo = "00000000-0000-4000-8000-0000000000b0"

func onTeams(id, name string) approvals.Person {
	return approvals.Person{ID: id, Name: name, Accounts: map[string]string{Name: id}}
}

// remind sends news to a channel about a card that awaits people.
func (w *world) remind(people ...approvals.Person) fake.Message {
	w.t.Helper()
	directory, err := approvals.NewDirectory(approvals.Config{People: people})
	require.NoError(w.t, err)
	w.env.Service.SetDirectory(directory)
	m := messageTo(teamstest.Channel, approvals.Content{Title: "t"})
	m.Earlier = w.mustPostTo(teamstest.Channel)
	for _, p := range people {
		m.Card.Awaited = append(m.Card.Awaited, p.ID)
	}
	require.NoError(w.t, w.Reply(w.t.Context(), m, notifiers.News{Headline: "Still waiting", Calls: true}))
	return w.fake.Messages(teamstest.Channel)[1]
}

func TestNamesakesAreBothMentioned(t *testing.T) {
	assert.Equal(t, []string{ana, bo}, newWorld(t).remind(onTeams(ana, "Sam"), onTeams(bo, "Sam")).Pings)
}

func TestANameCannotCarryMarkupIntoAMention(t *testing.T) {
	seen := newWorld(t).remind(onTeams(ana, "Zoë</at>[**a**](https://b)"))
	assert.Contains(t, seen.Text, "Waiting for @Zoë at a https b")
}

func TestNewsArrivesEvenIfAMentionIsRefused(t *testing.T) {
	assert.Equal(t, "Still waiting.", newWorld(t).remind(onTeams("mistyped", "Ana")).Text)
}

func TestAWarningIsPostedOutsideTheThread(t *testing.T) {
	w := newWorld(t)
	m := messageTo(teamstest.Channel, approvals.Content{Title: "t"})
	m.Earlier = w.mustPostTo(teamstest.Channel)
	require.NoError(t, w.Reply(t.Context(), m, notifiers.News{Headline: "The caller was not resumed", Warns: true}))
	assert.Empty(t, w.fake.Messages(teamstest.Channel)[1].Parent)
}
