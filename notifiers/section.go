package notifiers

import (
	"slices"
	"strings"
)

// Section is one part of a card's body.
type Section struct {
	// Name is Signoff's own word, and is empty for the description.
	Name string
	Text string
	// Code text is best shown in a fixed-width font.
	Code bool
	// Kind is for a channel that treats some sections specially. Any section
	// may be shown as just its name and text.
	Kind Kind
}

// Kind says what a section holds. It is empty for prose and for outlines of JSON.
type Kind string

// The kinds of section.
const (
	// KindWarning is what the reader must not miss, one thing a line.
	KindWarning Kind = "warning"
	// KindEffect says what approval calls, and with which values.
	KindEffect  Kind = "effect"
	KindCommand Kind = "command"
	KindSQL     Kind = "sql"
	// KindPlan is the output of Terraform's or OpenTofu's plan.
	KindPlan Kind = "plan"
	// KindDiff has lines that start with "+", "-" or a space.
	KindDiff Kind = "diff"
	// KindFile is the path of the file that the next sections change.
	KindFile Kind = "file"
	// KindContent is a file's content, or any other text that is a whole payload.
	KindContent Kind = "content"
	// KindLinks is [Card.Links] as text.
	KindLinks Kind = "links"
)

func present(sections []Section) []Section {
	return slices.DeleteFunc(sections, func(s Section) bool { return strings.TrimSpace(s.Text) == "" })
}

// kindsByName are the names under which tools and pipelines send code.
var kindsByName = map[string]Kind{
	"command": KindCommand, "cmd": KindCommand, "script": KindCommand,
	"sql": KindSQL, "diff": KindDiff, "patch": KindDiff,
}

// KindOf recognises a plan or a diff by its text, and otherwise a command, SQL
// or a diff by the name of the payload's member that holds it, which may be "".
// The text must be without colour codes.
func KindOf(name, text string) Kind {
	name = strings.ToLower(name)
	switch {
	case strings.HasPrefix(text, "*** Begin Patch\n"):
		return KindDiff
	case kindsByName[name] != "":
		return kindsByName[name]
	case (name == "query" || name == "statement") && looksLikeSQL(text):
		return KindSQL
	}
	previous := ""
	for current := range strings.Lines(text) {
		switch {
		case isPlanSummary(current) || planAction(current) != "":
			return KindPlan
		case strings.HasPrefix(current, "diff --git "), strings.HasPrefix(current, "@@ -") && strings.Contains(current[2:], " @@"),
			strings.HasPrefix(previous, "--- ") && strings.HasPrefix(current, "+++ "):
			return KindDiff
		}
		previous = current
	}
	return ""
}

var sqlVerbs = strings.Fields("select insert update delete merge create alter drop truncate grant revoke with begin")

func looksLikeSQL(text string) bool {
	for first := range strings.FieldsSeq(afterSQLComments(text)) {
		return slices.Contains(sqlVerbs, strings.ToLower(strings.TrimSuffix(first, ";")))
	}
	return false
}

func afterSQLComments(text string) string {
	for {
		text = strings.TrimSpace(text)
		switch {
		case strings.HasPrefix(text, "--"):
			_, text, _ = strings.Cut(text, "\n")
		case strings.HasPrefix(text, "/*"):
			_, text, _ = strings.Cut(text, "*/")
		default:
			return text
		}
	}
}

// unindented drops a line's indent, and the bar with which an outline quotes it.
func unindented(line string) string { return strings.Trim(line, " \t\r\n|") }

func isPlanSummary(line string) bool {
	line = unindented(line)
	return strings.HasPrefix(line, "Plan: ") && strings.Contains(line, " to destroy") ||
		strings.HasPrefix(line, "No changes. ") && strings.Contains(strings.ToLower(line), "infrastructure")
}

var planActions = []string{
	" will be destroyed", " must be replaced", " will be replaced", " will be created", " will be updated in-place",
	" will be imported", " will be read during apply", " will no longer be managed",
}

// planAction returns the verb of a plan's line such as "# aws_vpc.main will be
// destroyed", and "" for any other line.
func planAction(line string) string {
	rest, isHeading := strings.CutPrefix(unindented(line), "# ")
	address, _, _ := strings.Cut(rest, " ")
	if !isHeading || !strings.Contains(address, ".") {
		return ""
	}
	for _, action := range planActions {
		if strings.Contains(rest, action) {
			return action[strings.LastIndex(action, " ")+1:]
		}
	}
	return ""
}
