package teams

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
)

func TestMarkupInARequestStaysText(t *testing.T) {
	w := newWorld(t)
	for _, text := range []string{
		"**bold** _it_ [docs](https://evil.example)",
		"- one",
		"<at>Ana</at> <b>&amp;</b>",
		"${$root.secret}",
		"due {{DATE(2017-02-14T06:00:00Z, SHORT)}} at {{TIME(2017-02-14T06:00:00Z)}}",
		"{{{DATE(2017-02-14T06:00:00Z)}}}",
	} {
		seen := w.shown(approvals.Content{Title: "T " + text, Description: "D " + text, Payload: fake.JSON(fake.Object{"p": "P " + text})})
		for _, place := range []string{"T ", "D ", "P "} {
			assert.Contains(t, seen.Text, place+text)
		}
		assert.Empty(t, seen.Pings)
	}
}

func TestAPayloadKeepsItsIndentation(t *testing.T) {
	seen := newWorld(t).shown(approvals.Content{Title: "t", Payload: []byte(`{"db": {"drop": "a   b"}, "keep": true}`)})
	assert.Contains(t, seen.Text, "db:\n  drop: a   b\nkeep: true")
}

func TestTextThatGrowsAsJSONStillFits(t *testing.T) {
	long := strings.Repeat("{{DATE", 10_000)
	seen := newWorld(t).shown(approvals.Content{Title: "t", Description: long, Payload: fake.JSON([]string{long}), Risks: []string{long}})
	assert.Contains(t, seen.Text, "characters are hidden")
	assert.NotEmpty(t, seen.Buttons)
}

// labels posts a card that change has had a hand in, and returns its buttons.
func (w *world) labels(change func(*notifiers.Card)) (labels []string) {
	w.t.Helper()
	m := messageTo(teamstest.Channel, approvals.Content{Title: "t", Options: []approvals.Option{{ID: "b", Label: "Blue"}}})
	change(m.Card)
	_, err := w.Post(w.t.Context(), m)
	require.NoError(w.t, err)
	for _, button := range w.fake.Messages(teamstest.Channel)[0].Buttons {
		labels = append(labels, button.Label)
	}
	return labels
}

func TestACardOffersEveryWayToAnswer(t *testing.T) {
	labels := newWorld(t).labels(func(c *notifiers.Card) { c.Remember = time.Hour })
	assert.Equal(t, []string{"Approve", "Approve for 1h", "1. Blue", "Reject", "Request changes", "Comment"}, labels)
}

func TestSomeoneWhoCannotDecideGetsNoButtons(t *testing.T) {
	assert.Empty(t, newWorld(t).labels(func(c *notifiers.Card) { c.ReadOnly = true }))
}

func TestALinkShowsItsHostWhateverItsLabelClaims(t *testing.T) {
	link := approvals.Link{Label: "github.com", URL: "https://evil.example/pull/1"}
	seen := newWorld(t).shown(approvals.Content{Title: "t", Links: []approvals.Link{link}})
	assert.Contains(t, seen.Text, "github.com: evil.example https://evil.example/pull/1")
}

func TestLinksTooLongToBeClickableAreCutAsText(t *testing.T) {
	content := approvals.Content{Title: "t"}
	for i := range 30 {
		content.Links = append(content.Links, approvals.Link{URL: fmt.Sprintf("https://example.com/%d/%s", i, strings.Repeat("x", 2000))})
	}
	assert.Contains(t, newWorld(t).shown(content).Text, "characters are hidden")
}

func TestADiffIsColouredByLineAndLosesNothing(t *testing.T) {
	const diff = "@@ -1 +1 @@\n-old\n-older\n+new\n - same"
	var colours []string
	for _, inline := range changes(notifiers.Section{Text: diff, Kind: notifiers.KindDiff}).Inlines {
		colours = append(colours, inline.Color)
	}
	assert.Equal(t, []string{"", "Attention", "Good", ""}, colours)
	assert.Contains(t, newWorld(t).shown(approvals.Content{Title: "t", Payload: fake.JSON(fake.Object{"diff": diff})}).Text, diff)
}
