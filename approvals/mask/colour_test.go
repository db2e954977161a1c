package mask_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/approvals/mask"
)

func TestColourlessDropsColourCodes(t *testing.T) {
	for text, want := range map[string]string{
		"\x1b[1m\x1b[31m- destroy\x1b[0m":        "- destroy",
		"\x1b[38;2;255;0;0mred\x1b[m":            "red",
		"\x1b[01;31m\x1b[Kmatch\x1b[m\x1b[K end": "match end",
		"\x1b[32mok\x1b(B\x1b[m":                 "ok",
	} {
		assert.Equal(t, want, mask.Colourless(text))
	}
}

func TestColourlessShowsWhatATerminalWouldConceal(t *testing.T) {
	assert.Equal(t, "ls; rm -rf /", mask.Colourless("ls\x1b[8m; rm -rf /\x1b[28m"))
}

func TestColourlessLeavesOtherControlCodes(t *testing.T) {
	for _, text := range []string{
		"a\x1b[2Jb", "a\r\x1b[Kb", "\x1b]8;;https://x\a", "a\x1b", "\x1b[31", "\x1b[" + strings.Repeat("1;", 40) + "m",
	} {
		assert.Equal(t, text, mask.Colourless(text))
	}
}
