package bot

import (
	"slices"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
)

// A choice is what an approval's text says of the request's options.
type choice struct {
	// number counts from 1, and is 0 for no option. It may be past the last.
	number int
	note   string
}

// These patterns read text that has been through [simplify].
var (
	beforeNumber  = lazily(`^[\s#(\["'\p{Pi}*]*$`)
	anotherNumber = lazily(`^\s*(?:[.,:/&+-]\d|(?:[,/&+]|,? ?(?:or|and|to)\b)\s*(?:option\s*)?#?\d+` + clauseEnd + `|\d+\W*$|or \d)|` +
		`^\W*(?:(?:no|wait|oops|sorry|actually|i meant?|make (?:it|that))\W+)+(?:option\s*)?\d+\W*$`)
	optionInNote = lazily(`(?:\boption\s*#?|#)(\d+)\b|(?:^|\s)(\d+)[.!]*$`)
	// byPosition points at an option without its number.
	byPosition = lazily(`\b` + ordinal + ` (?:one|option|choice)\b|^\W*(?:(?:the )?` + ordinal + `|(?:option )?[a-e])\W*$`)
	courtesy   = lazily(`(?:[\s,]+(?:please|pls|thanks|thank you|thx))?[\s.!\p{So}\p{Sk}]*$`)
)

const ordinal = `(?:first|second|third|fourth|fifth|last|1st|2nd|3rd|[4-9]th)`

// numberWords count only where they are all of the text.
var numberWords = [][]string{
	{"one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"},
	{"一", "二", "三", "四", "五", "六", "七", "八", "九", "十"},
}

// startsARemark are words that a number before them cannot be counting.
var startsARemark = strings.Fields("please pls thanks thank thx because since as is it its looks seems sounds works i we the ok lgtm")

// readChoice reads the text of an approval. It reports false if that may mean
// more than one thing. With required, the text has to start with an option.
func readChoice(text string, options []approvals.Option, required bool) (choice, bool) {
	if len(options) == 0 && !required {
		return choice{note: text}, true
	}
	labelled := labelledAs(text, options)
	numbered, setOff, found := cutNumber(text)
	switch {
	case found && (anotherNumber().MatchString(simplify(numbered.note)) || numbered.number == 0 && setOff):
		return choice{}, false
	case found && required && numbered.number <= len(options):
		return choice{number: numbered.number, note: noteAfter(numbered.note)}, numbered.number > 0
	case len(labelled) > 0:
		// In "approve CODE 2", one option may be the second and another be called 2.
		clash := found && setOff && numbered.number <= len(options) && numbered.number != labelled[0]
		return choice{number: labelled[0]}, len(labelled) == 1 && !clash
	case found && (setOff || required):
		note := noteAfter(numbered.note)
		named := labelledAs(note, options)
		return choice{number: numbered.number, note: note}, len(named) == 0 || slices.Contains(named, numbered.number)
	case required || found && numbered.number > 0 && numbered.number <= len(options):
		return choice{}, false
	}
	return choice{note: text}, !mentionsOption(text, options) && !resemblesLabel(text, options)
}

// labelledAs returns the numbers of the options whose label is all that text says,
// or else all but a closing courtesy.
func labelledAs(text string, options []approvals.Option) []int {
	text = simplify(text)
	if numbers := withLabel(text, options); len(numbers) > 0 {
		return numbers
	}
	return withLabel(courtesy().ReplaceAllString(text, ""), options)
}

func withLabel(said string, options []approvals.Option) []int {
	said = strings.Trim(said, `.!"'“”‘’`)
	var numbers []int
	for i, option := range options {
		if said != "" && said == simplify(option.Label) {
			numbers = append(numbers, i+1)
		}
	}
	return numbers
}

// cutNumber splits a number off the start of text. It is set off unless a word
// runs on from it, as in "2 nodes".
func cutNumber(text string) (c choice, setOff, found bool) {
	before, word, after := cutWord(text)
	named := word == "option" || word == "number"
	if named {
		before, word, after = cutWord(after)
	}
	if !beforeNumber().MatchString(simplify(before)) {
		return choice{}, false, false
	}
	gap, next, _ := cutWord(after)
	for _, words := range numberWords {
		if i := slices.Index(words, word); i >= 0 && next == "" {
			return choice{number: i + 1, note: after}, true, true
		}
	}
	number, err := strconv.Atoi(word)
	setOff = named || next == "" || slices.Contains(startsARemark, next) || simplify(gap) != "" || strings.Contains(gap, "\n")
	return choice{number: number, note: after}, setOff, err == nil
}

// mentionsOption reports a note that seems to choose, as "go with 2" and "not green" do.
func mentionsOption(note string, options []approvals.Option) bool {
	words := " " + strings.Join(wordsOf(note), " ") + " "
	for _, option := range options {
		label := strings.Join(wordsOf(option.Label), " ")
		if !strings.ContainsFunc(label, unspaced) {
			label = " " + label + " "
		}
		if hasLetter(label) && strings.Contains(words, label) {
			return true
		}
	}
	note = simplify(note)
	for _, match := range optionInNote().FindAllStringSubmatch(note, -1) {
		if number, _ := strconv.Atoi(match[1] + match[2]); number >= 1 && number <= len(options) {
			return true
		}
	}
	return byPosition().MatchString(note)
}

// resemblesLabel reports a note that is all of a label but for one slip, or its start.
func resemblesLabel(note string, options []approvals.Option) bool {
	const shortest = 3
	said := []rune(courtesy().ReplaceAllString(simplify(note), ""))
	return len(said) >= shortest && slices.ContainsFunc(options, func(option approvals.Option) bool {
		label := simplify(option.Label)
		return strings.HasPrefix(label, string(said)) || oneSlipApart(said, []rune(label))
	})
}

// oneSlipApart reports words that differ by a letter added, dropped or changed, or by two swapped.
func oneSlipApart(a, b []rune) bool {
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a = a[1:]
		b = b[1:]
	}
	for len(a) > 0 && len(b) > 0 && a[len(a)-1] == b[len(b)-1] {
		a = a[:len(a)-1]
		b = b[:len(b)-1]
	}
	swapped := len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
	return swapped || len(a) <= 1 && len(b) <= 1
}
