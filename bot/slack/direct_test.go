package slack

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestADirectMessageIsReadAsItWasTyped(t *testing.T) {
	for sent, want := range map[string]string{
		"see <https://a.example/?a=1&amp;b=2>":   "see https://a.example/?a=1&b=2",
		"<http://a.example/x|a.example/x>":       "a.example/x",
		"<mailto:a@b.example|a@b.example>":       "a@b.example",
		"<https://a.example|the runbook>":        "the runbook (https://a.example)",
		"<@U1> <#C1|ops> <#C2|> <!here>":         "@U1 #ops #C2 @here",
		"<!subteam^S1|@sre>":                     "@sre",
		"a &lt;b|c&gt; &amp;lt; stays as it was": "a <b|c> &lt; stays as it was",
	} {
		assert.Equal(t, want, asTyped(sent))
	}
}
