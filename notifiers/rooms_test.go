package notifiers_test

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
)

func onSlackAndDiscord(t *testing.T, test func(t *testing.T, c channel)) {
	t.Helper()
	for _, name := range []string{"slack", "discord"} {
		t.Run(name, func(t *testing.T) { test(t, channels[name](t)) })
	}
}

// show posts an approval's card, and returns it as a reader sees it.
func (c channel) show(t *testing.T, a *approvals.Approval) fake.Message {
	t.Helper()
	_, err := c.open(c.section).Post(t.Context(), c.message(a))
	require.NoError(t, err)
	return c.last()
}

func TestACardLeadsWithWhatMatters(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		content := approvals.Content{Title: "Wipe the cache", Risk: "high", Description: "It is stale.", Payload: []byte(`{"command":"rm -r x"}`)}
		assert.Regexp(t, `(?s)Wipe the cache.*HIGH RISK.*From bot.*Waiting for approval.*It is stale.*Command\nrm -r x`,
			c.show(t, pending(content)).Text)
	})
}

func TestANotificationNamesTheRequest(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		assert.Contains(t, c.show(t, pending(approvals.Content{Title: "Wipe the cache"})).Preview, "Wipe the cache")
	})
}

func TestColourCodesAreDroppedAndOtherControlsShown(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		content := approvals.Content{Title: "t", Description: "\x1b[1m  # a.b\x1b[0m will be \x1b[31mdestroyed\x1b[0m\x1b[2K"}
		assert.Contains(t, c.show(t, pending(content)).Text, `  # a.b will be destroyed\u001B[2K`)
	})
}

func TestALongPlanKeepsItsSummaryAndWhatItDestroys(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		text := c.show(t, pending(approvals.Content{Title: "t", Description: longPlan(500)})).Text
		assert.Regexp(t, `(?s)orders will be destroyed.*main must be replaced.*Plan: 501 to add.*characters are hidden`, text)
	})
}

func TestALongCommandUsesTheRoom(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		command := strings.Repeat("cp --from=a_b *.go c:/d && ", 120) + "done"
		content := approvals.Content{Title: "t", Payload: fake.JSON(map[string]string{"command": command})}
		assert.Contains(t, c.show(t, pending(content)).Text, command)
	})
}

func TestLinksCanBeClickedWithTheirHostInView(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		links := []approvals.Link{{Label: "github.com", URL: "https://evil.example/a?b=1&c=2"}, {Label: "Odd", URL: "https://a@b.example"}}
		text := c.show(t, pending(approvals.Content{Title: "t", Links: links})).Text
		assert.Regexp(t, `github\.com:?\sevil\.example \(link to https://evil\.example/a\?b=1&c=2\)`, text)
		assert.Contains(t, text, "Odd: https://a@b.example")
	})
}

func TestTimesAreTheReadersOwn(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		a := pending(approvals.Content{Title: "t"})
		a.ExpiresAt = time.Unix(1_900_000_000, 0)
		assert.Contains(t, c.show(t, a).Text, "Expires (local time 1900000000)")
		a.Status = approvals.StatusRejected
		a.ClosedAt = time.Unix(1_800_000_000, 0)
		a.Decision = &approvals.Decision{Vote: approvals.Vote{By: approvals.Actor{ID: "ana"}}}
		assert.Contains(t, c.show(t, a).Text, "Rejected (local time 1800000000)")
	})
}

func TestOnlyNewsThatCallsMentionsThoseYetToVote(t *testing.T) {
	for name, want := range map[string][]string{"slack": {"<@UBO>"}, "discord": {"<@102>"}} {
		t.Run(name, func(t *testing.T) {
			c := channels[name](t)
			notifier := c.open(c.section)
			m := c.message(pending(approvals.Content{Title: "t"}))
			m.Card.Awaited = []string{"bo", "nobody"}
			var err error
			m.Earlier, err = notifier.Post(t.Context(), m)
			require.NoError(t, err)
			reply := func(calls bool) fake.Message {
				m.Key = c.NewID()
				news := notifiers.News{Headline: "It was escalated", Text: "<@101> <@UANA> @everyone", Calls: calls}
				require.NoError(t, notifier.(notifiers.Replier).Reply(t.Context(), m, news))
				return c.last()
			}
			assert.Empty(t, reply(false).Pings)
			assert.False(t, c.last().Broadcast)
			assert.Equal(t, want, reply(true).Pings)
			assert.Equal(t, name == "slack", c.last().Broadcast)
		})
	}
}

func TestACardThatCallsMentionsThoseYetToVote(t *testing.T) {
	for name, want := range map[string][]string{"slack": {"<@UBO>"}, "discord": {"<@102>"}} {
		t.Run(name, func(t *testing.T) {
			c := channels[name](t)
			m := c.message(pending(approvals.Content{Title: "<@101> <@UANA>", Description: longPlan(500)}))
			m.Card.Awaited = []string{"bo"}
			m.Calls = true
			_, err := c.open(c.section).Post(t.Context(), m)
			require.NoError(t, err)
			assert.Equal(t, want, c.last().Pings)
		})
	}
}

func TestTheButtonThatRemembersIsOfferedBesideTheOthers(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		m := c.message(pending(approvals.Content{Title: "t"}))
		m.Card.Remember = time.Hour
		_, err := c.open(c.section).Post(t.Context(), m)
		require.NoError(t, err)
		var labels []string
		for _, button := range c.last().Buttons {
			labels = append(labels, button.Label)
		}
		assert.Equal(t, []string{"Approve", "Approve for 1h", "Reject", "Request changes", "Comment"}, labels)
	})
}

func TestTheFullestCardIsTaken(t *testing.T) {
	onSlackAndDiscord(t, func(t *testing.T, c channel) {
		costly := strings.Repeat("&<*_", 60)
		content := approvals.Content{
			Title: costly + costly, Type: costly, Risk: costly, Description: strings.Repeat(costly, 50), Evidence: quoted(costly),
			Payload: fake.JSON(map[string]string{"command": strings.Repeat(costly+"```", 50), "sql": costly, "diff": costly, "x": costly}),
		}
		for i := range 100 {
			content.Links = append(content.Links, approvals.Link{Label: costly[:i], URL: "https://a.example/?" + strings.Repeat("&", i)})
			content.Risks = append(content.Risks, costly)
		}
		for i := range approvals.MaxOptions {
			content.Options = append(content.Options, approvals.Option{ID: fmt.Sprint(i), Label: costly})
		}
		seen := c.show(t, pending(content))
		assert.Contains(t, seen.Text, "characters are hidden")
		assert.Contains(t, seen.Text, "Waiting for approval")
		assert.Len(t, seen.Buttons, 4+approvals.MaxOptions)
	})
}
