package rules

import (
	"cmp"
	"slices"
	"strings"
)

// Rule is who decides one revision, and how they are reached. It holds names,
// not people: membership is looked up when someone acts, so a person who is
// taken out of a group loses their say at once.
type Rule struct {
	// Policy is empty if none matched.
	Policy    string   `json:"policy,omitempty"`
	Approvers []string `json:"approvers,omitempty"`
	// OwnerDecides adds the owner and their delegates to the approvers.
	OwnerDecides bool `json:"owner_decides,omitzero"`
	// Only narrows the approvers to those that the request named.
	Only         []string `json:"only,omitempty"`
	Quorum       int      `json:"quorum"`
	SelfApproval bool     `json:"self_approval,omitzero"`
	Notify       []string `json:"notify,omitzero"`
	Ladder       []Step   `json:"ladder,omitempty"`
	ExpiresIn    Duration `json:"expires_in,omitzero"`

	RemindEvery Duration       `json:"remind_every,omitzero"`
	Require     map[string]int `json:"require,omitempty"`
	NoStandIns  bool           `json:"no_stand_ins,omitzero"`
	// Remember is how long an approval of this revision can be remembered, and
	// Scope is the same for all the requests that it would then approve.
	Remember Duration `json:"remember,omitzero"`
	Scope    string   `json:"scope,omitempty"`
	// RememberBy is the policy's, so that approvers can be told what they grant.
	RememberBy string `json:"remember_by,omitempty"`
}

// ruleFor matches a revision against the policies. It also returns the verdict
// of a policy that decides by itself.
func (c *Change) ruleFor(in *Intake, m *matcher) (Rule, Auto, error) {
	p, auto, err := m.first(c.dir.policies[in.Org])
	if err != nil {
		return Rule{}, "", err
	}
	rule := c.ruleWithoutPolicy(in)
	if p != nil {
		rule = p.rule()
	}
	if auto == AutoReject {
		return rule, auto, nil
	}
	revising := c.Before != nil
	if auto == AutoApprove && (revising || in.Asked.Approvers != nil || in.Asked.Quorum > 0) {
		// People decide after all, though this policy may name none.
		auto = ""
		switch {
		case len(rule.Approvers) > 0:
		case revising:
			rule = c.Before.Rule
		case in.Asked.Approvers != nil:
			rule.Approvers = in.Asked.Approvers
		default:
			rule.Approvers = []string{Admins}
		}
	}
	if err := c.dir.checkTarget(in.Callback, rule.Policy); err != nil {
		return Rule{}, "", err
	}
	if revising {
		rule.Quorum = max(rule.Quorum, c.Before.Rule.Quorum)
	}
	// A revision cannot take back its request's demands, so those that would
	// loosen its new policy are dropped instead of refused.
	if err := c.tighten(&rule, in); err != nil && !revising {
		return Rule{}, "", err
	}
	c.dir.offerToRemember(&rule, p, in, m)
	if in.dialect() == dialectGateway {
		rule.ExpiresIn = cmp.Or(rule.ExpiresIn, in.Defaults.ExpiresIn)
	}
	return rule, auto, nil
}

func (p *policy) rule() Rule {
	required := 0
	for _, count := range p.Require {
		required += count
	}
	return Rule{
		Policy:       p.Name,
		Approvers:    p.Approvers,
		Quorum:       max(p.Quorum, required, 1),
		SelfApproval: p.SelfApproval,
		Notify:       p.Notify,
		Ladder:       p.Escalate,
		ExpiresIn:    p.ExpiresIn,
		RemindEvery:  p.RemindEvery,
		Require:      p.Require,
		NoStandIns:   p.StandIns != nil && !*p.StandIns,
	}
}

func (c *Change) ruleWithoutPolicy(in *Intake) Rule {
	rule := Rule{Quorum: 1, SelfApproval: in.Defaults.SelfApproval, ExpiresIn: in.Defaults.ExpiresIn}
	switch {
	case in.Asked.Approvers != nil:
		rule.Approvers = in.Asked.Approvers
	case len(in.Defaults.Approvers) > 0:
		rule.Approvers = in.Defaults.Approvers
	case in.Owner != "":
		rule.OwnerDecides = true
	default:
		rule.Approvers = []string{Admins}
	}
	rule.Ladder = c.Owner.ladder()
	return rule
}

// tighten applies each demand that tightens rule, and reports the first that
// would loosen it.
func (c *Change) tighten(rule *Rule, in *Intake) error {
	var quorumErr, expiryErr, approverErr error
	asked := in.Asked
	if asked.Quorum > 0 && asked.Quorum < rule.Quorum {
		quorumErr = invalid("The policy %q needs a quorum of %d. A request may raise that, not lower it.", rule.Policy, rule.Quorum)
	}
	rule.Quorum = max(rule.Quorum, asked.Quorum)

	if rule.Policy != "" && rule.ExpiresIn > 0 && asked.ExpiresIn > rule.ExpiresIn {
		expiryErr = invalid("Under the policy %q requests expire in %s. A request may shorten that, not lengthen it.",
			rule.Policy, rule.ExpiresIn)
	} else if asked.ExpiresIn > 0 {
		rule.ExpiresIn = asked.ExpiresIn
	}

	if rule.Policy != "" && asked.Approvers != nil {
		outsiders := c.dir.membersWhere(in.Org, func(p *Person) bool {
			return p.namedIn(asked.Approvers) && !p.namedIn(rule.Approvers)
		})
		if len(outsiders) > 0 {
			approverErr = invalid("%q is no approver under the policy %q. A request may narrow the approvers, not add to them.",
				outsiders[0].ID, rule.Policy)
		} else {
			rule.Only = asked.Approvers
		}
	}
	return cmp.Or(quorumErr, expiryErr, approverErr)
}

// checkQuorum refuses a revision that could never be approved.
func (d *Directory) checkQuorum(a *Approval, voters []*Person) error {
	if a.Rule.shortfall(voters) == 0 {
		return nil
	}
	subject := "This request"
	if a.Rule.Policy != "" {
		subject = "The policy \"" + a.Rule.Policy + "\""
	}
	hint := ""
	if len(d.membersWhere(a.Org, func(p *Person) bool { return d.isApprover(a, p) })) > len(voters) {
		hint = " Nobody may approve their own request."
	}
	if empty := d.emptyGroups(a); len(empty) > 0 {
		hint += " Nobody is known to be in " + strings.Join(empty, " or ") + " just now: the list of members is empty, or cannot be read."
	}
	if len(voters) >= a.Rule.Quorum {
		teams := strings.Join(a.Rule.awaitedTeams(voters), " or ")
		return invalid("%s requires more people from %s than may approve.%s", subject, teams, hint)
	}
	return invalid("%s needs a quorum of %d, and the people who may approve number %d.%s",
		subject, a.Rule.Quorum, len(voters), hint)
}

// emptyGroups lists the approvers that are groups filled from outside, and have nobody.
func (d *Directory) emptyGroups(a *Approval) []string {
	var empty []string
	for _, group := range d.declared[a.Org] {
		isMember := func(p *Person) bool { return slices.Contains(p.Groups, group) }
		if slices.Contains(a.Rule.Approvers, group) && len(d.membersWhere(a.Org, isMember)) == 0 {
			empty = append(empty, group)
		}
	}
	return empty
}
