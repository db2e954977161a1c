package rules

import (
	"cmp"
	"math"
	"slices"
	"strings"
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
	// Teams are those that the policy requires and that have yet to approve.
	Teams []string

	// eitherTeam is set if Teams outnumber the empty places, as they do when a
	// voter could fill the place of several.
	eitherTeam bool
	// standsFor holds, by the id of an awaited stand-in, whose seat they would use.
	standsFor map[string]string
}

// Needed words Teams as what must each be given: "sre" and "security", or just
// "security or sre" if a vote from either will do.
func (t Tally) Needed() []string {
	if t.eitherTeam {
		return []string{strings.Join(t.Teams, " or ")}
	}
	return t.Teams
}

// AwaitedNames names those who are Awaited, and a stand-in as "Dee for Ana".
func (t Tally) AwaitedNames() []string {
	var names []string
	for _, p := range t.Awaited {
		name := p.Actor("").String()
		if away, standsIn := t.standsFor[p.ID]; standsIn {
			name += " for " + away
		}
		names = append(names, name)
	}
	return names
}

// A count is the votes that count towards a quorum, and what they add up to.
type count struct {
	votes []Vote
	// seats has the approver whose say each vote uses. It is empty once a
	// request is closed, when the config no longer bears on it.
	seats  []*Person
	option string
	// missing is the least number of further votes that could approve.
	missing int
}

// count is the one place where votes are counted. A vote counts if its person
// is still entitled to its seat and has not taken it back, and if no later vote
// has that seat or another option.
func (d *Directory) count(a *Approval, votes []Vote) count {
	var c count
	for _, vote := range slices.Backward(votes) {
		seat := d.member(a.Org, vote.seat())
		disagrees := vote.Option != "" && c.option != "" && vote.Option != c.option
		if !a.Status.Final() {
			if disagrees || !d.stands(a, vote) || slices.Contains(c.seats, seat) {
				continue
			}
			c.seats = append(c.seats, seat)
		}
		c.votes = append(c.votes, vote)
		c.option = cmp.Or(c.option, vote.Option)
	}
	slices.Reverse(c.votes)
	slices.Reverse(c.seats)
	c.missing = a.Rule.shortfall(c.seats)
	return c
}

// stands reports whether a vote on an open request still speaks for its person.
// A stand-in's does after the approver is back.
func (d *Directory) stands(a *Approval, vote Vote) bool {
	// The first release's trails do not say that a request for changes took a vote back.
	if a.Decision != nil && a.Decision.By.ID == vote.By.ID && vote.At.Before(a.Decision.At) {
		return false
	}
	voter := d.member(a.Org, vote.By.ID)
	if vote.For == "" {
		return d.mayVote(a, voter)
	}
	return d.mayStandIn(a, voter, d.member(a.Org, vote.For))
}

func (c *count) includes(person string) bool {
	return slices.ContainsFunc(c.votes, func(v Vote) bool { return v.By.ID == person })
}

// bestSeat returns the free seat in which p's vote would do most, and how many
// votes would then be missing. It takes the place of any that p has given. The
// seat is nil if there is none.
func (d *Directory) bestSeat(a *Approval, c *count, p *Person) (best *Person, missing int) {
	candidates := d.appendSeats(make([]*Person, 0, 2), a, p)
	if len(candidates) == 0 {
		return nil, 0
	}
	taken := make([]*Person, 0, len(c.votes)+1)
	for i, vote := range c.votes {
		// A stand-in who has a seat of their own gives way, and can then use that.
		givesWay := vote.For == p.ID && (c.missing == 0 || d.mayVote(a, d.people[vote.By.ID]))
		if vote.By.ID != p.ID && !givesWay {
			taken = append(taken, c.seats[i])
		}
	}
	for _, seat := range candidates {
		left := a.Rule.shortfall(append(taken, seat))
		if !slices.Contains(taken, seat) && (best == nil || left < missing) {
			best = seat
			missing = left
		}
	}
	return best, missing
}

// needs reports whether p's approval would bring an open request nearer. After a
// change of config the votes may be enough already; any voter then finishes it.
func (d *Directory) needs(a *Approval, c *count, p *Person) bool {
	seat, missing := d.bestSeat(a, c, p)
	return seat != nil && (missing < c.missing || missing == 0)
}

// yetToVote lists up to limit of the people whom a pending request waits for.
func (d *Directory) yetToVote(a *Approval, limit int) []*Person {
	if a.Status != StatusPending {
		return nil
	}
	c := d.count(a, a.Votes)
	var people []*Person
	for _, p := range d.members[a.Org] {
		if len(people) == limit {
			break
		}
		if d.needs(a, &c, p) {
			people = append(people, p)
		}
	}
	return people
}

// Present returns a as it stands under this directory, for showing: with only
// the votes that count, its Tally, Effect and Warnings. It masks nothing else, and
// the result is not to be stored.
func (d *Directory) Present(a *Approval) *Approval {
	c := d.count(a, a.Votes)
	awaited := d.yetToVote(a, maxAwaited+1)
	shown := *a
	shown.Votes = c.votes
	shown.Effect = d.effectOf(a)
	shown.Warnings = d.warningsOf(a)
	shown.Tally = Tally{
		Count:       a.Rule.Quorum - max(c.missing, 1),
		Option:      c.option,
		Awaited:     awaited[:min(len(awaited), maxAwaited)],
		MoreAwaited: len(awaited) > maxAwaited,
	}
	switch {
	case a.Status == StatusApproved:
		shown.Tally.Count = a.Rule.Quorum
	case a.Status.Final():
		shown.Tally.Count = min(len(c.votes), a.Rule.Quorum-1)
	default:
		shown.Tally.Teams = a.Rule.awaitedTeams(c.seats)
		shown.Tally.eitherTeam = len(shown.Tally.Teams) > a.Rule.unfilled(c.seats)
		shown.Tally.standsFor = d.borrowedSeats(a, &c, shown.Tally.Awaited)
	}
	return &shown
}

// borrowedSeats names, for each of people who would vote as a stand-in, the
// approver who is away. It is nil if none would.
func (d *Directory) borrowedSeats(a *Approval, c *count, people []*Person) map[string]string {
	var names map[string]string
	for _, p := range people {
		seat, _ := d.bestSeat(a, c, p)
		if seat == p {
			continue
		}
		if names == nil {
			names = map[string]string{}
		}
		names[p.ID] = d.nameOf(seat.ID)
	}
	return names
}
