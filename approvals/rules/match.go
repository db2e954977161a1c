package rules

import (
	"slices"
	"strings"

	"github.com/expr-lang/expr"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// facts is what a policy's expression sees.
type facts struct {
	Type    string `expr:"type"`
	Agent   string `expr:"agent"`
	Dialect string `expr:"dialect"`
	Risk    string `expr:"risk"`
	Title   string `expr:"title"`
	Payload any    `expr:"payload"`
}

// A matcher holds one revision against the policies. It reads the payload only
// if one of them needs it, and then once.
type matcher struct {
	facts   facts
	content *Content
	tree    *jsontree.Node
	// read are the members of the payload that the policies so far have named.
	read [][]string
	// needsPeople passes over the policies that can only approve by themselves.
	needsPeople bool
}

func newMatcher(in *Intake, content *Content) *matcher {
	return &matcher{
		content: content,
		facts:   facts{Type: content.Type, Agent: in.Requester.Agent(), Dialect: in.dialect(), Risk: content.Risk, Title: content.Title},
	}
}

// first returns the first policy that applies, or nil, and its own verdict. An
// expression that fails refuses the request, which must not fall to a weaker rule.
func (m *matcher) first(policies []*policy) (*policy, Auto, error) {
	for _, p := range policies {
		matched, err := m.matches(p)
		switch {
		case err != nil:
			return nil, "", err
		case !matched:
			continue
		case p.Auto != AutoApprove || !m.needsPeople && !m.readsTwoWays():
			return p, p.Auto, nil
		case len(p.Approvers) > 0:
			return p, "", nil
		}
	}
	return nil, "", nil
}

func (m *matcher) matches(p *policy) (bool, error) {
	if p.when == nil {
		return true, nil
	}
	m.read = append(m.read, p.when.paths...)
	result, err := m.run(p.when)
	if err != nil {
		return false, invalid("The policy %q cannot judge this request: %s.", p.Name, mask.Text(firstLine(err)))
	}
	matched, isBool := result.(bool)
	if !isBool {
		return false, invalid("The policy %q cannot judge this request: its when gave neither true nor false.", p.Name)
	}
	return matched, nil
}

func (m *matcher) run(e *expression) (any, error) {
	if e.readsPayload && m.facts.Payload == nil {
		m.facts.Payload = m.payload().Value()
	}
	if e.readsPayload && m.facts.Payload == nil {
		m.facts.Payload = map[string]any{} // So that no payload can still be asked for a member.
	}
	return expr.Run(e.program, m.facts)
}

func (m *matcher) payload() *jsontree.Node {
	if m.tree == nil {
		m.tree = jsontree.Parse(m.content.Payload)
	}
	return m.tree
}

// readsTwoWays reports whether a receiver could read other values from the
// payload than the policies did.
func (m *matcher) readsTwoWays() bool {
	return hasKeysAlike(m.payload()) || slices.ContainsFunc(m.read, func(path []string) bool {
		return hasInAnotherCase(m.payload(), path)
	})
}

// Verdict returns what a policy would decide by itself about a new request to
// the gateway dialect, or "" if people would decide it.
func (d *Directory) Verdict(actor Actor, content *Content) (Auto, error) {
	in := &Intake{Requester: actor, Terms: Terms{Source: dialectGateway}}
	_, auto, err := newMatcher(in, content).first(d.policies[actor.Org])
	return auto, err
}

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}
