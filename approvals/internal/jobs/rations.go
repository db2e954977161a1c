package jobs

import (
	"maps"
	"math"
	"time"
)

// A destination that has failed gets firstRation retries, and earns two more
// with each message that it takes. When it has none left it gets one now and
// then, as a probe. So a dead one costs the same however much waits for it, and
// one that is back is at full speed within a few rounds.
const (
	firstRation = 16
	// fullRation is where a destination counts as well again.
	fullRation = 256
	// The pause between probes is a quarter of the outage so far, within these.
	shortestPause = time.Second
	longestPause  = time.Minute
	// forgetAfter is how long a destination is remembered after its last failure.
	forgetAfter = 10 * time.Minute
)

// A destination is stalled once stallsToJudge sends have failed slowly, until one succeeds.
const (
	slowFailure   = 5 * time.Second
	stallsToJudge = 3
)

type ration struct {
	left int
	// stalls counts the slow failures since the last success.
	stalls int
	// since is the last success, or else the first failure.
	since, lastFailure, probeAt time.Time
}

// rations are by retry lane. A destination that is well has none.
type rations struct {
	byLane map[Lane]*ration
	tidied time.Time
}

// pause is the time between probes of a lane's destination.
func (rs *rations) pause(lane Lane, now time.Time) time.Duration {
	r := rs.byLane[lane.retries()]
	if r == nil {
		return 0
	}
	return min(max(now.Sub(r.since)/4, shortestPause), longestPause)
}

// record notes how a turn in a lane went.
func (rs *rations) record(lane Lane, result Result, began, now time.Time) {
	r := rs.byLane[lane.retries()]
	switch {
	case result == Failed:
		rs.recordFailure(lane.retries(), began, now)
	case r == nil:
	case result == Taken:
		r.stalls = 0
		r.left += 2
		r.since = now
		if r.left >= fullRation {
			delete(rs.byLane, lane.retries())
		}
	case lane.Kind == Retry && r.left > 0:
		r.left++ // It was not used.
	}
}

func (rs *rations) recordFailure(lane Lane, began, now time.Time) {
	r := rs.byLane[lane]
	if r == nil {
		rs.tidy(now)
		r = &ration{left: firstRation, since: now}
		rs.byLane[lane] = r
	}
	r.lastFailure = now
	if now.Sub(began) >= slowFailure {
		r.stalls++
	}
}

func (rs *rations) stalled(lane Lane) bool {
	r := rs.byLane[lane.retries()]
	return r != nil && r.stalls >= stallsToJudge
}

func (rs *rations) tidy(now time.Time) {
	if rs.byLane == nil {
		rs.byLane = map[Lane]*ration{}
	}
	if now.Sub(rs.tidied) >= forgetAfter {
		rs.tidied = now
		maps.DeleteFunc(rs.byLane, func(_ Lane, r *ration) bool { return now.Sub(r.lastFailure) >= forgetAfter })
	}
}

// left returns how many retries a lane may have now.
func (rs *rations) left(lane Lane, now time.Time) int {
	r := rs.byLane[lane]
	switch {
	case r == nil:
		return math.MaxInt
	case r.left == 0 && !now.Before(r.probeAt):
		return 1
	}
	return r.left
}

// spend takes one retry, and reports false if there is none.
func (rs *rations) spend(lane Lane, now time.Time) bool {
	if rs.left(lane, now) == 0 {
		return false
	}
	if r := rs.byLane[lane]; r != nil {
		r.left = max(r.left-1, 0)
		r.probeAt = now.Add(rs.pause(lane, now))
	}
	return true
}

func (rs *rations) nextProbe(lane Lane) time.Time {
	if r := rs.byLane[lane]; r != nil {
		return r.probeAt
	}
	return time.Time{}
}
