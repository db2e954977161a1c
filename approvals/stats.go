package approvals

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Group is what the approvals in one [Tally] have in common.
type Group struct {
	// Day is the UTC day of creation.
	Day    time.Time
	Source string
	Agent  string
	Label  string
	Policy string
	Status Status
	// Within is set for approvals that a person approved or rejected: the
	// first of [DecisionBands] that the time to decision fits in.
	Within time.Duration
}

// Tally counts the approvals of a [Group].
type Tally struct {
	Group
	Count int
	// Waited is the sum of the times to decision, where Within is set.
	Waited time.Duration
}

// Stats are tallies in order of day. Sum them in whichever way is wanted.
type Stats []Tally

// DecisionBands are the steps of [Group.Within]. The last has no upper end.
func DecisionBands() []time.Duration {
	return []time.Duration{time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour, 4 * time.Hour, day, 100 * 365 * day}
}

// Count returns how many have one of statuses, or how many there are if none
// is given.
func (s Stats) Count(statuses ...Status) int {
	count := 0
	for _, t := range s {
		if len(statuses) == 0 || slices.Contains(statuses, t.Status) {
			count += t.Count
		}
	}
	return count
}

// TimeToDecision returns how many people decided, and how long that took on
// average.
func (s Stats) TimeToDecision() (decided int, mean time.Duration) {
	var seconds float64
	for _, t := range s {
		if t.Within > 0 {
			decided, seconds = decided+t.Count, seconds+t.Waited.Seconds()
		}
	}
	return decided, time.Duration(seconds / float64(max(decided, 1)) * float64(time.Second)).Round(time.Millisecond)
}

// By splits the tallies by a key.
func (s Stats) By(key func(Group) string) map[string]Stats {
	parts := map[string]Stats{}
	for _, t := range s {
		parts[key(t.Group)] = append(parts[key(t.Group)], t)
	}
	return parts
}

// Stats counts the approvals created from from until before to; a zero time
// is no bound. A person gets the organisation's numbers, and an agent its own.
func (s *Service) Stats(ctx context.Context, actor Actor, from, to time.Time) (Stats, error) {
	if !s.Directory().Knows(actor) {
		return nil, forbidden("Only a known person or agent can read statistics.")
	}
	first, err := s.dayAtEnd(ctx, actor.Org, false)
	if err != nil || first.IsZero() {
		return nil, err
	}
	last, err := s.dayAtEnd(ctx, actor.Org, true)
	if err != nil {
		return nil, err
	}
	if from.Before(first) {
		from = first
	}
	if to.IsZero() || to.After(last.Add(day)) {
		to = last.Add(day)
	}
	sums := tallies{}
	if err := s.tally(ctx, actor.Org, from.UTC(), to.UTC(), countedPeriods, sums); err != nil {
		return nil, err
	}
	stats := slices.DeleteFunc(slices.Collect(maps.Values(sums)), func(t Tally) bool {
		return actor.Kind == ActorAgent && t.Agent != actor.ID
	})
	slices.SortFunc(stats, func(a, b Tally) int { return cmp.Or(a.Day.Compare(b.Day), strings.Compare(a.name(), b.name())) })
	return stats, nil
}

// dayAtEnd returns the day of the oldest or the newest approval, or zero.
func (s *Service) dayAtEnd(ctx context.Context, org string, newest bool) (time.Time, error) {
	r := everything(time.Time{}, time.Time{})
	r.Descending = newest
	positions, err := s.store.Scan(ctx, org, r, 1)
	if err != nil || len(positions) == 0 {
		return time.Time{}, unavailable(err)
	}
	millis, err := strconv.ParseInt(positions[0][:positionTimeDigits], 16, 64)
	return time.UnixMilli(millis).UTC().Truncate(day), err
}

// countedPeriods each have a bucket of counters, longest first.
var countedPeriods = []time.Duration{day, time.Hour}

func bucket(period time.Duration, at time.Time) string {
	if period == day {
		return at.UTC().Format("20060102")
	}
	return at.UTC().Format("20060102T15")
}

type tallies map[Group]Tally

func (ts tallies) add(t Tally) {
	sum := ts[t.Group]
	ts[t.Group] = Tally{Group: t.Group, Count: sum.Count + t.Count, Waited: sum.Waited + t.Waited}
}

// tally adds up the whole periods between from and to, and leaves the two
// ends to shorter periods. Only parts of an hour are counted one by one.
func (s *Service) tally(ctx context.Context, org string, from, to time.Time, periods []time.Duration, sums tallies) error {
	if !from.Before(to) {
		return nil
	}
	if len(periods) == 0 {
		return s.scanAll(ctx, org, everything(from, to), func(positions []string) error {
			items, err := s.summariesAt(ctx, org, positions)
			for _, item := range items {
				sums.add(tallyOf(item.Approval))
			}
			return err
		})
	}
	period := periods[0]
	start, end := from.Add(period-1).Truncate(period), to.Truncate(period)
	if !start.Before(end) {
		return s.tally(ctx, org, from, to, periods[1:], sums)
	}
	var buckets []string
	for at := start; at.Before(end); at = at.Add(period) {
		buckets = append(buckets, bucket(period, at))
	}
	counters, err := s.store.Counters(ctx, org, buckets...)
	if err != nil {
		return unavailable(err)
	}
	for i, named := range counters {
		for name, value := range named {
			sums.add(parseTally(start.Add(time.Duration(i)*period).Truncate(day), name, value))
		}
	}
	return cmp.Or(s.tally(ctx, org, from, start, periods[1:], sums), s.tally(ctx, org, end, to, periods[1:], sums))
}

func tallyOf(a *Approval) Tally {
	t := Tally{Count: 1, Group: Group{
		Day: a.CreatedAt.UTC().Truncate(day), Source: a.Source, Agent: a.Requester.Agent(),
		Label: a.Label, Policy: a.Rule.Policy, Status: a.Status,
	}}
	if (a.Status == StatusApproved || a.Status == StatusRejected) && a.Decision.By.Kind == ActorPerson {
		t.Waited = max(a.ClosedAt.Sub(a.CreatedAt), 0)
		bands := DecisionBands()
		band, _ := slices.BinarySearch(bands[:len(bands)-1], t.Waited)
		t.Within = bands[band]
	}
	return t
}

const waitedSuffix = "/ms"

func (g Group) name() string {
	return join(g.Source, g.Agent, g.Label, g.Policy, string(g.Status), strconv.Itoa(int(g.Within.Minutes())))
}

func parseTally(on time.Time, name string, value int64) Tally {
	name, isWait := strings.CutSuffix(name, waitedSuffix)
	parts := split(name)
	minutes, _ := strconv.Atoi(parts[5])
	t := Tally{Group: Group{
		Day: on, Source: parts[0], Agent: parts[1], Label: parts[2], Policy: parts[3],
		Status: Status(parts[4]), Within: time.Duration(minutes) * time.Minute,
	}}
	if isWait {
		t.Waited = time.Duration(value) * time.Millisecond
	} else {
		t.Count = int(value)
	}
	return t
}

// countApproval adds a to the counters, or takes it out if sign is -1.
func countApproval(c *Commit, a *Approval, sign int64) {
	if a == nil {
		return
	}
	t := tallyOf(a)
	name := t.name()
	for _, period := range countedPeriods {
		in := bucket(period, a.CreatedAt)
		c.Counters = append(c.Counters, CounterChange{Bucket: in, Name: name, By: sign})
		if t.Waited > 0 {
			c.Counters = append(c.Counters, CounterChange{Bucket: in, Name: name + waitedSuffix, By: sign * t.Waited.Milliseconds()})
		}
	}
}
