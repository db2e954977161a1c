package highlight

import (
	"strings"

	"github.com/signoff-bot/signoff/notifiers"
)

// quoteBar starts each line of a text that an outline quotes.
const quoteBar = "| "

var quotedClasses = map[notifiers.Kind]lineClass{notifiers.KindPlan: planClass, notifiers.KindDiff: diffClass}

// outlineMarks colours the name at the start of each line, and any plan or diff
// that the outline quotes.
func outlineMarks(text string) []mark {
	var marks []mark
	for start := 0; start < len(text) && len(marks) < maxMarks; {
		line, _, _ := strings.Cut(text[start:], "\n")
		content := strings.TrimLeft(line, " ")
		indent := len(line) - len(content)
		if strings.HasPrefix(content, quoteBar) {
			quoted, end := quotedMarks(text, start, line[:indent+len(quoteBar)])
			marks = append(marks, quoted...)
			start = end
			continue
		}
		name, _, named := strings.Cut(content, ":")
		if named && name != "" && name[0] != '-' && name[0] != '"' {
			marks = append(marks, mark{start + indent, start + indent + len(name) + len(":"), "name"})
		}
		start += len(line) + len("\n")
	}
	return marks
}

// quotedMarks colours the lines from start on that have the prefix, and says where they end.
func quotedMarks(text string, start int, prefix string) (marks []mark, end int) {
	var quoted strings.Builder
	end = start
	for line := range strings.Lines(text[start:]) {
		content, found := strings.CutPrefix(line, prefix)
		if !found {
			break
		}
		quoted.WriteString(content)
		end += len(line)
	}
	classOf := quotedClasses[notifiers.KindOf("", quoted.String())]
	if classOf == nil {
		return nil, end
	}
	marks = lineMarks(text[start:end], func(before, line, rest string) string {
		return classOf(strings.TrimPrefix(before, prefix), line[len(prefix):], strings.TrimPrefix(rest, prefix))
	})
	for i := range marks {
		marks[i].start += start
		marks[i].end += start
	}
	return marks, end
}
