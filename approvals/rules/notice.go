package rules

import (
	"slices"
	"strings"
)

// maxUndelivered bounds the events that a channel which is broken for everyone
// adds to one revision.
const maxUndelivered = 10

// askersOf returns where the people who asked are told of what by has done.
func (d *Directory) askersOf(a *Approval, by Actor) []Recipient {
	var all []Recipient
	for _, id := range []string{a.Requester.Person(), a.OnBehalfOf} {
		if p := d.member(a.Org, id); p != nil && id != by.Person() {
			all = append(all, d.directly(&a.Rule, p)...)
		}
	}
	return distinct(all)
}

// ReportUndelivered records that a delivery gave up: a callback with an outcome,
// or the first card of a pending request. Those who were reached see it, and
// the admins are told if they are too few to do anything about it.
func (c *Change) ReportUndelivered(to Recipient, reason string) error {
	a := c.After
	if slices.Contains(a.Undelivered, to) {
		return nil
	}
	e := Event{Type: EventUndelivered, By: timer, To: &to, Note: reason}
	if to.Channel == ChannelCallback {
		e.Inform = a.reachedRecipients()
		if len(e.Inform) == 0 {
			e.Inform = c.dir.adminsOf(a)
		}
		return c.record(e)
	}
	if to.isProgram() || a.Status != StatusPending || len(a.Undelivered) >= maxUndelivered {
		return nil
	}
	failed := *a
	failed.Undelivered = append(slices.Clone(a.Undelivered), to)
	tooFew := !c.dir.reachesQuorum(&failed) || len(failed.Undelivered) == maxUndelivered
	if tooFew && !a.AdminsTold {
		e.Inform = slices.DeleteFunc(c.dir.adminsOf(a), func(r Recipient) bool { return slices.Contains(failed.Undelivered, r) })
	}
	return c.record(e)
}

// ReportDelivered records that what was reported undelivered has arrived after all.
func (c *Change) ReportDelivered(to Recipient) error {
	if !slices.Contains(c.After.Undelivered, to) {
		return nil
	}
	return c.record(Event{Type: EventRedelivered, By: timer, To: &to})
}

func (a *Approval) applyUndelivered(e *Event) {
	a.Undelivered = append(a.Undelivered, *e.To)
	a.AdminsTold = a.AdminsTold || len(e.Inform) > 0
}

func (a *Approval) forgetUndelivered(to Recipient) {
	a.Undelivered = slices.DeleteFunc(a.Undelivered, func(r Recipient) bool { return r == to })
}

// adminsOf returns where a's admins are told that something is wrong with it:
// on the default channels, or if those reach none of them, on the rule's own.
func (d *Directory) adminsOf(a *Approval) []Recipient {
	admins := d.admins(a.Org)
	all := slices.DeleteFunc(d.recipients(nil, admins), Recipient.isProgram)
	if len(all) == 0 {
		for _, admin := range admins {
			all = append(all, d.directly(&a.Rule, admin)...)
		}
	}
	return all
}

// reachedRecipients are the rooms and people that were called on, as far as is
// known with success.
func (a *Approval) reachedRecipients() []Recipient {
	var reached []Recipient
	for _, s := range a.Subscriptions {
		if s.Address != "" && !s.Follows && !slices.Contains(a.Undelivered, s.Recipient) {
			reached = append(reached, s.Recipient)
		}
	}
	return reached
}

// reachesQuorum reports whether those who were reached could approve a.
func (d *Directory) reachesQuorum(a *Approval) bool {
	reached := map[string]bool{}
	for _, r := range a.reachedRecipients() {
		if r.isRoom() {
			return true
		}
		reached[r.Person] = true
	}
	for _, vote := range a.Votes {
		reached[vote.seat()] = true
	}
	seats := d.membersWhere(a.Org, func(p *Person) bool { return reached[p.ID] && d.mayVote(a, p) })
	return a.Rule.shortfall(seats) == 0
}

// warningsOf words what is wrong with a, for whoever looks at it.
func (d *Directory) warningsOf(a *Approval) []string {
	var warnings []string
	pending := a.Status == StatusPending
	if a.Repeat != nil && pending {
		warnings = append(warnings, a.Repeat.warning())
	}
	if a.Stranded && pending {
		warnings = append(warnings, "Too few people may now approve this. An admin must mend the config, or cancel it.")
	}
	var unreached []string
	for _, to := range a.Undelivered {
		switch {
		case to.Channel == ChannelCallback:
			warnings = append(warnings, "The requester was not resumed: its callback failed. Retry it in the inbox.")
		case to.isRoom():
			unreached = append(unreached, to.String())
		default:
			unreached = append(unreached, d.nameOf(to.Person)+" on "+to.Channel)
		}
	}
	if len(unreached) > 0 && pending {
		warnings = append(warnings, "Could not reach "+strings.Join(unreached, ", ")+".")
	}
	return warnings
}
