package rules

import "slices"

// Approvals are indexed by the names in their rules, and not by people, because
// who belongs to a group changes without the approval changing. Whoever a
// pending approval awaits answers to at least one of its awaited names.

// ownerName stands for an owner and their delegates.
func ownerName(owner string) string { return "@owner:" + owner }

// AwaitedNames returns the names under which a waits for people. They follow
// from its stored state alone.
func (a *Approval) AwaitedNames() []string {
	if a.Status != StatusPending {
		return nil
	}
	names := slices.Clone(a.Rule.Approvers)
	if len(a.Rule.Only) > 0 {
		names = slices.Clone(a.Rule.Only)
	} else if a.Rule.OwnerDecides {
		names = append(names, ownerName(a.Owner))
	}
	for _, step := range a.Rule.Ladder[:a.Escalation.Step] {
		names = append(names, step.Approvers...)
	}
	if a.Escalation.ToAdmins {
		names = append(names, Admins)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// NamesOf returns the names that actor answers to, with those of the people
// whom they stand in for. An agent has none.
func (d *Directory) NamesOf(actor Actor) []string {
	p := d.personActing(actor)
	if p == nil {
		return nil
	}
	names := d.ownNamesOf(p)
	for _, principal := range d.principals[p.ID] {
		names = append(names, d.ownNamesOf(principal)...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (d *Directory) ownNamesOf(p *Person) []string {
	names := append([]string{p.ID}, p.Groups...)
	if p.Admin {
		names = append(names, Admins)
	}
	for _, owner := range d.members[p.Org] {
		if d.actsFor(p, owner.ID) {
			names = append(names, ownerName(owner.ID))
		}
	}
	return names
}
