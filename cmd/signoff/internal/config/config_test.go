package config_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
)

const secret = "secret: hunter2-hunter2-hunter2-hunter2-hunter2\n"

func load(t *testing.T, text string) (*config.Config, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "config.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return config.Load(path)
}

func TestTheExampleLoads(t *testing.T) {
	const path = "../../../../docs/example.yaml"
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	for _, variable := range regexp.MustCompile(`\$\{(\w+)\}`).FindAllStringSubmatch(string(text), -1) {
		t.Setenv(variable[1], strings.Repeat(variable[1], 3))
	}
	t.Setenv("SIGNOFF_CALLBACK_SECRET", envelope.NewSecret())
	c, err := config.Load(path)
	require.NoError(t, err)
	assert.Len(t, c.Channels, 6)
	assert.Equal(t, "ana", c.Directory.PersonAt("telegram", "2001").ID)
	assert.Contains(t, c.Secrets, strings.Repeat("SMTP_PASSWORD", 3))
}

func TestAConfigMeansTheSameHoweverItIsSaved(t *testing.T) {
	const text = secret + `retain: 7d
people:
  - &base {id: 007, name: Zoë, admin: yes, groups: sre, phone: +15550100001, discord: 100000000000000001, telegram: 2001}
  - {<<: *base, id: no, phone: +1 (555) 010-0002, discord: , telegram: 2002}
policies:
  - approvers: [007, no]
    when: |
      type == "$${literal}"
notifiers:
  slack: {bot_token: "", signing_secret: "", app_token: "", api_url: "https://slack.com/api/"}
`
	encode := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		encoded, err := unicode.UTF16(order, bom).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
		require.NoError(t, err)
		return encoded
	}
	for _, saved := range []string{
		text, "\ufeff" + text, "---\n" + text, strings.ReplaceAll(text, "\n", "\r\n"),
		encode(unicode.LittleEndian, unicode.UseBOM), encode(unicode.BigEndian, unicode.UseBOM), encode(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		c, err := load(t, saved)
		require.NoError(t, err)
		first, second := c.Directory.Person("007"), c.Directory.Person("no")
		assert.Equal(t, []any{"Zoë", true, []string{"sre"}}, []any{second.Name, second.Admin, second.Groups})
		assert.Equal(t, map[string]string{"sms": "+15550100001", "whatsapp": "+15550100001", "discord": "100000000000000001",
			"telegram": "2001"}, first.Accounts)
		assert.Equal(t, map[string]string{"sms": "+15550100002", "whatsapp": "+15550100002", "telegram": "2002"}, second.Accounts)
		assert.EqualValues(t, 7*24*time.Hour, c.Retain)
		assert.Equal(t, "type == \"${literal}\"\n", c.Policies[0].When)
		assert.Empty(t, c.Channels, "a blank section is not set up")
	}
}

func TestAMistakeIsNamedWithItsLine(t *testing.T) {
	const ana = "people: [{id: ana}]\n"
	for text, want := range map[string]string{
		"notifiers:\n  discord: {bot_token: x, application_id: 1, public_key: abcd}": "line 3: notifiers.discord: public_key must be",
		"lisen: x":                                                        `line 2: unknown key "lisen"`,
		"notifiers:\n  slak: {}":                                          `line 3: unknown key "slak"`,
		"notifiers:\n  slack:\n    token: x":                              `line 4: unknown key "token"`,
		"notifiers:\n  slack: {bot_token: x}":                             "line 3: notifiers.slack: it needs either app_token or signing_secret",
		"keys: [{agent: a, hunter2}]":                                     "line 2: unknown key",
		"keys:\n  - {agent: a, key: \"${UNSET}\"}":                        "line 3: keys[0].key: the environment variable UNSET is not set",
		"people:\n  - id: a\n    phone: 5550100":                          "line 4: people[0].phone",
		"people:\n  - {id: a, discord: 1E+17}":                            "all digits",
		"people:\n  - id: a\n  - id: a":                                   `line 4: people[1]: the id "a" is used twice`,
		"people:\n  - id: a\n    admin: maybe":                            "line 4: people[0].admin",
		"people:\n  - name: Zo\xeb":                                       "line 3 is not UTF-8",
		"people:\n\t- id: a":                                              "line 3: not valid YAML",
		"people: {id: a}":                                                 "line 2: people: it must be a list",
		"retain: 7":                                                       `line 2: retain: "7" is not a duration`,
		"retain: 7d\nretain: 1d":                                          "line 3: not valid YAML",
		"retain: 7d\n---\nretain: 1d":                                     "line 4: a second YAML document",
		"listen: 8080":                                                    "line 2: listen",
		"callbacks: {secret: whsec_hunter2!}":                             "line 2: callbacks.secret",
		"callbacks: {allow: [10.0.0.0/99]}":                               "line 2: callbacks.allow",
		"callbacks:\n  targets:\n    t: {url: 'https://x.test'}":          "line 4: callbacks.targets.t: it needs the policies",
		ana + "policies:\n  - name: p":                                    `line 4: policies[0]: policy "p": it needs approvers or auto`,
		ana + "policies:\n  - auto: approve\n    when: ! (type == \"x\")": `line 5: policies[0].when: a value that starts with "!" needs quotes`,
		ana + "policies:\n  - auto: approve\n    when:":                   "line 5: policies[0].when: it is blank",
	} {
		_, err := load(t, secret+text)
		if assert.ErrorContains(t, err, want, text) {
			assert.NotContains(t, err.Error(), "hunter2")
		}
	}
	_, err := load(t, "secret: short")
	require.ErrorContains(t, err, "line 1: secret: it needs 32")
}
