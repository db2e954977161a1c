package notifiers

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals"
)

const (
	// turnLimit is how long one slow send may keep the next waiting.
	turnLimit = 500 * time.Millisecond
	// longestWait is waited out in memory. A longer one goes back to the store.
	longestWait = 7 * time.Second
	// After a 429 sends are spaced by up to firstGap. Another 429 soon after
	// doubles the gap, and easeAfter sends in a row halve it.
	firstGap  = time.Second
	widestGap = 6 * time.Second
	easeAfter = 5
)

var errHeld = errors.New("waiting out the platform's rate limit")

type pacers struct{ byAddress sync.Map }

func (ps *pacers) of(address string) *pacer {
	p, ok := ps.byAddress.Load(address)
	if !ok {
		p, _ = ps.byAddress.LoadOrStore(address, &pacer{posts: make(chan struct{}, 1), turn: make(chan struct{}, 1)})
	}
	return p.(*pacer)
}

// A pacer sends to one destination in turn, as fast as the platform allows. It
// learns that from 429s, because the published limits are approximate and are
// shared with other replicas.
type pacer struct {
	// Only one new card at a time queues for the turn, so updates overtake a burst.
	posts, turn chan struct{}

	mu        sync.Mutex
	notBefore time.Time
	gap       time.Duration
	streak    int
}

func (p *pacer) do(ctx context.Context, update bool, send func() error) error {
	pass, err := p.await(ctx, update)
	if err != nil {
		return err
	}
	defer pass()
	defer time.AfterFunc(turnLimit, pass).Stop()
	err = send()
	p.learn(err)
	return err
}

// await returns when it is the caller's turn, with the function that ends it.
func (p *pacer) await(ctx context.Context, update bool) (pass func(), err error) {
	if !update {
		if err := acquire(ctx, p.posts); err != nil {
			return nil, err
		}
		defer func() { <-p.posts }()
	}
	if err := acquire(ctx, p.turn); err != nil {
		return nil, err
	}
	pass = sync.OnceFunc(func() { <-p.turn })
	for wait := p.reserve(); wait > 0; wait = p.reserve() {
		if wait > longestWait || !Sleep(ctx, wait) {
			pass()
			return nil, approvals.RetryAfter(errHeld, wait)
		}
	}
	return pass, nil
}

func acquire(ctx context.Context, slot chan struct{}) error {
	select {
	case slot <- struct{}{}:
		return nil
	case <-ctx.Done():
		return approvals.RetryAfter(ctx.Err(), 0)
	}
}

// reserve takes the next moment to send if that has come, or says how far off it is.
func (p *pacer) reserve() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	wait := time.Until(p.notBefore)
	if wait <= 0 {
		p.notBefore = time.Now().Add(p.gap)
	}
	return wait
}

func (p *pacer) learn(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if delay, _ := approvals.RetryDelay(err); delay > 0 {
		if until := time.Now().Add(delay); until.After(p.notBefore) {
			p.notBefore = until
		}
		p.gap = min(max(2*p.gap, min(delay, firstGap)), widestGap)
		p.streak = 0
		return
	}
	p.streak++
	if p.streak == easeAfter {
		p.gap = (p.gap / 2).Truncate(20 * time.Millisecond)
		p.streak = 0
	}
}

// Sleep waits for d, and reports false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
