package rules

import (
	"math"
	"slices"
)

// maxAwaited is as many people as a card could name.
const maxAwaited = 25

// everyone is the limit that leaves nobody out.
const everyone = math.MaxInt

// Tally is how the vote on a revision stands.
type Tally struct {
	// Count is how much of the quorum is made. It reaches the quorum only when
	// the request is approved.
	Count int
	// Option is the id of the option that the voters chose, if any did. Whoever
	// approves after them approves that option.
	Option string
	// Awaited are the first of the people whose approval would bring a pending
	// request nearer to its quorum. MoreAwaited is set if there are others.
	Awaited     []*Person
	MoreAwaited bool
}

// A count is the votes that count towards a quorum, and what they add up to.
type count struct {
	votes  []Vote
	option string
	// missing is the least number of further votes that could approve.
	missing int
}

// count is the one place where votes are counted. A vote counts if its person
// is still entitled, has not taken it back, and agrees with the later votes.
func (d *Directory) count(a *Approval, votes []Vote) count {
	var c count
	for _, vote := range slices.Backward(votes) {
		disagrees := vote.Option != "" && c.option != "" && vote.Option != c.option
		if disagrees || !a.Status.Final() && !d.stands(a, vote) {
			continue
		}
		c.votes = append(c.votes, vote)
		if vote.Option != "" {
			c.option = vote.Option
		}
	}
	slices.Reverse(c.votes)
	c.missing = max(a.Rule.Quorum-len(c.votes), 0)
	return c
}

// stands reports whether a vote on an open request still speaks for its person.
func (d *Directory) stands(a *Approval, vote Vote) bool {
	// Trails of storage format 1 do not say that a request for changes took a vote back.
	if a.Decision != nil && a.Decision.By.ID == vote.By.ID && vote.At.Before(a.Decision.At) {
		return false
	}
	return d.mayVote(a, d.member(a.Org, vote.By.ID))
}

func (c *count) includes(person string) bool {
	return slices.ContainsFunc(c.votes, func(v Vote) bool { return v.By.ID == person })
}

// needs reports whether p's approval would bring the request nearer. After a
// change of config the votes may be enough already; any voter then finishes it.
func (d *Directory) needs(a *Approval, c *count, p *Person) bool {
	return d.mayVote(a, p) && (c.missing == 0 || !c.includes(p.ID))
}

// yetToVote lists up to limit of the people whom a pending request waits for.
func (d *Directory) yetToVote(a *Approval, limit int) []*Person {
	if a.Status != StatusPending {
		return nil
	}
	c := d.count(a, a.Votes)
	var people []*Person
	for _, p := range d.members[a.Org] {
		if len(people) < limit && d.needs(a, &c, p) {
			people = append(people, p)
		}
	}
	return people
}

// Present returns a as it stands under this directory, for showing: with only
// the votes that count, its Tally and its Effect. It masks nothing else, and
// the result is not to be stored.
func (d *Directory) Present(a *Approval) *Approval {
	c := d.count(a, a.Votes)
	awaited := d.yetToVote(a, maxAwaited+1)
	shown := *a
	shown.Votes = c.votes
	shown.Effect = d.effectOf(a)
	shown.Tally = Tally{
		Count:       a.Rule.Quorum - max(c.missing, 1),
		Option:      c.option,
		Awaited:     awaited[:min(len(awaited), maxAwaited)],
		MoreAwaited: len(awaited) > maxAwaited,
	}
	if a.Status == StatusApproved {
		shown.Tally.Count = a.Rule.Quorum
	}
	return &shown
}
