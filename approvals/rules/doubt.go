package rules

import (
	"slices"
	"strings"
	"unicode"

	"github.com/expr-lang/expr/ast"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// Many programs, Go's among them, match JSON keys in any case. They would read
// "Amount" where a policy read "amount", so such a payload is left to people.

// hasKeysAlike reports whether an object anywhere in n has two keys that differ
// only in case.
func hasKeysAlike(n *jsontree.Node) bool {
	if n.Kind == jsontree.Object && len(n.Children) > 1 {
		seen := make(map[string]bool, len(n.Children))
		for _, child := range n.Children {
			folded := strings.Map(foldCase, child.Name)
			if seen[folded] {
				return true
			}
			seen[folded] = true
		}
	}
	return slices.ContainsFunc(n.Children, hasKeysAlike)
}

// foldCase returns the least of the runes that are r in some case.
func foldCase(r rune) rune {
	least := r
	for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
		least = min(least, other)
	}
	return least
}

// hasInAnotherCase reports whether n has path, but spells some of it otherwise.
func hasInAnotherCase(n *jsontree.Node, path []string) bool {
	if len(path) == 0 || n.Kind != jsontree.Object {
		return false
	}
	for _, child := range n.Children {
		if child.Name == path[0] {
			return hasInAnotherCase(child, path[1:])
		}
		if strings.EqualFold(child.Name, path[0]) {
			return true
		}
	}
	return false
}

// payloadPaths gathers the members of the payload that an expression names.
type payloadPaths [][]string

// Visit implements [ast.Visitor].
func (p *payloadPaths) Visit(node *ast.Node) {
	if path, ok := payloadPath(*node); ok && len(path) > 0 {
		*p = append(*p, path)
	}
}

func payloadPath(node ast.Node) (path []string, ok bool) {
	switch n := node.(type) {
	case *ast.IdentifierNode:
		return nil, n.Value == "payload"
	case *ast.ChainNode:
		return payloadPath(n.Node)
	case *ast.MemberNode:
		name, named := n.Property.(*ast.StringNode)
		if parent, ok := payloadPath(n.Node); ok && named {
			return append(parent, name.Value), true
		}
	}
	return nil, false
}
