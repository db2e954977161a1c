package jobs

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/store"
)

// Parked jobs are listed by lane in one index. A lane that has any has one job
// of its own, its usher, which makes them due again as room comes free.
const (
	parkedIndex = "parked"
	// UsherPrefix starts the id of a job that is for [Traffic.Usher].
	UsherPrefix = "p/"
)

const (
	// A parked job runs by itself after one to two times backstop, and is then
	// tried even if its destination still fails.
	backstop = time.Hour
	// soon lets one turn of an usher serve all the jobs that are parked together.
	soon = 250 * time.Millisecond
	// These take its place in a long outage and in a stall, so that all such lanes share a turn.
	unhurried = 5 * time.Second
	leisurely = 15 * time.Second
)

func (l Lane) usher() string { return UsherPrefix + l.name() }

// listing starts each of the lane's members in the index.
func (l Lane) listing() string { return l.name() + "/" }

func laneOf(space, usher string) (Lane, error) {
	parts := strings.Split(strings.TrimPrefix(usher, UsherPrefix), "/")
	if len(parts) != 3 {
		return Lane{}, fmt.Errorf("the job %q names no lane", usher)
	}
	channel, _ := url.QueryUnescape(parts[0]) // name escaped it.
	destination, _ := url.QueryUnescape(parts[1])
	kind, err := strconv.Atoi(parts[2])
	return Lane{Space: space, Channel: channel, Destination: destination, Kind: Kind(kind)}, err
}

func unlist(outcome *store.Commit, lane Lane, job string) {
	outcome.Indexes = append(outcome.Indexes, store.IndexChange{Index: parkedIndex, Member: lane.listing() + job, Remove: true})
}

// roundUp makes jobs fall due together, so that they share a claim and a commit.
func roundUp(at time.Time, step time.Duration) time.Time { return at.Truncate(step).Add(step) }

func (t *Traffic) park(outcome *store.Commit, lane Lane, job string) (until time.Time) {
	t.setParked(lane, true)
	now := t.now()
	outcome.Indexes = append(outcome.Indexes, store.IndexChange{Index: parkedIndex, Member: lane.listing() + job})
	outcome.Jobs = append(outcome.Jobs, store.JobChange{Op: store.JobSchedule, ID: lane.usher(), At: t.nextTurn(lane, now)})
	return now.Add(backstop + rand.N(backstop))
}

// nextTurn returns the first time after a given one for a lane's usher.
func (t *Traffic) nextTurn(lane Lane, after time.Time) time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.rations.stalled(lane):
		return roundUp(after, max(leisurely, t.rations.pause(lane, t.now()).Truncate(leisurely)))
	case lane.Kind == Retry && t.rations.left(lane, t.now()) <= 1 && t.rations.pause(lane, t.now()) >= unhurried:
		return roundUp(after, unhurried)
	}
	return roundUp(after, soon)
}

func (t *Traffic) setParked(lane Lane, parked bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if parked {
		t.parked[lane] = true
	} else {
		delete(t.parked, lane)
	}
}

// Usher is the [Work] of a job whose id starts with [UsherPrefix].
func (t *Traffic) Usher(ctx context.Context, id string, outcome *store.Commit) (next time.Time, err error) {
	lane, err := laneOf(outcome.Space, id)
	if err != nil {
		return time.Time{}, err
	}
	room, later := t.prospects(lane)
	// Retries go newest first: one that failed by chance is not left behind
	// thousands that always will. "0" is the byte after "/".
	r := store.Range{Indexes: []string{parkedIndex}, After: lane.listing(), Before: lane.name() + "0", Descending: lane.Kind == Retry}
	listed, err := t.store.Scan(ctx, lane.Space, r, room+1)
	if err != nil {
		return time.Time{}, err
	}
	now := t.now()
	for _, member := range listed[:min(room, len(listed))] {
		job := strings.TrimPrefix(member, lane.listing())
		unlist(outcome, lane, job)
		outcome.Jobs = append(outcome.Jobs, store.JobChange{Op: store.JobSchedule, ID: job, At: now})
	}
	switch {
	case len(listed) <= room:
		t.setParked(lane, false)
		return time.Time{}, nil
	case room == 0:
		return t.nextTurn(lane, later), nil
	}
	t.setParked(lane, true)
	return t.nextTurn(lane, now), nil
}

// prospects returns how many parked jobs a lane can take now, and when to look
// again if it is none. This process calls the usher sooner when it has room, so
// that time matters only for a ration, or if the process dies.
func (t *Traffic) prospects(lane Lane) (room int, later time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.parked[lane] = true
	room = min(t.room(lane), claimBatch)
	if lane.Kind == Retry && t.rations.left(lane, t.now()) == 0 {
		return room, t.rations.nextProbe(lane)
	}
	return room, roundUp(t.now(), unhurried)
}

// Parked returns how many of a space's jobs are parked.
func (t *Traffic) Parked(ctx context.Context, space string) (int, error) {
	return t.store.Count(ctx, space, store.Range{Indexes: []string{parkedIndex}})
}
