package rules

import (
	"crypto/rand"
	"strings"
)

const (
	codeAlphabet = "23456789BCDFGHJKMNPQRSTVWXYZ"
	codeLength   = 6
)

// NewCode returns six random characters that are hard to mistype. Having no
// vowels, they spell no word.
func NewCode() string {
	code := make([]byte, 0, codeLength)
	random := make([]byte, 16)
	for len(code) < cap(code) {
		_, _ = rand.Read(random) // It cannot fail.
		for _, b := range random {
			if index := int(b % 32); index < len(codeAlphabet) && len(code) < cap(code) {
				code = append(code, codeAlphabet[index])
			}
		}
	}
	return string(code)
}

// IsCode reports whether text has the shape of a code, in either case.
func IsCode(text string) bool {
	return len(text) == codeLength && strings.Trim(strings.ToUpper(text), codeAlphabet) == ""
}
