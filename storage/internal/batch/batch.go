// Package batch lets concurrent writers share one round trip or one fsync. It
// never waits for company: a batch is whatever arrived during the one before.
package batch

import (
	"context"
	"sync"
)

// maxItems bounds how long one batch can keep the store to itself.
const maxItems = 256

// Item is one caller's work.
type Item[T any] struct {
	Value T
	ctx   context.Context
	done  chan error
}

// Finish gives the caller its result.
func (i *Item[T]) Finish(err error) { i.done <- err }

// Queue runs batches one at a time.
type Queue[T any] struct {
	flush func([]*Item[T]) []*Item[T]

	mu       sync.Mutex
	waiting  []*Item[T]
	flushing bool
}

// New returns a Queue. flush must finish each item, or return it to be put at
// the head of the next batch.
func New[T any](flush func([]*Item[T]) (deferred []*Item[T])) *Queue[T] {
	return &Queue[T]{flush: flush}
}

// Do adds value to the next batch and returns its result. If ctx ends first,
// the work may or may not be done.
func (q *Queue[T]) Do(ctx context.Context, value T) error {
	item := &Item[T]{Value: value, ctx: ctx, done: make(chan error, 1)}
	q.mu.Lock()
	q.waiting = append(q.waiting, item)
	if !q.flushing {
		q.flushing = true
		go q.run()
	}
	q.mu.Unlock()
	select {
	case err := <-item.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (q *Queue[T]) run() {
	for items := q.take(nil); len(items) > 0; {
		items = q.take(q.flush(items))
	}
}

// take fills a batch, leaving out those whose callers have gone.
func (q *Queue[T]) take(items []*Item[T]) []*Item[T] {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting) > 0 && len(items) < maxItems {
		if next := q.waiting[0]; next.ctx.Err() == nil {
			items = append(items, next)
		}
		q.waiting[0] = nil
		q.waiting = q.waiting[1:]
	}
	q.flushing = len(items) > 0
	return items
}
