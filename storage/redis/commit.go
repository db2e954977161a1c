package redis

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/internal/batch"
)

var (
	//go:embed commit.lua
	commitSource string
	commitScript = redis.NewScript(commitSource)
)

type pending = *batch.Item[*store.Commit]

// A writer sends one space's commits, one batch at a time.
type writer struct {
	store   *Store
	queue   *batch.Queue[*store.Commit]
	keys    string
	receipt string
	sent    int
}

// Commit implements [store.Store]. Concurrent commits share one script.
func (s *Store) Commit(ctx context.Context, c *store.Commit) error {
	if err := s.recordFormat(ctx); err != nil {
		return err
	}
	return s.writerOf(c.Space).queue.Do(ctx, c)
}

func (s *Store) writerOf(space string) *writer {
	known, ok := s.writers.Load(space)
	if !ok {
		w := &writer{store: s, keys: s.keysOf(space), receipt: receiptKind + rand.Text()}
		w.queue = batch.New(w.flush)
		known, _ = s.writers.LoadOrStore(space, w)
	}
	return known.(*writer)
}

func (w *writer) flush(items []pending) (deferred []pending) {
	call := takeCall(w.keys)
	defer call.recycle()
	taken := make([]pending, 0, len(items))
	for _, item := range items {
		if call.add(item.Value, len(taken)) {
			taken = append(taken, item)
		} else {
			deferred = append(deferred, item)
		}
	}
	failedChecks, err := w.send(call)
	switch {
	case errors.Is(err, store.ErrFull) && call.ordinary:
		return w.sendEssential(items, err)
	case err != nil:
		finish(items, err) // Nobody waits out a second timeout.
		return nil
	case len(failedChecks) == 0:
		finish(taken, nil)
		return deferred
	}
	for _, check := range failedChecks {
		loser := call.loser(int(check))
		if taken[loser] != nil {
			taken[loser].Finish(store.ErrChanged)
			taken[loser] = nil
		}
	}
	return append(slices.DeleteFunc(taken, func(item pending) bool { return item == nil }), deferred...)
}

// sendEssential refuses the ordinary commits of a batch that found Redis full,
// and sends the others by themselves.
func (w *writer) sendEssential(items []pending, refusal error) (deferred []pending) {
	var essential []pending
	for _, item := range items {
		if item.Value.Essential {
			essential = append(essential, item)
		} else {
			item.Finish(refusal)
		}
	}
	if len(essential) == 0 {
		return nil
	}
	return w.flush(essential)
}

func finish(items []pending, err error) {
	for _, item := range items {
		item.Finish(err)
	}
}

// send runs the commit script, and returns the checks that failed.
func (w *writer) send(call *call) ([]int64, error) {
	w.sent++
	keys, args := call.encode(w)
	s := w.store
	if s.waitReplicas == 0 {
		ctx, cancel := context.WithTimeout(context.Background(), timeout)
		defer cancel()
		failed, err := commitScript.Run(ctx, s.client, keys, args...).Int64Slice()
		return failed, classify(err)
	}

	// What is refused here is not stored, so it cannot take effect later.
	if call.ordinary {
		if err := s.checkReplicas(context.Background(), w.keys, advanceIfBehindSource, replicaWait); err != nil {
			return nil, err
		}
	}
	var applied *redis.Cmd
	err := s.confirmed(context.Background(), w.keys, func(ctx context.Context, pipe redis.Pipeliner) {
		applied = commitScript.Eval(ctx, pipe, keys, args...)
	})
	if err != nil {
		return nil, err
	}
	return applied.Int64Slice()
}
