package jobs

import (
	"context"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals/store"
)

const (
	// laneWidth is how many jobs of one lane may be under way at once.
	laneWidth = 64
	// The lanes of a channel share channelPlaces in memory, for jobs under way
	// or next in line. A lane may hold a quarter of what is free, so stalled
	// ones never take all. An empty lane gets one place, up to channelLimit.
	channelPlaces = 1280
	channelLimit  = 2048
	// stalledPlaces is all that a lane gets while its destination only times out.
	stalledPlaces = 1
)

// Kind keeps apart the work for one destination, so that no kind holds up another.
type Kind int

// The kinds of work.
const (
	First Kind = iota
	Update
	// Retry is rationed while its destination fails.
	Retry
	// overflow is the lane of all that finds its whole channel full.
	overflow
)

// Lane names the jobs that wait for the same thing.
type Lane struct {
	Space, Channel, Destination string
	Kind                        Kind
}

func (l Lane) name() string {
	return url.QueryEscape(l.Channel) + "/" + url.QueryEscape(l.Destination) + "/" + strconv.Itoa(int(l.Kind))
}

func (l Lane) retries() Lane {
	l.Kind = Retry
	return l
}

func (l Lane) overflow() Lane { return Lane{Space: l.Space, Channel: l.Channel, Kind: overflow} }

// Arrival is a job that asks for a turn in a lane.
type Arrival struct {
	Lane
	Job string
	// New is set for work that has never been in the store's queue. It goes
	// behind what is parked.
	New bool
	// Due is when a retry should have run.
	Due time.Time
}

// Result is what a turn showed of its destination.
type Result int

// The results of a turn.
const (
	Untried Result = iota
	Taken
	Failed
)

// Traffic shares one process's workers among channels and destinations. A job
// that cannot have a turn soon is parked in the store, where it costs nothing
// until its lane has room.
type Traffic struct {
	store store.Store
	now   func() time.Time

	mu       sync.Mutex
	lanes    map[Lane]*lane
	channels map[string]int // Places taken.
	// parked holds the lanes to call on when they have room again.
	parked  map[Lane]bool
	rations rations
}

// NewTraffic returns Traffic that parks jobs in s.
func NewTraffic(s store.Store, now func() time.Time) *Traffic {
	return &Traffic{store: s, now: now, lanes: map[Lane]*lane{}, channels: map[string]int{}, parked: map[Lane]bool{}}
}

// Places returns how many jobs have a place in a lane.
func (t *Traffic) Places() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	total := 0
	for _, taken := range t.channels {
		total += taken
	}
	return total
}

// Take runs send when the job has its turn. If there is no turn to be had, Take
// adds the job's parking to outcome, and returns the time to release it with.
// That time is only a backstop.
func (t *Traffic) Take(ctx context.Context, a Arrival, outcome *store.Commit, send func() Result) (parkedUntil time.Time, sent bool) {
	l, parkIn := t.join(a)
	if l == nil {
		return t.park(outcome, parkIn, a.Job), false
	}
	if !l.enter(ctx) {
		t.leave(a.Lane, outcome)
		return t.now(), false
	}
	if t.crowdsAStall(a.Lane) {
		<-l.inside
		t.leave(a.Lane, outcome)
		return t.park(outcome, a.Lane, a.Job), false
	}
	began := t.now()
	t.record(a.Lane, send(), began)
	<-l.inside
	if a.Kind == Retry {
		unlist(outcome, a.Lane, a.Job) // It may have come by its backstop.
	}
	t.leave(a.Lane, outcome)
	return time.Time{}, true
}

// enter waits for a turn, but not once the runner has been told to stop: a send
// that began late would be cut short, and repeated.
func (l *lane) enter(ctx context.Context) bool {
	select {
	case l.inside <- struct{}{}:
		return true
	default:
	}
	select {
	case l.inside <- struct{}{}:
		return true
	case <-WhileRunning(ctx).Done():
		return false
	}
}

// crowdsAStall reports whether a lane stalled while a job waited in it behind others.
func (t *Traffic) crowdsAStall(name Lane) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.rations.stalled(name) && t.members(name) > stalledPlaces
}

func (t *Traffic) record(name Lane, result Result, began time.Time) {
	now := t.now()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.rations.record(name, result, began, now)
}

// join takes a place in a's lane, or else returns the lane to park in.
func (t *Traffic) join(a Arrival) (joined *lane, parkIn Lane) {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := t.lanes[a.Lane]
	switch {
	case l == nil && t.places(a.Lane) == 0:
		return nil, a.overflow()
	case t.places(a.Lane) == 0 || a.New && l != nil && t.parked[a.Lane]:
		return nil, a.Lane
	case a.Kind == Retry && t.now().Sub(a.Due) < backstop && !t.rations.spend(a.Lane, t.now()):
		return nil, a.Lane
	case l == nil:
		l = &lane{inside: make(chan struct{}, laneWidth)}
		t.lanes[a.Lane] = l
	}
	l.members++
	t.channels[a.Channel]++
	return l, Lane{}
}

// leave gives up a place, and calls on the parked jobs that now have room.
func (t *Traffic) leave(name Lane, outcome *store.Commit) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.channels[name.Channel]--
	l := t.lanes[name]
	l.members--
	if l.members == 0 {
		delete(t.lanes, name)
	}
	if len(t.parked) == 0 {
		return
	}
	for _, waiting := range []Lane{name, name.retries(), name.overflow()} {
		if t.parked[waiting] && t.worthCalling(waiting) {
			delete(t.parked, waiting)
			outcome.Jobs = append(outcome.Jobs, store.JobChange{Op: store.JobSchedule, ID: waiting.usher(), At: t.now()})
		}
	}
}

// worthCalling waits until a lane is half empty, so that parked jobs come in
// batches. A stalled lane is in no hurry.
func (t *Traffic) worthCalling(name Lane) bool {
	if name.Kind == overflow {
		return t.places(name) >= claimBatch
	}
	return !t.rations.stalled(name) && t.room(name) > 0 && t.places(name) >= t.members(name)
}

func (t *Traffic) members(name Lane) int {
	if l := t.lanes[name]; l != nil {
		return l.members
	}
	return 0
}

// places returns how many more jobs a lane may hold in memory.
func (t *Traffic) places(name Lane) int {
	taken := t.channels[name.Channel]
	if name.Kind == overflow {
		return channelLimit - taken
	}
	members := t.members(name)
	share := (channelPlaces - taken - 4*members) / 5
	if t.rations.stalled(name) {
		share = min(share, stalledPlaces-members)
	}
	if members == 0 && taken < channelLimit {
		return max(share, 1)
	}
	return max(share, 0)
}

// room returns how many more jobs a lane would take now.
func (t *Traffic) room(name Lane) int {
	if name.Kind == Retry {
		return min(t.places(name), t.rations.left(name, t.now()))
	}
	return t.places(name)
}
