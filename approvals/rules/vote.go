package rules

import (
	"cmp"
	"slices"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// vote records an approval, and the outcome if that makes the quorum.
func (c *Change) vote(e Event) error {
	a := c.After
	if err := a.checkOption(e.Option); err != nil {
		return err
	}
	others := c.votesOfOthers(e.By)
	if err := a.checkAgrees(others.votes, e.Option); err != nil {
		return err
	}
	e.Option = cmp.Or(e.Option, others.option)
	e.Void = a.votersNotAmong(others.votes)
	e.Type = EventVoted
	vote := Vote{By: e.By, At: c.Now, Option: e.Option}
	if c.dir.count(a, append(others.votes, vote)).missing == 0 {
		e.Type = EventApproved
	}
	return c.record(e)
}

// object records a rejection or a request for changes, either of which takes
// back its author's vote.
func (c *Change) object(e Event) error {
	e.Void = c.After.votersNotAmong(c.votesOfOthers(e.By).votes)
	return c.record(e)
}

// end records a cancellation or an expiry, which leaves the votes that counted.
func (c *Change) end(e Event) error {
	e.Void = c.After.votersNotAmong(c.dir.count(c.After, c.After.Votes).votes)
	return c.record(e)
}

func (c *Change) votesOfOthers(actor Actor) count {
	votes := slices.DeleteFunc(slices.Clone(c.After.Votes), func(v Vote) bool { return v.By.ID == actor.ID })
	return c.dir.count(c.After, votes)
}

func (a *Approval) votersNotAmong(kept []Vote) []string {
	var ids []string
	for _, vote := range a.Votes {
		if !slices.ContainsFunc(kept, func(v Vote) bool { return v.By.ID == vote.By.ID }) {
			ids = append(ids, vote.By.ID)
		}
	}
	return ids
}

// checkNotVoted refuses a second approval from one person.
func (d *Directory) checkNotVoted(a *Approval, p *Person) error {
	c := d.count(a, a.Votes)
	if d.needs(a, &c, p) {
		return nil
	}
	return conflict(ReasonAlreadyVoted, "You already approved this. It has %d of %d approvals.", a.Rule.Quorum-c.missing, a.Rule.Quorum)
}

func (a *Approval) checkAgrees(earlier []Vote, option string) error {
	for _, vote := range earlier {
		if option != "" && vote.Option != "" && vote.Option != option {
			return conflict(ReasonWrongState, "%s chose %q, and approvers must agree. Choose that too, reject, or ask for changes.",
				vote.By, mask.Text(a.OptionLabel(vote.Option)))
		}
	}
	return nil
}

func (a *Approval) checkOption(id string) error {
	if _, known := a.Option(id); id != "" && !known && !a.OpenChoice {
		return invalid("%q is not one of this request's options.", id)
	}
	return checkLength("option", id, maxName)
}
