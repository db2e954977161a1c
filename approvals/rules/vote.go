package rules

import (
	"cmp"
	"slices"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// vote records an approval, and the outcome if that makes the quorum.
func (c *Change) vote(e Event) error {
	a := c.After
	voter := c.dir.personActing(e.By)
	before := c.dir.count(a, a.Votes)
	seat, missing := c.dir.bestSeat(a, &before, voter)
	others := c.dir.count(a, votesBesides(a.Votes, voter, seat))
	if err := cmp.Or(a.checkOption(e.Option), a.checkAgrees(others.votes, e.Option)); err != nil {
		return err
	}
	if e.Remember {
		if err := c.dir.checkRemember(a, voter); err != nil {
			return err
		}
	}
	e.seatIn(seat)
	e.Option = cmp.Or(e.Option, others.option)
	e.Void = a.votersNotAmong(others.votes)
	e.Type = EventVoted
	if missing == 0 {
		e.Type = EventApproved
		e.RememberUntil = c.rememberUntil(append(others.votes, e.Vote()))
	}
	return c.record(e)
}

// seatIn notes whose seat e's actor used, if that was not their own.
func (e *Event) seatIn(seat *Person) {
	if seat.ID != e.By.ID {
		e.For = seat.ID
		e.ForName = cmp.Or(seat.Name, seat.ID)
	}
}

// object records a rejection or a request for changes. Either takes back its
// author's vote, and one that a stand-in gave for them.
func (c *Change) object(e Event) error {
	a := c.After
	p := c.dir.personActing(e.By)
	if !c.dir.isApprover(a, p) {
		seat := c.dir.seatHeldBy(a, p)
		if seat == nil {
			seat = c.dir.seatsOf(a, p)[0]
		}
		e.seatIn(seat)
	}
	e.Void = a.votersNotAmong(c.dir.count(a, votesBesides(a.Votes, p, p)).votes)
	return c.record(e)
}

// end records a cancellation or an expiry, which leaves the votes that counted.
func (c *Change) end(e Event) error {
	e.Void = c.After.votersNotAmong(c.dir.count(c.After, c.After.Votes).votes)
	return c.record(e)
}

// votesBesides leaves out a voter's vote, and the vote in a seat.
func votesBesides(votes []Vote, voter, seat *Person) []Vote {
	return slices.DeleteFunc(slices.Clone(votes), func(v Vote) bool { return v.By.ID == voter.ID || v.seat() == seat.ID })
}

// seatHeldBy returns the approver for whom p has a stand-in's vote that counts on
// an open request, or nil. That outlasts the absence, and so must p's way to take it back.
func (d *Directory) seatHeldBy(a *Approval, p *Person) *Person {
	if p == nil || a.Status.Final() {
		return nil
	}
	for _, vote := range a.Votes {
		if vote.By.ID == p.ID && vote.For != "" && d.stands(a, vote) {
			return d.member(a.Org, vote.For)
		}
	}
	return nil
}

// holdsVoteOf reports whether p has voted, or a stand-in has for them.
func (a *Approval) holdsVoteOf(p *Person) bool {
	return len(votesBesides(a.Votes, p, p)) < len(a.Votes)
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

// checkNotVoted refuses a second approval from one person, or in one seat.
func (d *Directory) checkNotVoted(a *Approval, p *Person) error {
	c := d.count(a, a.Votes)
	seat, _ := d.bestSeat(a, &c, p)
	if d.needs(a, &c, p) || seat != nil && !c.includes(p.ID) {
		return nil
	}
	already := "You already approved this."
	if !c.includes(p.ID) {
		holder := c.votes[slices.Index(c.seats, d.seatsOf(a, p)[0])]
		already = holder.Who() + " already approved this, and a seat counts once."
	}
	return conflict(ReasonAlreadyVoted, "%s It has %d of %d approvals.", already, a.Rule.Quorum-max(c.missing, 1), a.Rule.Quorum)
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
