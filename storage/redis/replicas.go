package redis

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/signoff-bot/signoff/approvals/store"
)

// With wait_replicas, a change is on the primary before the replicas have it.
// Until they do, its documents are listed as unconfirmed, and whoever reads one
// waits for the replicas too. So nothing that a failover could take back is
// reported or sent, by any process.

const (
	// replicaWait is how long replicas get to confirm a batch.
	replicaWait = 2 * time.Second
	// maxConfirming is how many readers may hold a connection in such a wait.
	maxConfirming = 4
	// queueWait is how long the other readers wait for a turn. It leaves time
	// for replicaWait within the timeout.
	queueWait = time.Second
)

// advanceSource returns a number that no document written so far is listed
// above. As a write, it also gives WAIT something to wait for. A full Redis
// allows it because it starts with a removal.
const advanceSource = `redis.call('ZREM', KEYS[1], '') return redis.call('INCR', KEYS[2])`

// advanceIfBehindSource writes only if some change is still unconfirmed. WAIT
// looks no further than its own connection's last write, so without one it
// would pass over a replica that hangs.
const advanceIfBehindSource = `if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end ` + advanceSource

// primaryOf returns a client whose pipelines use one connection to the primary
// of a space, since WAIT speaks only for its own connection.
func (s *Store) primaryOf(ctx context.Context, keys string) (redis.UniversalClient, error) {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		return cluster.MasterForKey(ctx, keys)
	}
	return s.client, nil
}

// checkReplicas runs one of the two scripts above, and fails unless enough
// replicas are then connected and in step.
func (s *Store) checkReplicas(ctx context.Context, keys, source string, wait time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	primary, err := s.primaryOf(ctx, keys)
	if err != nil {
		return err
	}
	pipe := primary.Pipeline()
	pipe.Eval(ctx, source, []string{keys + unconfirmedKey, keys + sequenceKey})
	return s.execAndWait(ctx, pipe, wait)
}

// execAndWait runs a pipeline, and fails unless the replicas then have what it wrote.
func (s *Store) execAndWait(ctx context.Context, pipe redis.Pipeliner, wait time.Duration) error {
	waited := pipe.Do(ctx, "WAIT", s.waitReplicas, wait.Milliseconds())
	if _, err := pipe.Exec(ctx); err != nil {
		waited.SetErr(classify(err))
	}
	count, err := waited.Int()
	if err == nil && count < s.waitReplicas {
		err = fmt.Errorf("%w: %d of the %d replicas in wait_replicas confirmed the change", store.ErrTooFewReplicas, count, s.waitReplicas)
	}
	if cluster, ok := s.client.(*redis.ClusterClient); ok && err != nil {
		cluster.ReloadState(ctx) // That may no longer be the primary.
	}
	return err
}

// confirmed runs the commands that queue adds, and fails unless the replicas
// then have all that those could have read or written.
func (s *Store) confirmed(ctx context.Context, keys string, queue func(context.Context, redis.Pipeliner)) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	primary, err := s.primaryOf(ctx, keys)
	if err != nil {
		return err
	}
	pipe := primary.Pipeline()
	queue(ctx, pipe)
	reached := pipe.Eval(ctx, advanceSource, []string{keys + unconfirmedKey, keys + sequenceKey})
	if err := s.execAndWait(ctx, pipe, replicaWait); err != nil {
		return err
	}
	// If this fails, the next change or reader takes them off the list.
	_ = primary.ZRemRangeByScore(ctx, keys+unconfirmedKey, "-inf", fmt.Sprint(reached.Val())).Err()
	return nil
}

// getConfirmed is MGET of values that the replicas have.
func (s *Store) getConfirmed(ctx context.Context, keys string, docs []string) ([]any, error) {
	pipe := s.client.Pipeline()
	values := pipe.MGet(ctx, docs...)
	listed := pipe.ZMScore(ctx, keys+unconfirmedKey, docs...)
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(listed.Val(), func(score float64) bool { return score > 0 }) {
		return values.Val(), nil
	}
	select {
	case s.confirming <- struct{}{}:
		defer func() { <-s.confirming }()
	case <-time.After(queueWait):
		return nil, fmt.Errorf("%w: those in wait_replicas are slow to confirm a change", store.ErrTooFewReplicas)
	case <-ctx.Done():
		return nil, fmt.Errorf("wait for the replicas in wait_replicas: %w", ctx.Err())
	}
	err := s.confirmed(ctx, keys, func(ctx context.Context, pipe redis.Pipeliner) { values = pipe.MGet(ctx, docs...) })
	return values.Val(), err
}
