package mask

import "strings"

type set map[string]bool

// setOf makes a set of the words in list.
func setOf(list string) set {
	words := set{}
	for word := range strings.FieldsSeq(list) {
		words[word] = true
	}
	return words
}

// hasFolded looks a word up whatever its case, in a set of short lower-case words.
func (s set) hasFolded(word string) bool {
	var lower [32]byte
	if len(word) > len(lower) {
		return false
	}
	for i := range len(word) {
		lower[i] = word[i]
		if isUpper(word[i]) {
			lower[i] += 'a' - 'A'
		}
	}
	return s[string(lower[:len(word)])]
}

func isLower(c byte) bool  { return 'a' <= c && c <= 'z' }
func isUpper(c byte) bool  { return 'A' <= c && c <= 'Z' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
func isLetter(c byte) bool { return isLower(c) || isUpper(c) }
func isAlnum(c byte) bool  { return isLetter(c) || isDigit(c) }
func isHex(c byte) bool    { return isDigit(c) || 'a' <= c|' ' && c|' ' <= 'f' }
func isVowel(c byte) bool  { return isLetter(c) && oneOf(c|' ', "aeiouy") }
func isBlank(c byte) bool  { return c == ' ' || c == '\t' }
func isSpace(c byte) bool  { return c <= ' ' }
func isQuote(c byte) bool  { return c == '"' || c == '\'' }
func isBase64(c byte) bool { return isAlnum(c) || c == '+' || c == '/' || c == '=' }

// inName reports whether c can be part of a name, a flag or a token.
func inName(c byte) bool { return isAlnum(c) || c == '_' || c == '-' || c == '.' }

func oneOf(c byte, chars string) bool { return strings.IndexByte(chars, c) >= 0 }

// skip returns the first place from at on whose byte does not fit.
func skip(text string, at int, fits func(byte) bool) int {
	for at < len(text) && fits(text[at]) {
		at++
	}
	return at
}

// every reports whether text has bytes, and all of them fit.
func every(text string, fits func(byte) bool) bool {
	return text != "" && skip(text, 0, fits) == len(text)
}

// some reports whether any byte of text fits.
func some(text string, fits func(byte) bool) bool {
	return skip(text, 0, func(c byte) bool { return !fits(c) }) < len(text)
}

// leading returns the first of prefixes that text starts with, or "".
func leading(text string, prefixes ...string) string {
	for _, prefix := range prefixes {
		if strings.HasPrefix(text, prefix) {
			return prefix
		}
	}
	return ""
}

// wordEnd returns where the word that starts with the letter or digit text[at]
// ends. Humps part words, as in dbPassword and APIKey, and so do digits.
func wordEnd(text string, at int) int {
	if isDigit(text[at]) {
		return skip(text, at, isDigit)
	}
	capitals := skip(text, at, isUpper)
	end := skip(text, capitals, isLower)
	if capitals-at > 1 && end > capitals && text[capitals:end] != "s" {
		return capitals - 1
	}
	return end
}

// wordsOf splits a name into lower-case words.
func wordsOf(name string) []string {
	words := make([]string, 0, 4)
	for at := 0; at < len(name); {
		end := skip(name, at, func(c byte) bool { return c > '~' })
		switch {
		case isAlnum(name[at]):
			end = wordEnd(name, at)
		case end == at:
			at++
			continue
		}
		words = append(words, strings.ToLower(name[at:end]))
		at = end
	}
	return words
}

// longestRun measures the longest stretch of text whose bytes all fit.
func longestRun(text string, fits func(byte) bool) int {
	longest := 0
	for at := 0; at < len(text); at++ {
		end := skip(text, at, fits)
		longest = max(longest, end-at)
		at = end
	}
	return longest
}
