package notifiers_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/discord"
	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

func TestDiscordEscapesOnlyWhatCouldStartMarkup(t *testing.T) {
	for text, want := range map[string]string{
		"Deploy: payments-api #12 at 10:30:00, a | b > c < d, ana@example.com": "",
		"# a\n- b\n  > c\n-# d\n5. e":                                          "\\# a\n\\- b\n  \\> c\n\\-# d\n5\\. e",
		"||a|| <@1> @here :x: https://a discord.gg/b":                          `\|\|a\|\| \<@1> \@here \:x: https\://a discord\.gg/b`,
	} {
		if want == "" {
			want = text
		}
		assert.Equal(t, want, discord.TextMessage(text).Content)
	}
}

func TestDiscordKeepsCodeWithTwoBackticksInItsBlock(t *testing.T) {
	card := notifiers.NewCard(pending(approvals.Content{Title: "t", Payload: []byte("{\"diff\":\"+ s := ``\"}")}), page)
	assert.Equal(t, "```diff\n+ s := ``\n```", discord.CardMessage(card).Embeds[0].Fields[0].Value)
}

func TestDiscordColoursAPendingCardByItsRisk(t *testing.T) {
	colours := map[int]bool{}
	for _, risk := range []string{"low", "medium", "high", "critical"} {
		colours[discord.CardMessage(notifiers.NewCard(pending(approvals.Content{Title: "t", Risk: risk}), page)).Embeds[0].Color] = true
	}
	assert.Len(t, colours, 4)
}

func TestDiscordTakesACardWhosePageHasABareHost(t *testing.T) {
	c := channels["discord"](t)
	m := c.message(pending(approvals.Content{Title: "t"}))
	m.Card.URL = "http://signoff:8080/inbox/requests/1"
	_, err := c.open(c.section).Post(t.Context(), m)
	require.NoError(t, err)
	assert.Contains(t, c.last().Text, m.Card.URL)
}

func TestDiscordsRefusalNamesTheField(t *testing.T) {
	c := channels["discord"](t)
	message := discord.CardMessage(c.message(pending(approvals.Content{Title: "t"})).Card)
	message.Embeds[0].URL = "http://signoff"
	_, err := c.open(c.section).(*discord.Notifier).Call(t.Context(), http.MethodPost, "channels/1/messages", "", message)
	require.ErrorContains(t, err, "embeds.0.url: Not a well formed URL")
}

func TestACardInAnArchivedThreadCloses(t *testing.T) {
	platform := discordtest.New(t, false)
	o := officeOn(t, "discord", join(t, platform, "1", discord.New))
	o.settle()
	platform.Archive("1")
	o.do(approvals.Approve, "")
	card := o.settle()[0]
	assert.Contains(t, card.Text, "Approved by ana")
	assert.Empty(t, card.Buttons)
}

func TestDiscordsRetryAfterHeaderIsHeeded(t *testing.T) {
	for name, body := range map[string]any{"JSON without retry_after": fake.Object{"message": "Blocked"}, "a proxy's page": "error 1015"} {
		c := channels["discord"](t)
		c.RateLimited = func(call *fake.Call, _ time.Duration) { call.Answer(http.StatusTooManyRequests, body) }
		c.Fail(func(string, string) fake.Fault {
			return fake.Fault{Status: http.StatusTooManyRequests, RetryAfter: time.Hour}
		})
		_, err := c.open(c.section).Post(t.Context(), c.message(pending(approvals.Content{Title: "t"})))
		delay, _ := approvals.RetryDelay(err)
		assert.Equal(t, time.Hour, delay, name)
	}
}

func TestDiscordsCheckNoticesAnotherApplicationsSettings(t *testing.T) {
	c := channels["discord"](t)
	for setting, section := range map[string]string{
		"application_id": strings.Replace(c.section, discordtest.ApplicationID, "900000000000000002", 1),
		"public_key":     strings.Replace(c.section, `public_key: "3`, `public_key: "4`, 1),
	} {
		_, err := c.open(section).(notifiers.Checker).Check(t.Context())
		assert.ErrorContains(t, err, setting)
	}
}
