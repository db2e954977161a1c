package redis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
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
)

// errTooFewReplicas ends a sentence that starts with how many.
var errTooFewReplicas = errors.New("replicas in wait_replicas confirmed the change")

// advanceSource returns a number that no document written so far is listed
// above. As a write, it also gives WAIT something to wait for. A full Redis
// allows it because it starts with a removal.
const advanceSource = `redis.call('ZREM', KEYS[1], '') return redis.call('INCR', KEYS[2])`

// primaryOf returns a client whose pipelines use one connection to the primary
// of a space, since WAIT speaks only for its own connection.
func (s *Store) primaryOf(ctx context.Context, keys string) (redis.UniversalClient, error) {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		return cluster.MasterForKey(ctx, keys)
	}
	return s.client, nil
}

// checkReplicas fails unless enough replicas are connected and in step.
func (s *Store) checkReplicas(ctx context.Context, keys string, wait time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	primary, err := s.primaryOf(ctx, keys)
	if err != nil {
		return err
	}
	return s.judge(ctx, primary.Do(ctx, "WAIT", s.waitReplicas, wait.Milliseconds()))
}

// judge reads the answer to a WAIT.
func (s *Store) judge(ctx context.Context, waited *redis.Cmd) error {
	count, err := waited.Int()
	if err == nil && count < s.waitReplicas {
		err = fmt.Errorf("%d of the %d %w", count, s.waitReplicas, errTooFewReplicas)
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
	waited := pipe.Do(ctx, "WAIT", s.waitReplicas, replicaWait.Milliseconds())
	if _, err := pipe.Exec(ctx); err != nil {
		waited.SetErr(classify(err))
	}
	if err := s.judge(ctx, waited); err != nil {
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
	case <-ctx.Done():
		return nil, fmt.Errorf("wait for the replicas in wait_replicas: %w", ctx.Err())
	}
	err := s.confirmed(ctx, keys, func(ctx context.Context, pipe redis.Pipeliner) { values = pipe.MGet(ctx, docs...) })
	return values.Val(), err
}
