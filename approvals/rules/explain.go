package rules

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/parser"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Explanation says what would become of a request, and why.
type Explanation struct {
	// Passed are the policies that come before the one that applies.
	Passed []PassedPolicy
	// Approval is the request as it would be stored, and Deciders are those who
	// could approve it. Both are nil if it would be refused.
	Approval *Approval
	Deciders []*Person
}

// PassedPolicy is a policy that does not apply to a request.
type PassedPolicy struct{ Name, Why string }

// Explain runs a request through the rules. Its error is the refusal that the
// request would get, and comes with as much of the explanation as there is.
func (d *Directory) Explain(actor Actor, req Request, now time.Time) (Explanation, error) {
	var out Explanation
	in, err := NewIntake("", actor, &req)
	if err != nil {
		return out, err
	}
	m := newMatcher(in, &req.Content)
	for _, p := range d.policies[actor.Org] {
		applies, _, err := m.first([]*policy{p})
		if applies != nil || err != nil {
			break
		}
		out.Passed = append(out.Passed, PassedPolicy{Name: p.Name, Why: m.whyNot(p)})
	}
	c := NewChange(d, now, nil)
	if err := c.Open(in, &req); err != nil {
		return out, err
	}
	out.Approval = d.Present(c.After)
	if !c.After.Status.Final() {
		out.Deciders = d.voters(c.After)
	}
	return out, nil
}

// whyNot names the first part of p's when that is false, with the values it read.
func (m *matcher) whyNot(p *policy) string {
	if matched, _ := m.matches(p); matched {
		return "it matches, but the payload has keys that differ only in case, so no policy may approve it"
	}
	tree, err := parser.Parse(p.When)
	if err != nil {
		return p.When + " is false"
	}
	part := tree.Node
	parts := conjuncts(tree.Node)
	if i := slices.IndexFunc(parts, func(n ast.Node) bool { return m.valueOf(n) == "false" }); i >= 0 {
		part = parts[i]
	}
	var read factsRead
	ast.Walk(&part, &read)
	var values []string
	for _, node := range read {
		values = append(values, node.String()+" is "+m.valueOf(node))
	}
	if len(values) == 0 {
		return part.String() + " is false"
	}
	return fmt.Sprintf("%s is false (%s)", part, strings.Join(values, ", "))
}

func conjuncts(node ast.Node) []ast.Node {
	if both, ok := node.(*ast.BinaryNode); ok && (both.Operator == "&&" || both.Operator == "and") {
		return append(conjuncts(both.Left), conjuncts(both.Right)...)
	}
	return []ast.Node{node}
}

// valueOf is part of an expression's value as short, masked JSON.
func (m *matcher) valueOf(node ast.Node) string {
	const unknown, longest = "unknown", 80
	e, err := compile("", node.String())
	if err != nil {
		return unknown
	}
	value, err := m.run(e)
	if err != nil {
		return unknown
	}
	// Under its name, because that is part of what tells a secret.
	named, err := codec.Encode(map[string]any{node.String(): value})
	if err != nil {
		return unknown
	}
	text := []rune(string(jsontree.Parse(mask.JSON(named)).Children[0].JSON()))
	if len(text) > longest {
		return string(text[:longest]) + "..."
	}
	return string(text)
}

// factsRead gathers the facts, and the members of the payload, that an expression names.
type factsRead []ast.Node

// Visit implements [ast.Visitor], which comes to a node after its parts.
func (r *factsRead) Visit(node *ast.Node) {
	name, isName := (*node).(*ast.IdentifierNode)
	_, inPayload := payloadPath(*node)
	if !inPayload && (!isName || !slices.Contains([]string{"type", "agent", "dialect", "risk", "title"}, name.Value)) {
		return
	}
	text := (*node).String()
	*r = slices.DeleteFunc(*r, func(earlier ast.Node) bool { return strings.HasPrefix(text, earlier.String()) })
	*r = append(*r, *node)
}
