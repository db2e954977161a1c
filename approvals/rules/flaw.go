package rules

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Flaw is something in a config that is allowed, but keeps requests from being
// answered.
type Flaw struct {
	Text string
	// Grave is set if no request under some policy could be approved, or none
	// would reach anyone.
	Grave bool
}

// Flaws looks for the people whom policies cannot reach, the quorums that
// cannot be made, and the targets that cannot be used.
func (d *Directory) Flaws() []Flaw {
	var flaws []Flaw
	for _, org := range d.Orgs() {
		for _, p := range d.policies[org] {
			if p.Auto == "" {
				flaws = append(flaws, d.flawsOf(p)...)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.targets)) {
		in := &Intake{Org: d.targets[name].Org, Terms: Terms{Callback: Callback{Target: name}}}
		if err := d.checkTargetsOrg(in); err != nil && len(d.targets[name].Policies) > 0 {
			flaws = append(flaws, Flaw{Text: err.Error(), Grave: true})
		}
	}
	return flaws
}

func (d *Directory) flawsOf(p *policy) []Flaw {
	var flaws []Flaw
	a := &Approval{Intake: Intake{Org: p.Org}, Rule: p.rule()}
	// A group that is filled from outside is empty in the config itself.
	filledLater := slices.ContainsFunc(p.Approvers, func(name string) bool { return slices.Contains(d.declared[p.Org], name) })
	if err := d.checkQuorum(a, d.voters(a)); err != nil && !filledLater {
		flaws = append(flaws, Flaw{Text: err.Error(), Grave: true})
	}
	called := d.callOn(p.Notify, d.voters(a))
	if text := d.lacking(called); text != "" {
		silent := p.Notify != nil && !filledLater && !slices.ContainsFunc(called, func(r Recipient) bool { return !r.lacksAddress() })
		flaws = append(flaws, Flaw{Text: fmt.Sprintf("The policy %q cannot reach %s.", p.Name, text), Grave: silent})
	}
	for i, step := range p.Escalate {
		a.Escalation.Step = i + 1
		if text := d.lacking(d.callOn(step.Notify, d.voters(a))); text != "" {
			flaws = append(flaws, Flaw{Text: fmt.Sprintf("Step %d of the policy %q cannot reach %s.", i+1, p.Name, text)})
		}
	}
	return flaws
}

// lacking names those of recipients who have no address.
func (d *Directory) lacking(recipients []Recipient) string {
	var people []string
	for _, r := range recipients {
		if r.lacksAddress() {
			people = append(people, fmt.Sprintf("%s, who has no %s address", r.Person, r.Channel))
		}
	}
	return strings.Join(people, "; ")
}
