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
		"approve K7QD2M?":                 {"approve", "K7QD2M", "?"},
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

func TestACodeIsReadAsAnyKeyboardTypesIt(t *testing.T) {
	for _, typed := range []string{
		"Ｋ７ＱＤ２Ｍ", "К7QD2М", "к7qd2м", "Κ7QD2Μ", "K٧QD٢M", "K۷QD۲M", "K७QD२M", "K7Q\u200bD2M", "𝐊𝟕𝐐𝐃𝟐𝐌", "‘K7QD2M’",
	} {
		in, _ := parse("approve " + typed)
		assert.Equal(t, "K7QD2M", in.code, typed)
		assert.Empty(t, in.text, typed)
	}
}

func TestAnAnswerThatStartsLikeACommandIsNotOne(t *testing.T) {
	for text, want := range map[string]bool{
		"list": true, "approve k7qd2m fine": true, "away 3d": true, "revoke k7qd2m": true,
		"list the risks": false, "show me the plan": false, "back it up first": false, "revoke the key": false, "remember the cache": false,
	} {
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
			require.Regexp(t, `^(?:(?:yes|ok|okay|i) approve\b|approve(?:\w{6})?\b|choose\b|remember\b)`, strings.Join(wordsOf(input), " "))
			require.False(t, strings.HasSuffix(input, "?") && in.doubt() == noDoubt)
		}
	})
}
