package config

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// loadSource reads a config whose one source has its name on line 5.
func loadSource(t *testing.T, section string) (*Config, error) {
	t.Helper()
	const before = `secret: 0123456789abcdef0123456789abcdef
people: [{id: ana, admin: true}, {id: zed, org: other}]
keys: [{agent: abroad, org: other, key: key-of-abroad}]
sources:
`
	path := filepath.Join(t.TempDir(), "config.yaml")
	require.NoError(t, os.WriteFile(path, []byte(before+"  "+section), 0o600))
	return Load(path)
}

func TestAnErrorInASourceNamesItsLine(t *testing.T) {
	const valid = "s:\n    agent: a\n    verify: {bearer: the-hidden-token}\n    title: body.title\n    "
	for section, want := range map[string]string{
		valid + "when: body.a ==":                 "line 9: sources.s.when: unexpected",
		valid + "when: '\"yes\"'":                 "line 9: sources.s.when: expected bool",
		valid + "type: deploy":                    "line 9: sources.s.type: unknown name deploy",
		valid + "preset: nagios":                  `line 9: sources.s.preset: "nagios" is none of`,
		valid + "gate: true":                      "line 9: sources.s.gate: it needs an id",
		valid + "cancel_when: body.gone":          "line 9: sources.s.cancel_when: it needs an id",
		valid + "callback: prod":                  `line 9: sources.s.callback: there is no callback target "prod"`,
		valid + "org: nowhere":                    "line 9: sources.s.org: nobody is in",
		valid + "titel: body.title":               `line 9: unknown key "titel"`,
		"s: {preset: flagger, agent: a}":          "line 5: sources.s.verify: a source needs one of",
		"s: {agent: a, verify: {github: ' '}}":    "line 5: sources.s.verify: a source needs one of",
		"s: {agent: a, verify: {standard: '!!'}}": `line 5: sources.s.verify.standard: it must be "whsec_"`,
		"s: {agent: a, verify: {token: t}}":       "line 5: sources.s.title: a source needs a title",
		"s: {verify: {token: t}}":                 "line 5: sources.s.agent: a source needs",
		"a/b: {agent: a}":                         "line 5: sources.a/b: its name is part of a URL",
		"s:\n    agent: a\n    verify: {token: the-hidden-token, bearer: b}": "line 7: sources.s.verify: give only one",
	} {
		_, err := loadSource(t, section)
		if assert.ErrorContains(t, err, want) {
			assert.NotContains(t, err.Error(), "hidden")
		}
	}
}

func TestASourceIsInTheOrganisationOfItsAgentsKey(t *testing.T) {
	for agent, org := range map[string]string{"abroad": "other", "keyless": "default"} {
		c, err := loadSource(t, "s: {preset: flagger, agent: "+agent+", verify: {token: t}}")
		require.NoError(t, err)
		assert.Equal(t, org, c.Hooks["s"].Agent().Org)
	}
}

func TestASourcesSecretIsKeptOutOfLogs(t *testing.T) {
	c, err := loadSource(t, "s: {preset: cloudevents, agent: a, verify: {github: the-hidden-secret}}")
	require.NoError(t, err)
	assert.Contains(t, c.Secrets, "the-hidden-secret")
}
