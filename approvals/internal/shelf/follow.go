package shelf

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signoff-bot/signoff/approvals/rules"
)

const (
	// An approval with more recipients than this is wide. Their jobs come in
	// several batches, so its follower lingers from one to the next.
	fewRecipients = 64
	linger        = time.Second
)

// Followers gives all who work on an approval at the same time one [Follower].
// The zero value is ready.
type Followers struct {
	mu    sync.Mutex
	byKey map[followed]*Follower
}

type followed struct{ org, id string }

// Follow returns the approval's follower. The caller runs done when it is.
func (fs *Followers) Follow(s Shelf, id string) (f *Follower, done func()) {
	key := followed{s.Org, id}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.byKey == nil {
		fs.byKey = map[followed]*Follower{}
	}
	f = fs.byKey[key]
	if f == nil {
		f = &Follower{shelf: s, id: id}
		fs.byKey[key] = f
	}
	f.users++
	return f, func() {
		if f.wide.Load() {
			time.AfterFunc(linger, func() { fs.leave(key, f) })
		} else {
			fs.leave(key, f)
		}
	}
}

func (fs *Followers) leave(key followed, f *Follower) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	f.users--
	if f.users == 0 {
		delete(fs.byKey, key)
	}
}

// A Follower keeps up with one approval, and reads only what is new. So telling
// n recipients, or telling one of n events, does not cost n times n.
type Follower struct {
	shelf Shelf
	id    string
	users int // Guarded by Followers.mu.
	// moments orders the calls of Latest and the looks at the store.
	moments atomic.Int64
	wide    atomic.Bool

	mu       sync.Mutex
	latest   *Snapshot
	lookedAt int64
	// events are consecutive, and are only ever added to.
	events []rules.Event
}

// Following returns a follower that starts from what a change has in hand.
func Following(s Shelf, latest *Snapshot, events []rules.Event) *Follower {
	return &Follower{shelf: s, id: latest.ID, latest: latest, events: slices.Clip(events)}
}

// Latest returns the approval as it stood at some moment during the call.
func (f *Follower) Latest(ctx context.Context) (*Snapshot, error) {
	asked := f.moments.Add(1)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.lookedAt > asked {
		return f.latest, nil
	}
	began := f.moments.Add(1)
	if !f.upToDate(ctx) {
		item, err := f.shelf.Whole(ctx, f.id)
		if err != nil {
			return nil, err
		}
		f.latest = NewSnapshot(item.Approval)
		f.wide.Store(len(f.latest.Subscriptions) > fewRecipients)
	}
	f.lookedAt = began
	return f.latest, nil
}

// upToDate reports whether the log still ends with the latest known event.
func (f *Follower) upToDate(ctx context.Context) bool {
	if f.latest == nil {
		return false
	}
	last, err := f.shelf.Store.Log(ctx, f.shelf.Org, Prefix+f.id, f.latest.Version-1)
	return err == nil && len(last) == 1
}

// Events returns the events that made a, less the first skip. They are shared,
// and must not be changed.
func (f *Follower) Events(ctx context.Context, a *rules.Approval, skip int) ([]rules.Event, error) {
	if skip >= a.Version {
		return nil, nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	kept := f.events
	after := skip
	if len(kept) > 0 && kept[0].Seq <= skip+1 {
		after = kept[len(kept)-1].Seq
	} else {
		kept = nil
	}
	if after < a.Version {
		more, err := f.shelf.Events(ctx, a, after)
		if err != nil || len(kept)+len(more) == 0 {
			return nil, err
		}
		kept = append(kept, more...)
		f.events = kept
	}
	place := func(seq int) int { return min(max(seq+1-f.events[0].Seq, 0), len(f.events)) }
	return slices.Clip(f.events[place(skip):place(a.Version)]), nil
}

// A Snapshot is an approval that nobody changes.
type Snapshot struct {
	*rules.Approval

	indexing sync.Once
	places   map[string]int
}

// NewSnapshot takes an approval that will not change.
func NewSnapshot(a *rules.Approval) *Snapshot { return &Snapshot{Approval: a} }

// Subscription is [rules.Approval.Subscription] in constant time.
func (s *Snapshot) Subscription(destination string) *rules.Subscription {
	if len(s.Subscriptions) <= fewRecipients {
		return s.Approval.Subscription(destination)
	}
	s.indexing.Do(func() {
		s.places = make(map[string]int, len(s.Subscriptions))
		for i := range s.Subscriptions {
			s.places[s.Subscriptions[i].String()] = i
		}
	})
	if i, ok := s.places[destination]; ok {
		return &s.Subscriptions[i]
	}
	return nil
}
