package rules

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/vm"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Auto is a policy's own verdict.
type Auto string

// The verdicts that a policy can give.
const (
	AutoApprove Auto = "approve"
	AutoReject  Auto = "reject"
)

// Policy says who decides the requests that match it. The first match wins.
type Policy struct {
	Name string `yaml:"name"`
	Org  string `yaml:"org"`
	// When is an expression over type, agent, risk, title and payload. Empty
	// matches everything.
	When         string   `yaml:"when"`
	Auto         Auto     `yaml:"auto"`
	Approvers    []string `yaml:"approvers"`
	Quorum       int      `yaml:"quorum"`
	SelfApproval bool     `yaml:"self_approval"`
	// Notify lists destinations. Nil means the default channels; an empty
	// list leaves only the inbox.
	Notify    []string `yaml:"notify"`
	ExpiresIn Duration `yaml:"expires_in"`
	Escalate  []Step   `yaml:"escalate"`
}

// Step is one rung of an escalation ladder.
type Step struct {
	// After counts from the start of the revision.
	After     Duration `yaml:"after" json:"after"`
	Notify    []string `yaml:"notify" json:"notify,omitzero"`
	Approvers []string `yaml:"approvers" json:"approvers,omitempty"`
}

type policy struct {
	Policy
	when         *vm.Program
	readsPayload bool
}

// facts is what a policy's expression sees.
type facts struct {
	Type    string `expr:"type"`
	Agent   string `expr:"agent"`
	Risk    string `expr:"risk"`
	Title   string `expr:"title"`
	Payload any    `expr:"payload"`
}

func (d *Directory) addPolicy(p Policy) error {
	p.Org = cmp.Or(p.Org, DefaultOrg)
	p.Name = cmp.Or(p.Name, fmt.Sprintf("policy %d", len(d.policies[p.Org])+1))
	compiled := &policy{Policy: p}
	if err := cmp.Or(d.checkPolicy(p), compiled.compile()); err != nil {
		return fmt.Errorf("policy %q: %w", p.Name, err)
	}
	d.policies[p.Org] = append(d.policies[p.Org], compiled)
	return nil
}

func (p *policy) compile() error {
	if strings.TrimSpace(p.When) == "" {
		return nil
	}
	program, err := expr.Compile(p.When, expr.Env(facts{}), expr.AsBool(), shellFunctions())
	if err != nil {
		return fmt.Errorf("when: %s", firstLine(err))
	}
	p.when = program
	p.readsPayload = strings.Contains(p.When, "payload") || strings.Contains(p.When, "$env")
	return nil
}

func (d *Directory) checkPolicy(p Policy) error {
	switch {
	case !d.orgs[p.Org]:
		return fmt.Errorf("no person or key is in its organisation %q, so it would never apply: set org", p.Org)
	case slices.ContainsFunc(d.policies[p.Org], func(other *policy) bool { return other.Name == p.Name }):
		return errors.New("the name is used twice")
	case p.Auto != "" && p.Auto != AutoApprove && p.Auto != AutoReject:
		return fmt.Errorf("auto is %q; it must be approve or reject", p.Auto)
	case p.Auto == "" && len(p.Approvers) == 0:
		return errors.New("it needs approvers or auto")
	case p.Quorum < 0:
		return errors.New("quorum must be 1 or more")
	}
	approvers := slices.Clone(p.Approvers)
	destinations := slices.Clone(p.Notify)
	for i, step := range p.Escalate {
		if step.After <= 0 || i > 0 && step.After < p.Escalate[i-1].After {
			return fmt.Errorf("escalation step %d needs an after that is above zero and not below the step before: "+
				"it counts from the request", i+1)
		}
		approvers = append(approvers, step.Approvers...)
		destinations = append(destinations, step.Notify...)
	}
	if name, found := d.unknownName(p.Org, approvers); found {
		return fmt.Errorf("the approver %q is no person or group in the organisation %q", name, p.Org)
	}
	for _, destination := range destinations {
		if err := d.checkDestination(destination); err != nil {
			return err
		}
	}
	return nil
}

// match returns the first policy that matches, or nil. An expression that
// fails refuses the request, which must not fall to a weaker rule.
func (d *Directory) match(in *Intake, content *Content) (*policy, error) {
	seen := facts{Type: content.Type, Agent: in.Requester.Agent(), Risk: content.Risk, Title: content.Title}
	for _, p := range d.policies[in.Org] {
		if p.when == nil {
			return p, nil
		}
		if p.readsPayload && seen.Payload == nil {
			seen.Payload = payloadValue(content.Payload)
		}
		result, err := expr.Run(p.when, seen)
		matched, isBool := result.(bool)
		switch {
		case err != nil:
			return nil, invalid("The policy %q cannot judge this request: %s.", p.Name, mask.Text(firstLine(err)))
		case !isBool:
			return nil, invalid("The policy %q cannot judge this request: its when gave neither true nor false.", p.Name)
		case matched:
			return p, nil
		}
	}
	return nil, nil
}

// payloadValue lets an expression ask any payload for a member, even none.
func payloadValue(payload []byte) any {
	if value := jsontree.Parse(payload).Value(); value != nil {
		return value
	}
	return map[string]any{}
}

// Verdict returns what a policy would decide by itself about a new request, or
// "" if people would decide it.
func (d *Directory) Verdict(actor Actor, content *Content) (Auto, error) {
	p, err := d.match(&Intake{Org: actor.Org, Requester: actor}, content)
	if p == nil {
		return "", err
	}
	return p.Auto, nil
}

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}
