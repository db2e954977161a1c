package rules

import (
	"cmp"
	"slices"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
)

// NeedsReview reports whether [Change.Review] could have anything to do. It
// does not read a's content.
func (d *Directory) NeedsReview(a *Approval) bool {
	return a.Status == StatusPending && (a.Stranded || !d.reachable(a) || len(d.newcomers(a)) > 0)
}

// Review brings a pending request into line with a config that has changed, so
// that it does not wait for people who can no longer decide it.
func (c *Change) Review() error {
	a := c.After
	switch {
	case a.Status != StatusPending:
		return nil
	case !c.dir.reachable(a):
		return c.rematch()
	case a.Stranded:
		return c.remind(timer, c.dir.callOn(a.Rule.Notify, c.dir.yetToVote(a, everyone)))
	}
	return c.remind(timer, c.dir.newcomers(a))
}

// reachable reports whether the people who may now approve a could make its quorum.
func (d *Directory) reachable(a *Approval) bool { return a.Rule.shortfall(d.voters(a)) == 0 }

// newcomers are approvers who were never called on, although the request
// depends on them or only lacked their address.
func (d *Directory) newcomers(a *Approval) []Recipient {
	enough := d.reachesQuorum(a)
	if a.isQuiet() || enough && len(a.Undelivered) == 0 {
		return nil
	}
	fresh := a.notCalled(d.callOn(a.Rule.Notify, d.yetToVote(a, everyone)))
	return slices.DeleteFunc(fresh, func(r Recipient) bool {
		lackedAddress := slices.Contains(a.Undelivered, Recipient{Channel: r.Channel, Person: r.Person})
		return r.isProgram() || enough && !lackedAddress
	})
}

func (a *Approval) notCalled(recipients []Recipient) []Recipient {
	called := make(map[Recipient]bool, len(a.Subscriptions))
	for _, s := range a.Subscriptions {
		called[s.Recipient] = !s.Follows
	}
	return slices.DeleteFunc(recipients, func(r Recipient) bool { return called[r] })
}

// remind calls on recipients, if there are any or the request was stranded.
func (c *Change) remind(by Actor, recipients []Recipient) error {
	if len(recipients) == 0 && !c.After.Stranded {
		return nil
	}
	return c.record(Event{Type: EventReminded, By: by, Notify: recipients})
}

// rematch gives the revision the rule that it would match now. As for a new
// revision, no policy approves it, and its quorum and deadline only tighten.
func (c *Change) rematch() error {
	a := c.After
	m := newMatcher(&a.Intake, &a.Content)
	m.needsPeople = true
	rule, auto, err := c.ruleFor(&a.Intake, m)
	if err != nil {
		return c.strand(err)
	}
	e := Event{Type: EventRematched, By: timer, Rule: &rule, ExpiresAt: c.deadline(rule)}
	matched := a.clone()
	matched.applyRule(&e)
	if verdict, rejected := c.verdict(matched, auto, m); rejected {
		return cmp.Or(c.record(e), c.end(verdict))
	}
	if err := c.dir.checkQuorum(matched, c.dir.voters(matched)); err != nil {
		return c.strand(err)
	}
	if !a.isQuiet() {
		e.Notify = c.dir.callOn(rule.Notify, c.dir.yetToVote(matched, everyone))
	}
	return c.record(e)
}

func (c *Change) strand(cause error) error {
	if c.After.Stranded {
		return nil
	}
	return c.record(Event{Type: EventStranded, By: timer, Note: cause.Error(), Inform: c.dir.adminsOf(c.After)})
}

func (a *Approval) applyRule(e *Event) {
	a.Rule = *e.Rule
	a.ExpiresAt = e.ExpiresAt
	a.Escalation = Escalation{Since: e.At, Count: a.Escalation.Count}
	a.Stranded = false
}

// Print changes whenever an organisation's people or policies, or the channels, do.
func (d *Directory) Print(org string) (string, error) {
	policies := make([]Policy, len(d.policies[org]))
	for i, p := range d.policies[org] {
		policies[i] = p.Policy
	}
	people := make([]Person, len(d.members[org]))
	for i, p := range d.members[org] {
		people[i] = *p
	}
	data, err := codec.Encode(Config{People: people, Policies: policies, Channels: d.channels, Targets: d.targets})
	return codec.Digest(data), err
}
