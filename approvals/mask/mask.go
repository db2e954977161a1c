// Package mask hides secrets in text and JSON before people or logs see them,
// and makes invisible characters visible.
//
// Scanners find values and the names that they go by (scan.go for text, json.go
// for trees). One judge weighs the name (names.go) and the value (judge.go).
// Whatever it decides, a mask stops short of anything that could run (inert.go).
package mask

import (
	"slices"
	"strings"
	"sync/atomic"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// Marker stands where a secret was.
const Marker = "***REDACTED***"

// Text replaces each secret in text with [Marker] and keeps what is around it.
func Text(text string) string {
	p := inForce()
	if !p.mayHoldSecret(text) {
		return text
	}
	masked := p.texts.recall(text, func() string {
		secrets := p.scan(text)
		if len(secrets) > 0 {
			return replace(text, secrets, Marker)
		}
		return ""
	})
	if masked == "" {
		return text
	}
	return masked
}

// Known replaces the given secrets in text, and then any that [Text] finds.
func Known(text string, secrets ...string) string {
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, Marker)
		}
	}
	return Text(text)
}

// JSON masks the secrets in a JSON value, found by name, by place and by shape.
// If there are none it returns raw itself.
func JSON(raw []byte) []byte {
	p := inForce()
	text := string(raw)
	if !p.mayHoldSecret(text) {
		return raw
	}
	masked := p.trees.recall(text, func() string {
		tree := jsontree.Parse(raw)
		secrets := p.secretsOf(tree)
		if len(secrets) == 0 {
			return ""
		}
		hide(tree, secrets)
		return string(tree.JSON())
	})
	if masked == "" {
		return raw
	}
	return []byte(masked)
}

// SetNames lays an operator's names over the built-in judgement, for the whole
// process, in place of any set before. Values are masked under a name that is or
// ends in one of always. A name in never is no reason to mask, though the shape of
// its value may be. Case and punctuation do not count.
func SetNames(always, never []string) {
	p := &policy{always: set{}, never: set{}}
	for _, name := range always {
		p.always[folded(name)] = true
	}
	for _, name := range never {
		p.never[folded(name)] = true
	}
	operators.Store(p)
}

// A policy is the operator's names, and what has been masked under them.
type policy struct {
	always, never set
	texts, trees  memo
}

var (
	builtIn   policy
	operators atomic.Pointer[policy]
)

func inForce() *policy {
	p := operators.Load()
	if p != nil {
		return p
	}
	return &builtIn
}

// span is a half-open range of bytes.
type span struct{ start, end int }

func (s span) len() int { return s.end - s.start }

// merged orders spans and joins those that touch.
func merged(spans []span) []span {
	slices.SortFunc(spans, func(a, b span) int { return a.start - b.start })
	out := spans[:0]
	for _, s := range spans {
		last := len(out) - 1
		if last >= 0 && s.start <= out[last].end {
			out[last].end = max(out[last].end, s.end)
		} else {
			out = append(out, s)
		}
	}
	return out
}

// replace puts filler in the place of each of the ordered spans.
func replace(text string, spans []span, filler string) string {
	if len(spans) == 0 {
		return text
	}
	var out strings.Builder
	out.Grow(len(text))
	at := 0
	for _, s := range spans {
		out.WriteString(text[at:s.start])
		out.WriteString(filler)
		at = s.end
	}
	out.WriteString(text[at:])
	return out.String()
}
