package config_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const withSlack = secret + `notifiers: {slack: {bot_token: a-bot-token, signing_secret: a-signing-secret}}
people: [{id: ana, org: acme}]
`

func TestAPolicyMayNameAGroupFromSlackInTheOnlyOrganisation(t *testing.T) {
	c, err := load(t, withSlack+"directory: {slack: {groups: {oncall: S012}}}\npolicies: [{org: acme, approvers: [oncall], quorum: 2}]")
	require.NoError(t, err)
	settings, used := c.SlackGroups()
	assert.True(t, used)
	assert.Equal(t, "acme", settings.Slack.Org)
}

func TestAWrongSlackDirectoryIsRefusedWithItsLine(t *testing.T) {
	for section, why := range map[string]string{
		`{groups: {oncall: "@oncall"}}`: "needs the id of a user group",
		`{groups: {oncall: }}`:          "needs the id of a user group",
		`{groups: {ana: S012}}`:         "neither a person's id",
		`{groups: {"@admins": S012}}`:   "neither a person's id",
		`{org: other}`:                  `organisation "other"`,
		`{every: 5m, trust_for: 6m}`:    "at least twice",
		`{every: soon}`:                 "not a duration",
	} {
		_, err := load(t, withSlack+"directory: {slack: "+section+"}")
		assert.ErrorContains(t, err, why)
		assert.ErrorContains(t, err, "line 4")
	}
}

func TestASlackDirectoryNeedsTheSlackChannel(t *testing.T) {
	_, err := load(t, secret+"people: [{id: ana}]\ndirectory: {slack: {groups: {oncall: S012}}}")
	assert.ErrorContains(t, err, "needs notifiers.slack")
}

func TestAReloadCannotAddASlackDirectory(t *testing.T) {
	c, err := load(t, withSlack)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(c.Path, []byte(withSlack+"directory: {slack: {}}"), 0o600))
	_, err = c.Reload()
	assert.ErrorContains(t, err, "takes a restart")
}
