package rules

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/vm"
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
	// When is an expression over type, agent, dialect, risk, title and payload.
	// Empty matches everything.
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
	// RemindEvery is how often those who have yet to vote are called on again.
	RemindEvery Duration `yaml:"remind_every"`

	// Require says how many different people each team must give.
	Require map[string]int `yaml:"require"`
	// StandIns lets delegates vote for approvers who are away. Nil means true.
	StandIns *bool `yaml:"stand_ins"`

	// Remember lets approvers also approve the same request for so long.
	// RememberBy is an expression for what must be the same; empty is the payload.
	Remember   Duration `yaml:"remember"`
	RememberBy string   `yaml:"remember_by"`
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
	when       *expression // Nil matches everything.
	rememberBy *expression
}

// An expression is compiled Expr over [facts].
type expression struct {
	program      *vm.Program
	readsPayload bool
	paths        payloadPaths
}

// compile returns nil for blank source. Its error names the setting.
func compile(setting, source string, options ...expr.Option) (*expression, error) {
	if strings.TrimSpace(source) == "" {
		return nil, nil
	}
	e := &expression{readsPayload: strings.Contains(source, "payload") || strings.Contains(source, "$env")}
	options = append(options, expr.Env(facts{}), shellFunctions(), expr.Patch(&e.paths))
	program, err := expr.Compile(source, options...)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", setting, firstLine(err))
	}
	e.program = program
	return e, nil
}

func (d *Directory) addPolicy(p Policy) error {
	p.Org = cmp.Or(p.Org, DefaultOrg)
	p.Name = cmp.Or(p.Name, fmt.Sprintf("policy %d", len(d.policies[p.Org])+1))
	if len(p.Approvers) == 0 {
		p.Approvers = slices.Sorted(maps.Keys(p.Require))
	}
	compiled := &policy{Policy: p}
	if err := cmp.Or(d.checkPolicy(p), compiled.compile()); err != nil {
		return fmt.Errorf("policy %q: %w", p.Name, err)
	}
	d.policies[p.Org] = append(d.policies[p.Org], compiled)
	return nil
}

func (p *policy) compile() (err error) {
	p.when, err = compile("when", p.When, expr.AsBool())
	if err != nil {
		return err
	}
	p.rememberBy, err = compile("remember_by", p.RememberBy)
	return err
}

// policyNamed returns one of an organisation's policies, or nil.
func (d *Directory) policyNamed(org, name string) *policy {
	for _, p := range d.policies[org] {
		if p.Name == name {
			return p
		}
	}
	return nil
}

func (d *Directory) checkPolicy(p Policy) error {
	switch {
	case !d.orgs[p.Org]:
		return fmt.Errorf("no person or key is in its organisation %q, so it would never apply: set org", p.Org)
	case d.policyNamed(p.Org, p.Name) != nil:
		return errors.New("the name is used twice")
	case p.Auto != "" && p.Auto != AutoApprove && p.Auto != AutoReject:
		return fmt.Errorf("auto is %q; it must be approve or reject", p.Auto)
	case p.Auto == "" && len(p.Approvers) == 0:
		return errors.New("it needs approvers or auto")
	case p.Quorum < 0:
		return errors.New("quorum must be 1 or more")
	}
	if err := cmp.Or(p.checkRequire(), p.checkRemember()); err != nil {
		return err
	}
	approvers := slices.Concat(p.Approvers, slices.Sorted(maps.Keys(p.Require)))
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

func (p *Policy) checkRequire() error {
	for team, count := range p.Require {
		if count < 1 || count > maxListed {
			return fmt.Errorf("require asks for %d from %q; it must be from 1 to %d", count, team, maxListed)
		}
	}
	return nil
}

func (p *Policy) checkRemember() error {
	if p.RememberBy != "" && p.Remember == 0 {
		return errors.New("remember_by needs remember")
	}
	return nil
}
