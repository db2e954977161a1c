// Package highlight colours commands, plans, diffs and code as HTML. It adds
// markup and never drops, adds or moves a character, and takes linear time.
//
// A general highlighter would load hundreds of grammars at every start of the
// binary, and match them by backtracking on text that anyone may have written.
package highlight

import (
	"html/template"
	"strings"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// Language says how a text is coloured.
type Language int

// The languages.
const (
	Plain Language = iota
	// Outline is "name: value" lines.
	Outline
	Diff
	Plan
	Shell
	SQL
	// Code is any other program or config file.
	Code
)

// maxMarks bounds the markup of one text. What follows the last mark is plain.
const maxMarks = 10_000

// A mark gives text[start:end] a CSS class.
type mark struct {
	start, end int
	class      string
}

// Text is a text and its colours.
type Text struct {
	text string
	// marks are in order, and do not overlap.
	marks []mark
}

// Colour finds the colours of a text.
func Colour(language Language, text string) Text {
	t := Text{text: text}
	switch language {
	case Outline:
		t.marks = outlineMarks(text)
	case Diff:
		t.marks = lineMarks(text, diffClass)
	case Plan:
		t.marks = lineMarks(text, planClass)
	case Shell:
		t.marks = shellMarks(text)
	case SQL:
		t.marks = sqlGrammar().marks(text)
	case Code:
		t.marks = codeGrammar().marks(text)
	case Plain:
	}
	return t
}

// HTML returns the bytes of the text from start to end, escaped and coloured.
func (t Text) HTML(start, end int) template.HTML {
	var out strings.Builder
	for _, m := range t.marks {
		from := max(m.start, start)
		to := min(m.end, end)
		if from >= to {
			continue
		}
		out.WriteString(escape(t.text[start:from]))
		out.WriteString(`<span class="` + m.class + `">`)
		out.WriteString(escape(t.text[from:to]))
		out.WriteString("</span>")
		start = to
	}
	out.WriteString(escape(t.text[start:end]))
	return template.HTML(out.String())
}

func escape(text string) string {
	return strings.ReplaceAll(template.HTMLEscapeString(text), mask.Marker, "<mark>"+mask.Marker+"</mark>")
}
