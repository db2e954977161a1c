package jobs

import (
	"context"
	"sync"
	"time"
)

// maxQueued is how long a caller who is owed an answer waits for a turn.
const maxQueued = 10 * time.Second

// Lanes let callers take turns by name, in the order in which they came.
type Lanes struct {
	width, depth int

	mu     sync.Mutex
	byName map[string]*lane
}

type lane struct {
	inside  chan struct{}
	members int
}

// NewLanes returns lanes that each have width callers inside at once, and depth
// inside or waiting.
func NewLanes(width, depth int) *Lanes {
	return &Lanes{width: width, depth: depth, byName: map[string]*lane{}}
}

// Enter waits for a turn in a lane. It reports false if the lane is full or
// ctx ends.
func (ls *Lanes) Enter(ctx context.Context, name string) (leave func(), admitted bool) {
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

// EnterSoon is Enter for a caller who is owed an answer, and so cannot wait long.
func (ls *Lanes) EnterSoon(ctx context.Context, name string) (leave func(), admitted bool) {
	ctx, cancel := context.WithTimeout(ctx, maxQueued)
	defer cancel()
	return ls.Enter(ctx, name)
}

func (ls *Lanes) join(name string) *lane {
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

func (ls *Lanes) part(name string, l *lane) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l.members--
	if l.members == 0 {
		delete(ls.byName, name)
	}
}
