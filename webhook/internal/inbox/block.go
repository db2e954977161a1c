package inbox

import (
	"encoding/json"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/webhook/internal/inbox/highlight"
)

// A long text shows its head and its tail, and folds what is between them if
// that is at least as long as the head.
const (
	headLines, headBytes = 24, 2400
	tailLines, tailBytes = 6, 600
	// maxLosses is how many of a plan's losses are listed above it.
	maxLosses = 20
)

// A block is one coloured text of a request.
type block struct {
	Name string
	// Prose is set for text that is not code.
	Prose bool
	// Preamble is a plan's opening lines about reading its state, which are folded by themselves.
	Preamble      string
	PreambleLines int
	// Folded is empty unless the text is long, and Hidden then says how much it holds.
	Head, Folded, Tail template.HTML
	Hidden             string
	// Summary and Losses repeat the lines of a plan that must not be missed.
	Summary string
	Losses  []string
}

var languages = map[notifiers.Kind]highlight.Language{
	"":                    highlight.Outline,
	notifiers.KindCommand: highlight.Shell,
	notifiers.KindSQL:     highlight.SQL,
	notifiers.KindPlan:    highlight.Plan,
	notifiers.KindDiff:    highlight.Diff,
	notifiers.KindContent: highlight.Code,
}

// blocksOf lays out a request's description, payload and evidence as cards do.
func blocksOf(c *approvals.Content) []*block {
	var blocks []*block
	for _, section := range notifiers.Body(c) {
		blocks = append(blocks, sectionBlock(section))
	}
	for _, section := range notifiers.Body(&approvals.Content{Payload: c.Evidence}) {
		if section.Kind == "" || section.Kind == notifiers.KindContent {
			section.Name = "Evidence"
		} else {
			section.Name = "Evidence: " + section.Name
		}
		blocks = append(blocks, sectionBlock(section))
	}
	return blocks
}

func sectionBlock(section notifiers.Section) *block {
	if section.Code {
		return newBlock(section.Name, languages[section.Kind], section.Text)
	}
	b := newBlock(section.Name, highlight.Plain, section.Text)
	b.Prose = true
	return b
}

// outlineBlock is nil for JSON that says nothing.
func outlineBlock(raw json.RawMessage) *block {
	text := notifiers.Outline(raw)
	if text == "" {
		return nil
	}
	return newBlock("", highlight.Outline, text)
}

// newBlock takes text whose invisible characters have been made visible. A
// command is never folded, since any line of it may be the one that matters.
func newBlock(name string, language highlight.Language, text string) *block {
	text = strings.TrimSuffix(text, "\n")
	b := &block{Name: name}
	if language == highlight.Plan {
		b.Summary, b.Losses = planDigest(text)
		b.Preamble, b.PreambleLines = planPreamble(text)
		text = text[len(b.Preamble):]
	}
	coloured := highlight.Colour(language, text)
	from, to := headEnd(text), tailStart(text)
	if language == highlight.Shell || from >= to || to-from < headBytes && strings.Count(text[from:to], "\n") < headLines {
		b.Head = coloured.HTML(0, len(text))
		return b
	}
	b.Head = coloured.HTML(0, from)
	b.Folded = coloured.HTML(from, to)
	b.Tail = coloured.HTML(to, len(text))
	b.Hidden = fmt.Sprint(utf8.RuneCountInString(text[from:to]), " more characters")
	if lines := strings.Count(text[from:to], "\n"); lines > 1 {
		b.Hidden = fmt.Sprint(lines, " more lines")
	}
	return b
}

// headEnd is after the last whole line that fits the head, or else within the first.
func headEnd(text string) int {
	end, lines := 0, 0
	for line := range strings.Lines(text) {
		if lines == headLines || end+len(line) > headBytes {
			break
		}
		end += len(line)
		lines++
	}
	if end == 0 {
		return runeStart(text, min(headBytes, len(text)))
	}
	return end
}

// tailStart is before the first whole line that fits the tail, or else within the last.
func tailStart(text string) int {
	earliest := max(len(text)-tailBytes, 0)
	start := len(text)
	for range tailLines {
		newline := strings.LastIndexByte(text[earliest:start], '\n')
		if newline < 0 {
			break
		}
		start = earliest + newline
	}
	if start == len(text) {
		return runeStart(text, earliest)
	}
	return start + len("\n")
}

func runeStart(text string, at int) int {
	for at > 0 && at < len(text) && !utf8.RuneStart(text[at]) {
		at--
	}
	return at
}

// planPreamble returns the lines that a plan prints for each resource before it says what changes, if there are many.
func planPreamble(plan string) (preamble string, lines int) {
	const fewest = 4
	end := 0
	for line := range strings.Lines(plan) {
		if !readsState(line) {
			break
		}
		end += len(line)
		lines++
	}
	if lines < fewest {
		return "", 0
	}
	return plan[:end], lines
}

var stateReports = []string{"Refreshing state...", "Reading...", "Still reading...", "Read complete after ", "Preparing import..."}

func readsState(line string) bool {
	address, report, _ := strings.Cut(line, ": ")
	isReport := slices.ContainsFunc(stateReports, func(start string) bool { return strings.HasPrefix(report, start) })
	return isReport && !strings.Contains(address, " ") || strings.HasPrefix(line, "Acquiring state lock.")
}

// planDigest returns a plan's totals, and what it destroys or replaces.
func planDigest(plan string) (summary string, losses []string) {
	const maxLine = 200
	var totals []string
	omitted := 0
	for line := range strings.Lines(plan) {
		line = strings.TrimSpace(line)
		switch {
		case strings.HasPrefix(line, "Plan: "):
			totals = append(totals, strings.TrimPrefix(line, "Plan: "))
		case !highlight.Destroys(line):
		case len(losses) == maxLosses:
			omitted++
		default:
			losses = append(losses, notifiers.Clip(strings.TrimPrefix(line, "# "), maxLine, notifiers.Length))
		}
	}
	if omitted > 0 {
		losses = append(losses, fmt.Sprint("and ", omitted, " more"))
	}
	return notifiers.Clip(strings.Join(totals, " "), maxLine, notifiers.Length), losses
}
