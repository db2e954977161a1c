package bot

import (
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
)

// Command describes one command, for a platform's menu.
type Command struct {
	Name, Summary string
	// Verb is set if the command changes a request.
	Verb      approvals.Verb
	TakesCode bool
	// Text names what follows the name and any code, and is "" if nothing does.
	Text      string
	NeedsText bool
}

// Commands lists the commands. Each is its name, then a code and text where it
// takes them.
func Commands() []Command {
	return []Command{
		{Name: "approve", Summary: "Approve a request", Verb: approvals.Approve, TakesCode: true, Text: "note"},
		{Name: "choose", Summary: "Approve with an option", Verb: approvals.Approve, TakesCode: true, Text: "number", NeedsText: true},
		{Name: "remember", Summary: "Approve, and remember that for a while", Verb: approvals.Approve, TakesCode: true, Text: "option"},
		{Name: "reject", Summary: "Reject a request", Verb: approvals.Reject, TakesCode: true, Text: "reason"},
		{Name: "revise", Summary: "Ask for changes", Verb: approvals.RequestRevision, TakesCode: true, Text: "changes", NeedsText: true},
		{Name: "comment", Summary: "Comment on a request", Verb: approvals.Comment, TakesCode: true, Text: "text", NeedsText: true},
		{Name: "escalate", Summary: "Call on the next people now", Verb: approvals.Escalate, TakesCode: true},
		{Name: "show", Summary: "Show a request", TakesCode: true},
		{Name: "list", Summary: "List what waits for you"},
		{Name: "grants", Summary: "List the approvals that are remembered"},
		{Name: "revoke", Summary: "Stop remembering an approval, by its code", Text: "grant", NeedsText: true},
		{Name: "away", Summary: "Let your delegates stand in, as for 3d", Text: "time"},
		{Name: "back", Summary: "Say that you are no longer away"},
		{Name: "whoami", Summary: "Say who you are to Signoff"},
		{Name: "login", Summary: "Get a link to the web inbox"},
		{Name: "help", Summary: "List the commands"},
	}
}

var aliases = map[string]string{"deny": "reject", "start": "help", "": "help"}

func commandFor(verb approvals.Verb) Command {
	commands := Commands()
	return commands[slices.IndexFunc(commands, func(c Command) bool { return c.Verb == verb })]
}

func (c Command) usage(prefix, code string) string {
	usage := prefix + c.Name
	if c.TakesCode {
		usage += " " + code
	}
	switch {
	case c.NeedsText:
		usage += " " + c.Text
	case c.Text != "":
		usage += " [" + c.Text + "]"
	}
	return usage
}

// invocation is a command as someone typed it.
type invocation struct {
	Command
	// code is in capitals. text is as it was typed.
	code, text string
	// label is what came with the code, in a field that was for the code alone.
	label string
	// around is what stood before the name, and between it and the code.
	around string
}

// lookUp finds a command by its name or an alias.
func lookUp(name string) (Command, bool) {
	if meant, aliased := aliases[name]; aliased {
		name = meant
	}
	for _, c := range Commands() {
		if c.Name == name {
			return c, true
		}
	}
	return Command{}, false
}

// parse reads a command. Case, spacing, the keyboard's script and the
// punctuation around a word do not matter. What might change the meaning is kept
// for [invocation.doubt].
func parse(input string) (invocation, bool) {
	before, name, rest := cutName(input)
	command, known := lookUp(name)
	quotedOrStruck := strings.ContainsAny(simplify(before), ">~")
	onlySymbols := name == "" && strings.Trim(simplify(before), "/") != ""
	if !known || quotedOrStruck || onlySymbols {
		return invocation{}, false
	}
	if !command.TakesCode {
		return invocation{Command: command, text: noteAfter(rest), around: before}, true
	}
	between, code, rest := cutCode(rest)
	return invocation{Command: command, code: strings.ToUpper(code), text: noteAfter(rest), around: before + between}, true
}

// verdicts may follow one of leadIns, or run into their code.
var (
	verdicts = []string{"approve", "reject"}
	leadIns  = []string{"yes", "ok", "okay", "i"}
)

// cutName is [cutWord] for a command's name.
func cutName(text string) (before, name, after string) {
	before, name, after = cutWord(text)
	if gap, next, rest := cutWord(after); slices.Contains(leadIns, name) && slices.Contains(verdicts, next) {
		return before + gap, next, rest
	}
	for _, verdict := range verdicts {
		if code, joined := strings.CutPrefix(name, verdict); joined && approvals.IsCode(code) {
			return before, verdict, " " + code + after
		}
	}
	return before, name, after
}

var withinCode = lazily(`^[\p{Zs}\p{Pd}]$`)

// cutCode is [cutWord] for a code, which may be introduced, or typed in two halves.
func cutCode(text string) (before, code, after string) {
	before, code, after = cutWord(text)
	gap, next, rest := cutWord(after)
	switch {
	case (code == "request" || code == "code") && approvals.IsCode(next):
		return before + gap, next, rest
	case len(code) == len(next) && approvals.IsCode(code+next) && withinCode().MatchString(gap):
		return before, code + next, rest
	}
	return before, code, after
}

// IsCommand reports whether text is surely a command, and not the answer to a
// question that happens to start like one, such as "list the risks".
func IsCommand(text string) bool {
	in, known := parse(text)
	switch {
	case !known:
		return false
	case in.code == "" && in.text == "":
		return true
	case in.Name == "revoke":
		return onlyCode(in.text) != ""
	case in.Name == "away":
		length, _ := readAbsence(in.text)
		return length > 0
	}
	return approvals.IsCode(in.code)
}

// Cancelled is the reply to someone who backs out of a question.
const Cancelled = "Nothing was done, and the request is as it was."

var cancelWords = []string{
	"cancel", "cancel it", "cancel that", "stop", "quit", "abort", "exit", "undo", "unsubscribe", "never mind", "nevermind", "nvm",
	"forget it", "oops", "cancelar", "annuler", "abbrechen", "отмена", "取消",
}

// IsCancel reports whether text backs out of a question, instead of answering it.
func IsCancel(text string) bool {
	return slices.Contains(cancelWords, strings.Join(wordsOf(text), " "))
}
