package rules_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func withAliases(aliases ...string) Config {
	config := company(sre(1))
	config.People[1].Aliases = aliases
	return config
}

func onBehalfOf(name string) Request {
	req := titled("Deploy")
	req.OnBehalfOf = name
	return req
}

func TestOnBehalfOfTakesAnAliasInAnyCase(t *testing.T) {
	s := asked(t, withAliases("Ana-GH"), onBehalfOf("ana-gh"))
	assert.ErrorContains(t, s.try(ana, approve), "on your behalf")
}

func TestABotsLoginIsNobodysUnlessItIsAnAlias(t *testing.T) {
	for name, want := range map[string]string{"dependabot[bot]": "", "anas[bot]": "ana"} {
		assert.Equal(t, want, asked(t, withAliases("anas[bot]"), onBehalfOf(name)).a.OnBehalfOf)
	}
}

func TestAnUnknownLoginIsRefused(t *testing.T) {
	assert.ErrorContains(t, newScene(t, withAliases()).open(bot, onBehalfOf("[bot]eve")), `no person "[bot]eve"`)
}

func TestAnAliasNamesOnePerson(t *testing.T) {
	_, err := NewDirectory(withAliases("bo"))
	require.ErrorContains(t, err, `the alias "bo" also names "bo"`)

	config := withAliases("octocat")
	config.People[2].Aliases = []string{"Octocat"}
	_, err = NewDirectory(config)
	assert.ErrorContains(t, err, `also names "ana"`)
}
