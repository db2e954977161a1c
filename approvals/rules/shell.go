package rules

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/expr-lang/expr"
	"mvdan.cc/sh/v3/syntax"
)

// A script past these limits is left to people. They bound the parser's time and stack.
const (
	maxScriptBytes    = 16 << 10
	maxScriptBrackets = 256
)

// shellFunctions gives a policy's expression runsOnly(command, prefixes).
// Requesters choose the command, so one that is no string is false, not an error.
func shellFunctions() expr.Option {
	call := func(args ...any) (any, error) {
		script, _ := args[0].(string)
		list, _ := args[1].([]any)
		prefixes, _ := args[1].([]string)
		for _, item := range list {
			if prefix, ok := item.(string); ok {
				prefixes = append(prefixes, prefix)
			}
		}
		return runsOnly(script, prefixes), nil
	}
	return expr.Function("runsOnly", call, new(func(any, []any) bool), new(func(any, []string) bool))
}

// runsOnly reports whether every command of a shell script begins with one of
// prefixes, word for word, and the shell itself would run and write nothing
// else. It knows a few forms to be safe, and every other is false.
func runsOnly(script string, prefixes []string) bool {
	if len(script) > maxScriptBytes || strings.Count(script, "(")+strings.Count(script, "{") > maxScriptBrackets || shellsDisagree(script) {
		return false
	}
	file, err := syntax.NewParser(syntax.Variant(syntax.LangBash)).Parse(strings.NewReader(script), "")
	if err != nil || hasDisputedHash(script, file) {
		return false
	}
	var allowed allowedCommands
	for _, prefix := range prefixes {
		if words := strings.Fields(prefix); len(words) > 0 {
			allowed = append(allowed, words)
		}
	}
	return allowed.cover(file.Stmts...)
}

// disputedText is what the parser may take for plain text and a shell may not:
// a line continued inside a word or near a comment, and zsh's own expansions,
// such as $~name.
var disputedText = regexp.MustCompile(`(?s)[^ ]\\\n|#.*\\\n|\\\n.*#|\$[~=^+]`)

func shellsDisagree(script string) bool {
	// The parser reads a carriage return as a space and skips a NUL, unlike shells.
	isControl := func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }
	return strings.ContainsFunc(script, isControl) || disputedText.MatchString(script)
}

var gluedHash = regexp.MustCompile(`["'\\)}]#`)

// hasDisputedHash finds a "#" that may or may not start a comment. One that
// follows an opening quote is text to all.
func hasDisputedHash(script string, file *syntax.File) bool {
	opensQuote := map[int]bool{}
	for node := range syntax.Preorder(file) {
		switch node.(type) {
		case *syntax.SglQuoted, *syntax.DblQuoted:
			opensQuote[int(node.Pos().Offset())] = true
		}
	}
	return slices.ContainsFunc(gluedHash.FindAllStringIndex(script, -1), func(at []int) bool { return !opensQuote[at[0]] })
}

// allowedCommands holds the words of each prefix.
type allowedCommands [][]string

func (allowed allowedCommands) cover(statements ...*syntax.Stmt) bool {
	for _, statement := range statements {
		if statement.Background || slices.ContainsFunc(statement.Redirs, mayTouchFile) || !allowed.coverCommand(statement.Cmd) {
			return false
		}
	}
	return len(statements) > 0
}

func (allowed allowedCommands) coverCommand(command syntax.Command) bool {
	switch c := command.(type) {
	case *syntax.BinaryCmd:
		return allowed.cover(c.X, c.Y)
	case *syntax.Subshell:
		return allowed.cover(c.Stmts...)
	case *syntax.Block:
		return allowed.cover(c.Stmts...)
	case *syntax.CallExpr:
		return len(c.Assigns) == 0 && allowed.coverWords(c.Args)
	}
	return false
}

func (allowed allowedCommands) coverWords(words []*syntax.Word) bool {
	for _, word := range words {
		if _, plain := unquote(word.Parts); !plain {
			return false
		}
	}
	return slices.ContainsFunc(allowed, func(prefix []string) bool {
		return len(words) >= len(prefix) && slices.EqualFunc(words[:len(prefix)], prefix, wordIs)
	})
}

// unquote returns a word's text. plain is false if it has any substitution or
// parameter, since even ${name} may hold options, and ${name@P} runs commands.
func unquote(parts []syntax.WordPart) (text string, plain bool) {
	var out strings.Builder
	for _, part := range parts {
		switch p := part.(type) {
		case *syntax.Lit:
			out.WriteString(p.Value)
		case *syntax.SglQuoted:
			if p.Dollar {
				return "", false
			}
			out.WriteString(p.Value)
		case *syntax.DblQuoted:
			inner, plain := unquote(p.Parts)
			if p.Dollar || !plain {
				return "", false
			}
			out.WriteString(inner)
		default:
			return "", false
		}
	}
	return out.String(), true
}

// wordIs reports whether the shell can make nothing of word but want.
func wordIs(word *syntax.Word, want string) bool {
	text, plain := unquote(word.Parts)
	return plain && text == want && !strings.ContainsAny(text, `*?[{~\`)
}

// mayTouchFile is false only for output that is joined to other output, or thrown away.
func mayTouchFile(redirect *syntax.Redirect) bool {
	if redirect.N != nil && redirect.N.Value != "1" && redirect.N.Value != "2" {
		return true
	}
	switch redirect.Op {
	case syntax.DplOut:
		return !wordIs(redirect.Word, "1") && !wordIs(redirect.Word, "2")
	case syntax.RdrOut, syntax.AppOut:
		return !wordIs(redirect.Word, "/dev/null")
	}
	return true
}
