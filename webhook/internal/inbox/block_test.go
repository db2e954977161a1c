package inbox

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/signoff-bot/signoff/webhook/internal/inbox/highlight"
)

func TestFoldingLosesNothingAndLeavesLittle(t *testing.T) {
	pieces := rapid.SampledFrom([]string{"\n", "word ", strings.Repeat("a\n", 20), strings.Repeat("é", 701), "😀"})
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOfN(pieces, 0, 40).Draw(t, "pieces"), "") + "end"
		b := newBlock("", highlight.Plain, text)
		require.Equal(t, text, string(b.Head+b.Folded+b.Tail))
		require.True(t, utf8.ValidString(string(b.Folded)))
		require.LessOrEqual(t, len(b.Head+b.Tail), 2*headBytes+tailBytes+utf8.UTFMax)
		require.LessOrEqual(t, strings.Count(string(b.Head+b.Tail), "\n"), 2*headLines+tailLines)
	})
}

func TestACommandIsNeverFolded(t *testing.T) {
	steps := strings.Repeat("echo step\n", 200)
	assert.Contains(t, newBlock("", highlight.Shell, steps+"rm -rf /srv\n"+steps).Head, "-rf /srv")
}

func TestAFoldedPlanStillShowsWhatItDestroys(t *testing.T) {
	filler := strings.Repeat("  + id = (known after apply)\n", 200)
	b := newBlock("", highlight.Plan, filler+"  # db.orders will be destroyed\n"+filler+"Plan: 0 to add, 1 to destroy.\n"+filler)
	assert.Equal(t, "572 more lines", b.Hidden)
	assert.Equal(t, []string{"db.orders will be destroyed"}, b.Losses)
	assert.Equal(t, "0 to add, 1 to destroy.", b.Summary)
}

func TestAPlanOpensOnItsChangesAndNotOnReadingItsState(t *testing.T) {
	reading := strings.Repeat("data.aws_ami.a: Reading...\naws_vpc.main: Refreshing state... [id=vpc-1]\n", 30)
	changes := "  # aws_vpc.main will be updated in-place\n" + strings.Repeat("  ~ size = 1 -> 2\n", 100)
	b := newBlock("", highlight.Plan, reading+changes)
	assert.Contains(t, b.Head, "will be updated in-place")
	assert.Equal(t, reading, b.Preamble)
}
