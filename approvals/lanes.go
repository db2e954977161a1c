package approvals

import (
	"context"
	"sync"
)

const (
	// laneWidth is how many sends one destination may have under way, and
	// laneDepth how many may be under way or waiting in memory. The rest go
	// back to the store, so a stalled destination cannot take every worker.
	laneWidth = 64
	laneDepth = 256
)

type lanes struct {
	mu     sync.Mutex
	byName map[string]*lane
}

type lane struct {
	sending chan struct{}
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
	case l.sending <- struct{}{}:
		return func() {
			<-l.sending
			ls.part(name, l)
		}, true
	case <-ctx.Done():
		ls.part(name, l)
		return nil, false
	}
}

func (ls *lanes) join(name string) *lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.byName[name]
	if l == nil {
		l = &lane{sending: make(chan struct{}, laneWidth)}
		ls.byName[name] = l
	}
	if l.members == laneDepth {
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
