package highlight

import (
	"html"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func coloured(language Language, text string) string {
	return string(Colour(language, text).HTML(0, len(text)))
}

func TestColours(t *testing.T) {
	for name, c := range map[string]struct {
		language   Language
		text, want string
	}{
		"an added line":               {Diff, "@@ -1 +1 @@\n+new", `<span class="line added">+new</span>`},
		"a file's name":               {Diff, "--- a/x\n+++ b/x\n", `<span class="line head">--- a/x`},
		"a removed SQL remark":        {Diff, "--- old\n kept", `<span class="line removed">--- old`},
		"a destroyed resource":        {Plan, "  # db.main will be destroyed", `<span class="line head removed">`},
		"a replaced resource":         {Plan, `-/+ resource "db" "main" {`, `<span class="line removed">`},
		"a changed attribute":         {Plan, "    ~ size = 1 -> 2", `<span class="line changed">`},
		"a second program":            {Shell, "cd /srv && rm -rf x", `<span class="program">rm</span>`},
		"a program inside a string":   {Shell, `echo "a $(rm x)"`, `<span class="program">rm</span>`},
		"a program after a false #":   {Shell, "echo a#b; rm x", `<span class="program">rm</span>`},
		"a keyword in either case":    {SQL, "drop TABLE t", `<span class="keyword">drop</span> <span class="keyword">TABLE</span> t`},
		"a string in code":            {Code, `x = "if"`, `x = <span class="string">&#34;if&#34;</span>`},
		"a name, but not in a string": {Outline, "a:\n  | b: c", "<span class=\"name\">a:</span>\n  | b: c"},
		"a diff in an outline":        {Outline, "a:\n  | @@ -1 +1 @@\n  | -x\nb: 1", "<span class=\"line removed\">  | -x\n</span>"},
		"a mask":                      {Plain, "pw ***REDACTED***", "pw <mark>***REDACTED***</mark>"},
	} {
		t.Run(name, func(t *testing.T) { assert.Contains(t, coloured(c.language, c.text), c.want) })
	}
}

func TestColouringKeepsEveryCharacterAsText(t *testing.T) {
	ours := regexp.MustCompile(`<span class="[a-z ]+">|</span>|</?mark>`)
	pieces := rapid.SampledFrom([]string{
		"\n", " ", "+", "- ", "--- ", "+++ ", "# ", `"`, "'", "`", `\`, "$(", ")", "${a}", "$b", "&&", "|", ";", "<<E", "E",
		"rm", "select", "é", "12", "a:", "| ", "@@ -1 +1 @@", "<script>", "</span>", "&amp;", "***REDACTED***",
	})
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOfN(pieces, 0, 12).Draw(t, "pieces"), "")
		cut := rapid.IntRange(0, len(text)).Draw(t, "cut")
		for language := Plain; language <= Code; language++ {
			colours := Colour(language, text)
			bare := ours.ReplaceAllString(string(colours.HTML(0, cut)+colours.HTML(cut, len(text))), "")
			require.NotContains(t, bare, "<")
			require.Equal(t, text, html.UnescapeString(bare))
		}
	})
}

func TestMarkupIsBounded(t *testing.T) {
	text := strings.Repeat("+\n1:\n", 200_000)
	for language := Plain; language <= Code; language++ {
		assert.Less(t, len(coloured(language, text)), 2*len(text))
	}
}
