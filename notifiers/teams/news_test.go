package teams

import (
	"slices"
	"strings"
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

// awaiting returns a channel's message about a card that awaits people.
func (w *world) awaiting(content approvals.Content, people []approvals.Person) notifiers.Message {
	w.t.Helper()
	directory, err := approvals.NewDirectory(approvals.Config{People: people})
	require.NoError(w.t, err)
	w.env.Service.SetDirectory(directory)
	m := messageTo(teamstest.Channel, content)
	for _, p := range people {
		m.Card.Awaited = append(m.Card.Awaited, p.ID)
	}
	return m
}

// bringIn posts a channel its first card, as an escalation does.
func (w *world) bringIn(content approvals.Content, people ...approvals.Person) fake.Message {
	w.t.Helper()
	m := w.awaiting(content, people)
	m.Calls = true
	_, err := w.Post(w.t.Context(), m)
	require.NoError(w.t, err)
	seen := w.fake.Messages(teamstest.Channel)
	require.Len(w.t, seen, 1)
	return seen[0]
}

// remind sends news to a channel about a card that awaits people.
func (w *world) remind(people ...approvals.Person) fake.Message {
	w.t.Helper()
	m := w.awaiting(approvals.Content{Title: "t"}, people)
	m.Earlier = w.mustPostTo(teamstest.Channel)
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

func TestACardThatBringsAChannelInMentionsThoseAwaited(t *testing.T) {
	seen := newWorld(t).bringIn(approvals.Content{Title: "t"}, onTeams(ana, "Ana"), onTeams(bo, "Bo"))
	assert.Equal(t, []string{ana, bo}, seen.Pings)
}

func TestACardArrivesEvenIfAMentionIsRefused(t *testing.T) {
	seen := newWorld(t).bringIn(approvals.Content{Title: "Deploy checkout"}, onTeams("mistyped", "Ana"))
	assert.Contains(t, seen.Text, "Deploy checkout")
}

func TestAFullCardLeavesRoomForItsMentions(t *testing.T) {
	card := messageTo(teamstest.Channel, approvals.Content{Title: "t"}).Card
	for range 20 {
		card.Sections = append(card.Sections, notifiers.Section{Text: strings.Repeat("word ", 800)})
	}
	crowd := slices.Repeat([]account{{ID: ana, Name: strings.Repeat("名", mentionLimit)}}, 40)
	message := cardActivity(card, crowd)
	assert.Len(t, message.Attachments[0].Content.Teams.Entities, len(crowd))
	assert.LessOrEqual(t, len(encode(message)), messageLimit)
}

func TestAWarningIsPostedOutsideTheThread(t *testing.T) {
	w := newWorld(t)
	m := messageTo(teamstest.Channel, approvals.Content{Title: "t"})
	m.Earlier = w.mustPostTo(teamstest.Channel)
	require.NoError(t, w.Reply(t.Context(), m, notifiers.News{Headline: "The caller was not resumed", Warns: true}))
	assert.Empty(t, w.fake.Messages(teamstest.Channel)[1].Parent)
}
