package mask

import (
	"maps"
	"slices"
)

// mayHoldSecret is one quick pass that spares most requests every scanner, and the
// parsing of their JSON. It says no only if text has none of the words and signs
// that a scanner starts from.
func (p *policy) mayHoldSecret(text string) bool {
	var letters uint32 // The last ones, five bits each, across any punctuation.
	var nameLength, colons int
	for i := range len(text) {
		c := text[i]
		if isLower(c) {
			letters = letters<<5 | uint32(c&31)
			nameLength++
			continue
		}
		if nameLength >= shortestToken || nameLength > 0 && triggers.endIn(letters) {
			return true
		}
		switch {
		case c == '\\' || c == '\x1b' || c == '@' || c == '-' && nameLength == 0:
			return true
		case isUpper(c):
			letters = letters<<5 | uint32(c&31)
		case c == ':':
			colons++
		case c == ' ' || c == '"':
			colons = 0
		}
		if colons > 3 || c == '/' && i > 0 && text[i-1] == '/' {
			return true
		}
		nameLength++
		if !inName(c) {
			nameLength = 0
		}
	}
	return nameLength >= shortestToken || triggers.endIn(letters) || len(p.always) > 0
}

// A sieve holds the last six letters of words, or all of a shorter one. It may err, but only towards yes.
type sieve [1 << 16]bool

func slot(letters uint32, count int) uint16 {
	const scatter = 2654435761
	return uint16(letters & (1<<(5*count) - 1) * scatter >> 16)
}

func (s *sieve) add(word string) {
	var letters uint32
	count := 0
	for i := range len(word) {
		if isLetter(word[i]) {
			letters = letters<<5 | uint32(word[i]&31)
			count++
		}
	}
	s[slot(letters, min(count, 6))] = true
}

func (s *sieve) endIn(letters uint32) bool {
	return s[slot(letters, 6)] || s[slot(letters, 5)] || s[slot(letters, 4)] || s[slot(letters, 3)] || s[slot(letters, 2)]
}

var triggers = func() *sieve {
	s := new(sieve)
	words := slices.AppendSeq(slices.Collect(maps.Keys(nouns)), maps.Keys(tools))
	words = slices.AppendSeq(words, maps.Keys(secretArguments))
	for _, more := range []set{otherCues, guarded, logins, signatures, secretMarks, secretTypes, setOf(`basic connect identified thin kty`)} {
		words = slices.AppendSeq(words, maps.Keys(more))
	}
	for _, word := range words {
		s.add(word)
	}
	return s
}()
