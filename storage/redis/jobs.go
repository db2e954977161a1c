package redis

import (
	"context"
	_ "embed"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/signoff-bot/signoff/approvals"
)

var (
	//go:embed claim.lua
	claimSource string
	claimScript = redis.NewScript(claimSource)
)

// Claim implements [approvals.Store].
func (s *Store) Claim(ctx context.Context, space string, now time.Time, lease approvals.Lease, limit int) (claimed approvals.Claimed, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	keys := s.keysOf(space)
	reply, err := claimScript.Run(ctx, s.client, []string{keys + jobsKey, keys + leasesKey}, millis(now), lease.Holder, millis(lease.Until), limit).StringSlice()
	if err != nil {
		return claimed, err
	}
	if next, err := strconv.ParseFloat(reply[0], 64); err == nil {
		claimed.Next = time.UnixMilli(int64(next)).UTC()
	}
	for i := 1; i+1 < len(reply); i += 2 {
		claimed.Jobs = append(claimed.Jobs, approvals.Job{ID: reply[i], Orphaned: reply[i+1] == "1"})
	}
	return claimed, nil
}

// Backlog implements [approvals.Store].
func (s *Store) Backlog(ctx context.Context, space string, now time.Time) (approvals.Backlog, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	key, pipe := s.keysOf(space)+jobsKey, s.client.TxPipeline()
	count := pipe.ZCount(ctx, key, "-inf", millis(now))
	// A score of 0 means "at once", and says nothing of age.
	first := pipe.ZRangeByScoreWithScores(ctx, key, &redis.ZRangeBy{Min: "(0", Max: millis(now), Count: 1})
	if _, err := pipe.Exec(ctx); err != nil || count.Val() == 0 {
		return approvals.Backlog{}, err
	}
	backlog := approvals.Backlog{Jobs: int(count.Val()), Oldest: now}
	for _, job := range first.Val() {
		backlog.Oldest = time.UnixMilli(int64(job.Score)).UTC()
	}
	return backlog, nil
}
