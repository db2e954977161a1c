package config

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml/token"
)

// Text copied from a web page or a chat often has spaces that YAML reads as
// letters. One in a name or a condition keeps a policy from matching, and the
// next policy may approve.
const falseSpace = `([^ \PZ]|[\x{200B}\x{2060}\x{FEFF}])`

var (
	falseAnywhere = regexp.MustCompile(falseSpace)
	falseAtAnEnd  = regexp.MustCompile(`^-?` + falseSpace + `|` + falseSpace + `(?:#|$)`)
	falseInSyntax = regexp.MustCompile(`(?:^|^[^#]*[-:,\]}"']) *` + falseSpace)

	conditionPath  = regexp.MustCompile(`[._]when$`)
	personNamePath = regexp.MustCompile(`^people\[\d+\]\.name$`)
)

// findFalseSpace returns an error that names the false space which where matches, or nil.
func findFalseSpace(where *regexp.Regexp, text string) error {
	space := falseAnywhere.FindString(where.FindString(text))
	if space == "" {
		return nil
	}
	return fmt.Errorf("it has %U, which is not a plain space: type it again", []rune(space)[0])
}

// checkSpaces refuses a value in which a false space is unlikely to be meant.
func checkSpaces(value *token.Token, path string) error {
	switch {
	case conditionPath.MatchString(path):
		return findFalseSpace(falseAnywhere, value.Origin) // As it was typed, so that an escape passes.
	case isQuoted(value) || personNamePath.MatchString(path):
		return nil
	case secretPath.MatchString(path): // It is trimmed before use.
		return findFalseSpace(falseAtAnEnd, strings.TrimSpace(value.Value))
	}
	return findFalseSpace(falseAtAnEnd, value.Value)
}

// checkKeySpaces does not repeat the key, which may have a secret run into it.
func checkKeySpaces(key *token.Token) error {
	if err := findFalseSpace(falseAnywhere, key.Value); err != nil && !isQuoted(key) {
		return fmt.Errorf("line %d: %w", key.Position.Line, err)
	}
	return nil
}

func isQuoted(t *token.Token) bool {
	return t.Type == token.SingleQuoteType || t.Type == token.DoubleQuoteType
}

// withFalseSpace adds a likely cause to a syntax error, which the parser may
// report many lines after it.
func withFalseSpace(syntax error, source string) error {
	for i, line := range strings.Split(source, "\n") {
		if err := findFalseSpace(falseInSyntax, line); err != nil {
			return fmt.Errorf("%w; see line %d: %w", syntax, i+1, err)
		}
	}
	return syntax
}
