package bot

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
)

func TestParse(t *testing.T) {
	for input, want := range map[string][3]string{
		"approve K7QD2M":                  {"approve", "K7QD2M", ""},
		"  APPROVE \u00a0 k7qd2m.  ":      {"approve", "K7QD2M", ""},
		"Deny k7qd2m. Too\nrisky.":        {"reject", "K7QD2M", "Too\nrisky."},
		"/revise `K7QD2M`, Make it small": {"revise", "K7QD2M", "Make it small"},
		"approve K7QD2M?":                 {"approve", "K7QD2M?", ""},
		"":                                {"help", "", ""},
	} {
		in, known := parse(input)
		require.True(t, known, input)
		assert.Equal(t, want, [3]string{in.Name, in.code, in.text})
	}
	for _, input := range []string{"yes", "ok K7QD2M", "don't approve K7QD2M", "approved K7QD2M"} {
		_, known := parse(input)
		assert.False(t, known, input)
	}
}

func TestAnAnswerThatStartsLikeACommandIsNotOne(t *testing.T) {
	for text, want := range map[string]bool{"list": true, "approve k7qd2m fine": true, "list the risks": false, "show me the plan": false} {
		assert.Equal(t, want, IsCommand(text), text)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"approve K7QD2M note", "choose K7QD2M 2", "\xff \u202e", "..."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		in, _ := parse(input)
		require.Contains(t, input, in.text)
		if in.Verb == approvals.Approve {
			require.Regexp(t, `^\W*(approve|choose)\W*$`, strings.ToLower(strings.Fields(input)[0]))
		}
	})
}
