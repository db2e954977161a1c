package bot

import (
	"regexp"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// lazily compiles a pattern when it is first used.
func lazily(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// cutWord splits text around its first run of letters and digits, which it
// returns in lower case and, if it can be, in ASCII.
func cutWord(text string) (before, word, after string) {
	start := strings.IndexFunc(text, inWord)
	if start < 0 {
		return text, "", ""
	}
	first, _ := utf8.DecodeRuneInString(text[start:])
	length := strings.IndexFunc(text[start:], func(r rune) bool {
		return !unseen(r) && (!inWord(r) || unspaced(r) != unspaced(first))
	})
	if length < 0 {
		length = len(text) - start
	}
	return text[:start], latin(text[start : start+length]), text[start+length:]
}

func inWord(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) }

// unseen reports an accent, an emoji's keycap, or a mark of direction such as
// right-to-left keyboards put around Latin text.
func unseen(r rune) bool { return unicode.In(r, unicode.Mark, unicode.Cf) }

// unspaced reports a letter of a script that may follow a code with no space.
func unspaced(r rune) bool {
	return unicode.IsLetter(r) && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai)
}

// lookAlikes are the Cyrillic and Greek capitals that are drawn as Latin ones.
var lookAlikes = map[rune]rune{
	'А': 'A', 'В': 'B', 'С': 'C', 'Е': 'E', 'Н': 'H', 'І': 'I', 'Ј': 'J', 'К': 'K', 'М': 'M', 'О': 'O', 'Р': 'P', 'Ѕ': 'S', 'Т': 'T',
	'Х': 'X', 'У': 'Y', 'Ү': 'Y', 'Ԛ': 'Q', 'Ԝ': 'W', 'З': '3',
	'Α': 'A', 'Β': 'B', 'Ε': 'E', 'Η': 'H', 'Ι': 'I', 'Κ': 'K', 'Μ': 'M', 'Ν': 'N', 'Ο': 'O', 'Ρ': 'P', 'Τ': 'T', 'Χ': 'X', 'Υ': 'Y',
	'Ζ': 'Z',
}

// latin returns a word in lower case: as the ASCII that it looks like if all of
// it does, and otherwise in its own script.
func latin(word string) string {
	var ascii strings.Builder
	for _, r := range strings.ToUpper(norm.NFKD.String(word)) {
		switch {
		case unseen(r):
		case r < utf8.RuneSelf:
			ascii.WriteRune(r)
		case unicode.IsDigit(r):
			ascii.WriteRune(asciiDigit(r))
		case lookAlikes[r] != 0:
			ascii.WriteRune(lookAlikes[r])
		default:
			return strings.ToLower(word)
		}
	}
	return strings.ToLower(ascii.String())
}

// asciiDigit relies on Unicode keeping each script's digits together, from 0 to 9.
func asciiDigit(digit rune) rune {
	first := digit
	for unicode.IsDigit(first - 1) {
		first--
	}
	return '0' + (digit-first)%10
}

// simplify returns text with each word as [cutWord] gives it, ASCII in place of
// full-width punctuation, and nothing unseen.
func simplify(text string) string {
	var out strings.Builder
	for text != "" {
		before, word, after := cutWord(text)
		for _, r := range norm.NFKC.String(before) {
			if !unseen(r) {
				out.WriteRune(r)
			}
		}
		out.WriteString(word)
		text = after
	}
	return strings.TrimSpace(out.String())
}

// wordsOf returns each of text's words as [cutWord] gives it.
func wordsOf(text string) []string {
	var words []string
	for {
		_, word, after := cutWord(text)
		if word == "" {
			return words
		}
		words = append(words, word)
		text = after
	}
}

// joint matches what stands between a word and a note: the quotes and brackets
// that close the word, and then the punctuation that sets the note off.
var joint = lazily(`^[\p{Pe}\p{Pi}\p{Pf}"'*_＂＇` + "`" + `]*(?:[\s\p{Z}\p{Cf}]*(?:[.,:;!…。、，．：；！،؛।]+|\p{Pd}+(?:[\s\p{Z}]|$)))*`)

// noteAfter returns the note in what follows a word, as it was typed.
func noteAfter(after string) string {
	note := after[len(joint().FindString(after)):]
	return strings.TrimFunc(note, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}
