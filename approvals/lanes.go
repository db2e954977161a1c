package approvals

import (
	"context"
	"sync"
	"time"
)

// lanes let callers take turns by name, in the order in which they came.
type lanes struct {
	// width is how many may be in a lane at once, and depth how many may be in
	// it or waiting.
	width, depth int

	mu     sync.Mutex
	byName map[string]*lane
}

func newLanes(width, depth int) *lanes {
	return &lanes{width: width, depth: depth, byName: map[string]*lane{}}
}

type lane struct {
	inside  chan struct{}
	members int
}

// enter waits for a turn in a lane. It reports false if the lane is full or
// ctx ends.
func (ls *lanes) enter(ctx context.Context, name string) (leave func(), admitted bool) {
	l := ls.join(name)
	if l == nil {
		return nil, false
	}
	select {
	case l.inside <- struct{}{}:
		return func() {
			<-l.inside
			ls.part(name, l)
		}, true
	case <-ctx.Done():
		ls.part(name, l)
		return nil, false
	}
}

// maxQueued is how long a caller who is owed an answer waits for a turn.
const maxQueued = 10 * time.Second

// enterSoon is enter, given up after maxQueued.
func (ls *lanes) enterSoon(ctx context.Context, name string) (leave func(), admitted bool) {
	ctx, cancel := context.WithTimeout(ctx, maxQueued)
	defer cancel()
	return ls.enter(ctx, name)
}

func (ls *lanes) join(name string) *lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.byName[name]
	if l == nil {
		l = &lane{inside: make(chan struct{}, ls.width)}
		ls.byName[name] = l
	}
	if l.members == ls.depth {
		return nil
	}
	l.members++
	return l
}

func (ls *lanes) part(name string, l *lane) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if l.members--; l.members == 0 {
		delete(ls.byName, name)
	}
}
