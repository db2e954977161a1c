package rules

import (
	"maps"
	"slices"
	"time"
)

// maxAway keeps a slip of the keyboard from handing over a say for years.
const maxAway = 366 * day

// Each approver has one seat. While they are away, one of their delegates may
// vote in it. A seat counts once, and so does a person.

// WithAway returns the directory in which the people with these ids are away.
func (d *Directory) WithAway(away []string) *Directory {
	with := *d
	with.principals = map[string][]*Person{}
	for _, id := range slices.Sorted(slices.Values(away)) {
		if p := d.people[id]; p != nil {
			for _, delegate := range p.Delegates {
				with.principals[delegate] = append(with.principals[delegate], p)
			}
		}
	}
	return &with
}

// IsDelegate reports whether actor could stand in for anyone.
func (d *Directory) IsDelegate(actor Actor) bool { return d.delegates[actor.Person()] }

// CheckAway says why actor cannot be away until a time, or nil. A zero time is
// to come back.
func (d *Directory) CheckAway(actor Actor, now, until time.Time) error {
	switch {
	case d.personActing(actor) == nil:
		return forbidden("Only a person can be away.")
	case until.IsZero():
		return nil
	case !until.After(now):
		return invalid("That time has passed. Say until when you are away.")
	case until.Sub(now) > maxAway:
		return invalid("You can be away for %s at most.", Duration(maxAway))
	}
	return nil
}

// seatsOf lists the approvers whose say p may use now, with p's own first.
func (d *Directory) seatsOf(a *Approval, p *Person) []*Person { return d.appendSeats(nil, a, p) }

func (d *Directory) appendSeats(seats []*Person, a *Approval, p *Person) []*Person {
	if d.mayVote(a, p) {
		seats = append(seats, p)
	}
	if p == nil {
		return seats
	}
	for _, principal := range d.principals[p.ID] {
		if d.mayStandIn(a, p, principal) {
			seats = append(seats, principal)
		}
	}
	return seats
}

// mayStandIn reports whether the config lets p vote for principal, were they
// away. Either may be nil.
func (d *Directory) mayStandIn(a *Approval, p, principal *Person) bool {
	if a.Rule.NoStandIns || p == nil || p == principal || !d.mayVote(a, principal) {
		return false
	}
	return slices.Contains(principal.Delegates, p.ID) && !a.askedBy(p) && !a.askedBy(principal)
}

// whyNoStandIn is a clause for someone who has no seat although they are the
// delegate of an approver who is away. For anyone else it is empty.
func (d *Directory) whyNoStandIn(a *Approval, p *Person) string {
	switch {
	case !slices.ContainsFunc(d.principals[p.ID], func(away *Person) bool { return d.isApprover(a, away) }):
		return ""
	case a.Rule.NoStandIns:
		return ", and its policy allows no stand-ins"
	case a.askedBy(p):
		return ", and nobody stands in on their own request"
	}
	return ", and nobody stands in for the person who asked"
}

// standInsOf returns where those are told who may decide a only as stand-ins.
func (d *Directory) standInsOf(a *Approval) []Recipient {
	var all []Recipient
	c := d.count(a, a.Votes)
	for _, id := range slices.Sorted(maps.Keys(d.principals)) {
		if p := d.member(a.Org, id); !d.mayVote(a, p) && d.needs(a, &c, p) {
			all = append(all, d.directly(&a.Rule, p)...)
		}
	}
	return all
}

// HandOver calls on the stand-ins of someone who has just gone away.
func (c *Change) HandOver(away Actor) error {
	a := c.After
	if a.Status != StatusPending || a.Stranded || a.isQuiet() {
		return nil
	}
	return c.remind(away, a.notCalled(c.dir.standInsOf(a)))
}

// shortfall is the least number of further votes that could make the quorum,
// when these seats have approved.
func (r *Rule) shortfall(seats []*Person) int {
	return max(r.Quorum-len(seats), r.unfilled(seats))
}

// unfilled is how many of the places that the rule requires stay empty, when
// seats are shared out among them as well as can be.
func (r *Rule) unfilled(seats []*Person) int {
	if len(r.Require) == 0 {
		return 0
	}
	filling := make([]string, len(seats)) // The team that each seat stands for.
	empty := 0
	for team, places := range r.Require {
		for range places {
			if !fillPlace(team, seats, filling, make([]bool, len(seats))) {
				empty++
			}
		}
	}
	return empty
}

// fillPlace finds a seat for one place of a team, moving others to another of
// their teams if need be. It is one step of a bipartite matching.
func fillPlace(team string, seats []*Person, filling []string, tried []bool) bool {
	for i, seat := range seats {
		if tried[i] || !seat.namedIn([]string{team}) {
			continue
		}
		tried[i] = true
		if filling[i] == "" || fillPlace(filling[i], seats, filling, tried) {
			filling[i] = team
			return true
		}
	}
	return false
}

// awaitedTeams lists the teams from which one more vote would fill a place.
func (r *Rule) awaitedTeams(seats []*Person) []string {
	if len(r.Require) == 0 {
		return nil
	}
	var teams []string
	empty := r.unfilled(seats)
	for _, team := range slices.Sorted(maps.Keys(r.Require)) {
		member := &Person{Groups: []string{team}}
		if r.unfilled(append(slices.Clip(seats), member)) < empty {
			teams = append(teams, team)
		}
	}
	return teams
}
