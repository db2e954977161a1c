package highlight

import "strings"

// A lineClass gives a line's class, or "". It also sees the line before, and all that follows.
type lineClass func(before, line, rest string) string

// lineMarks colours whole lines.
func lineMarks(text string, classOf lineClass) []mark {
	var marks []mark
	start, before := 0, ""
	for line := range strings.Lines(text) {
		end := start + len(line)
		if class := classOf(before, line, text[end:]); class != "" {
			marks = append(marks, mark{start, end, "line " + class})
		}
		if len(marks) == maxMarks {
			break
		}
		start, before = end, line
	}
	return marks
}

// diffClass takes "---" and "+++" for a file's name only as a pair: alone, they
// remove or add a line that starts with "--" or "++".
func diffClass(before, line, rest string) string {
	switch {
	case strings.HasPrefix(line, "diff "),
		strings.HasPrefix(line, "--- ") && strings.HasPrefix(rest, "+++ "),
		strings.HasPrefix(line, "+++ ") && strings.HasPrefix(before, "--- "):
		return "head"
	case strings.HasPrefix(line, "@@"):
		return "hunk"
	case strings.HasPrefix(line, "+"):
		return "added"
	case strings.HasPrefix(line, "-"):
		return "removed"
	}
	return ""
}

func planClass(_, line, _ string) string {
	sign, _, _ := strings.Cut(strings.TrimSpace(line), " ")
	switch {
	case Destroys(line):
		return "head removed"
	case sign == "Plan:", sign == "#" && strings.Contains(line, " will be "):
		return "head"
	case sign == "+":
		return "added"
	case sign == "-", sign == "-/+", sign == "+/-":
		return "removed"
	case sign == "~":
		return "changed"
	}
	return ""
}

// Destroys reports whether a line of a plan announces the loss of a resource.
func Destroys(line string) bool {
	if !strings.HasPrefix(strings.TrimSpace(line), "# ") {
		return false
	}
	return strings.Contains(line, " will be destroyed") || strings.Contains(line, " be replaced")
}
