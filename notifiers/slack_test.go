package notifiers_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
)

func TestSlacksPassingErrorsAreRetried(t *testing.T) {
	c := channels["slack"](t)
	for code, permanent := range map[string]bool{
		"update_failed": false, "external_channel_migrating": false, "team_added_to_org": false, "org_login_required": false, "is_archived": true,
	} {
		c.Fail(func(string, string) fake.Fault { return fake.Fault{Code: code} })
		_, err := c.open(c.section).Post(t.Context(), c.message(pending(approvals.Content{Title: "t"})))
		require.ErrorContains(t, err, code)
		assert.Equal(t, permanent, approvals.IsPermanent(err), code)
	}
}

func TestSlackIsSentASmallerCardWhenItRefusesOne(t *testing.T) {
	platform := slacktest.New(t, false)
	c := join(t, platform, "C1", slack.New)
	notifier := c.open(c.section)
	m := c.message(pending(approvals.Content{Title: "t", Description: longPlan(100), Evidence: quoted(strings.Repeat("word ", 2000))}))
	platform.BlocksLimit.Store(7000)
	var err error
	m.Earlier, err = notifier.Post(t.Context(), m)
	require.NoError(t, err)
	platform.BlocksLimit.Store(4000)
	require.NoError(t, notifier.(notifiers.Editor).Edit(t.Context(), m))
	assert.Contains(t, c.last().Text, "orders will be destroyed")
	assert.Len(t, c.last().Buttons, 4)
}

func TestSlackAsksToConfirmAnOption(t *testing.T) {
	seen := channels["slack"](t).show(t, pending(approvals.Content{Title: "Pick a region", Options: []approvals.Option{{ID: "eu", Label: "EU"}}}))
	option := seen.Buttons[len(seen.Buttons)-1]
	require.Equal(t, "1. EU", option.Label)
	assert.Contains(t, option.Confirm, "Pick a region")
}
