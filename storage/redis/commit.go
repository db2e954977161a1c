package redis

import (
	"context"
	"crypto/rand"
	_ "embed"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/internal/batch"
)

// replicaWait is how long replicas get to confirm a batch.
const replicaWait = 2 * time.Second

var (
	//go:embed commit.lua
	commitSource string
	commitScript = redis.NewScript(commitSource)
)

type pending = *batch.Item[*approvals.Commit]

// A writer sends one space's commits, one batch at a time.
type writer struct {
	store   *Store
	queue   *batch.Queue[*approvals.Commit]
	keys    string
	receipt string
	sent    int
}

// Commit implements [approvals.Store]. Concurrent commits share one script.
func (s *Store) Commit(ctx context.Context, c *approvals.Commit) error {
	known, ok := s.writers.Load(c.Space)
	if !ok {
		w := &writer{store: s, keys: s.keysOf(c.Space), receipt: receiptKind + rand.Text()}
		w.queue = batch.New(w.flush)
		known, _ = s.writers.LoadOrStore(c.Space, w)
	}
	return known.(*writer).queue.Do(ctx, c)
}

func (w *writer) flush(items []pending) (deferred []pending) {
	call := newCall(w.keys)
	var taken []pending
	for _, item := range items {
		if call.add(item.Value, len(taken)) {
			taken = append(taken, item)
		} else {
			deferred = append(deferred, item)
		}
	}
	w.sent++
	failedChecks, err := w.send(call.encode(w.receipt, w.sent, w.store.channel()))
	if err != nil {
		taken, deferred = items, nil // Nobody waits out a second timeout.
	}
	if err != nil || len(failedChecks) == 0 {
		for _, item := range taken {
			item.Finish(err)
		}
		return deferred
	}
	for _, check := range failedChecks {
		if loser := call.checks[check].commit; taken[loser] != nil {
			taken[loser].Finish(approvals.ErrChanged)
			taken[loser] = nil
		}
	}
	return append(slices.DeleteFunc(taken, func(item pending) bool { return item == nil }), deferred...)
}

// send runs the commit script, and returns the checks that failed.
func (w *writer) send(keys []string, args []any) ([]int64, error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	client, replicas := w.store.client, w.store.waitReplicas
	if replicas == 0 {
		return commitScript.Run(ctx, client, keys, args...).Int64Slice()
	}

	// WAIT speaks only for its own connection, so the two share a pipeline
	// that goes straight to the primary.
	if cluster, ok := client.(*redis.ClusterClient); ok {
		primary, err := cluster.MasterForKey(ctx, keys[0])
		if err != nil {
			return nil, err
		}
		client = primary
	}
	pipe := client.Pipeline()
	applied := commitScript.Eval(ctx, pipe, keys, args...)
	confirmed := pipe.Do(ctx, "WAIT", replicas, replicaWait.Milliseconds())
	if _, err := pipe.Exec(ctx); err != nil {
		if cluster, ok := w.store.client.(*redis.ClusterClient); ok {
			cluster.ReloadState(ctx)
		}
		return nil, err
	}
	if count, _ := confirmed.Int(); count < replicas {
		return nil, fmt.Errorf("%d of the %d replicas in wait_replicas confirmed the change", count, replicas)
	}
	return applied.Int64Slice()
}
