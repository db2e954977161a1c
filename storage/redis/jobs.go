package redis

import (
	"context"
	_ "embed"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/signoff-bot/signoff/approvals/store"
)

var (
	//go:embed claim.lua
	claimSource string
	claimScript = redis.NewScript(claimSource)
)

// Claim implements [store.Store].
func (s *Store) Claim(ctx context.Context, space string, now time.Time, lease store.Lease, limit int) (claimed store.Claimed, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	keys := s.keysOf(space)
	args := []any{millis(now), lease.Holder, millis(lease.Until), limit}
	reply, err := claimScript.Run(ctx, s.client, []string{keys + jobsKey, keys + leasesKey}, args...).StringSlice()
	if err != nil {
		return claimed, classify(err)
	}
	if next, err := strconv.ParseFloat(reply[0], 64); err == nil {
		claimed.Next = time.UnixMilli(int64(next)).UTC()
	}
	for i := 1; i+1 < len(reply); i += 2 {
		claimed.Jobs = append(claimed.Jobs, store.Job{ID: reply[i], Orphaned: reply[i+1] == "1"})
	}
	return claimed, nil
}

// Backlog implements [store.Store].
func (s *Store) Backlog(ctx context.Context, space string, now time.Time) (store.Backlog, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	key := s.keysOf(space) + jobsKey
	pipe := s.client.Pipeline()
	count := pipe.ZCount(ctx, key, "-inf", millis(now))
	// A score of 0 means "at once", and says nothing of age.
	first := pipe.ZRangeByScoreWithScores(ctx, key, &redis.ZRangeBy{Min: "(0", Max: millis(now), Count: 1})
	if _, err := pipe.Exec(ctx); err != nil || count.Val() == 0 {
		return store.Backlog{}, err
	}
	backlog := store.Backlog{Jobs: int(count.Val()), Oldest: now}
	for _, job := range first.Val() {
		backlog.Oldest = time.UnixMilli(int64(job.Score)).UTC()
	}
	return backlog, nil
}
