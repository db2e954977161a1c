package redis

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/internal/common"
)

// Read implements [approvals.Store].
func (s *Store) Read(ctx context.Context, space string, keys ...string) ([]approvals.Document, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	prefix, full := s.keysOf(space)+docKind, make([]string, len(keys))
	for i, key := range keys {
		full[i] = prefix + key
	}
	values, err := s.client.MGet(ctx, full...).Result()
	if err != nil {
		return nil, err
	}
	docs := make([]approvals.Document, len(keys))
	for i, value := range values {
		if text, found := value.(string); found {
			version, data, _ := strings.Cut(text, " ")
			if docs[i].Version, err = strconv.Atoi(version); err != nil {
				return nil, fmt.Errorf("the key %s does not start with a version", full[i])
			}
			docs[i].Data = []byte(data)
		}
	}
	return docs, nil
}

// Log implements [approvals.Store].
func (s *Store) Log(ctx context.Context, space, key string, skip int) ([][]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	texts, err := s.client.LRange(ctx, s.keysOf(space)+logKind+key, int64(skip), -1).Result()
	var entries [][]byte
	for _, text := range texts {
		entries = append(entries, []byte(text))
	}
	return entries, err
}

// forEach runs a command on each of a space's named keys, all at one moment.
func forEach[C redis.Cmder](ctx context.Context, s *Store, prefix string, names []string, queue func(p redis.Pipeliner, key string) C) ([]C, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	pipe, commands := s.client.TxPipeline(), make([]C, len(names))
	for i, name := range names {
		commands[i] = queue(pipe, prefix+name)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	return commands, nil
}

func bounds(r approvals.Range) (low, high string) {
	low, high = "-", "+"
	if r.After != "" {
		low = "(" + r.After
	}
	if r.Before != "" {
		high = "(" + r.Before
	}
	return low, high
}

// Scan implements [approvals.Store].
func (s *Store) Scan(ctx context.Context, space string, r approvals.Range, limit int) ([]string, error) {
	low, high := bounds(r)
	within := &redis.ZRangeBy{Min: low, Max: high, Count: int64(limit)}
	ranges, err := forEach(ctx, s, s.keysOf(space)+indexKind, r.Indexes, func(p redis.Pipeliner, key string) *redis.StringSliceCmd {
		if r.Descending {
			return p.ZRevRangeByLex(ctx, key, within)
		}
		return p.ZRangeByLex(ctx, key, within)
	})
	var members []string
	for _, part := range ranges {
		members = append(members, part.Val()...)
	}
	return common.First(members, r, limit), err
}

// Count implements [approvals.Store].
func (s *Store) Count(ctx context.Context, space string, r approvals.Range) (int, error) {
	low, high := bounds(r)
	counts, err := forEach(ctx, s, s.keysOf(space)+indexKind, r.Indexes, func(p redis.Pipeliner, key string) *redis.IntCmd {
		return p.ZLexCount(ctx, key, low, high)
	})
	total := 0
	for _, count := range counts {
		total += int(count.Val())
	}
	return total, err
}

// Counters implements [approvals.Store].
func (s *Store) Counters(ctx context.Context, space string, buckets ...string) ([]map[string]int64, error) {
	hashes, err := forEach(ctx, s, s.keysOf(space)+counterKind, buckets, func(p redis.Pipeliner, key string) *redis.MapStringStringCmd {
		return p.HGetAll(ctx, key)
	})
	counters := make([]map[string]int64, len(hashes))
	for i, hash := range hashes {
		counters[i] = map[string]int64{}
		for name, value := range hash.Val() {
			if counters[i][name], err = strconv.ParseInt(value, 10, 64); err != nil {
				return nil, err
			}
		}
	}
	return counters, err
}
