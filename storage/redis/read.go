package redis

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/internal/common"
)

var (
	//go:embed read.lua
	readSource string
	readScript = redis.NewScript(readSource)
)

func prefixed(prefix string, names []string) []string {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = prefix + name
	}
	return keys
}

// Read implements [store.Store].
func (s *Store) Read(ctx context.Context, space string, keys ...string) ([]store.Document, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	full := prefixed(s.keysOf(space)+docKind, keys)
	values, err := s.get(ctx, space, full)
	if err != nil {
		return nil, err
	}
	docs := make([]store.Document, len(keys))
	for i, value := range values {
		text, found := value.(string)
		if !found {
			continue
		}
		version, data, _ := strings.Cut(text, " ")
		docs[i].Data = []byte(data)
		docs[i].Version, err = strconv.Atoi(version)
		if err != nil {
			return nil, fmt.Errorf("the key %s does not start with a version", full[i])
		}
	}
	return docs, nil
}

func (s *Store) get(ctx context.Context, space string, keys []string) ([]any, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if s.waitReplicas > 0 {
		return s.getConfirmed(ctx, s.keysOf(space), keys)
	}
	return s.client.MGet(ctx, keys...).Result()
}

// Log implements [store.Store].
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

// Entries implements [store.EntryReader].
func (s *Store) Entries(ctx context.Context, space string, places ...store.Place) ([][]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	prefix := s.keysOf(space) + logKind
	pipe := s.client.Pipeline()
	replies := make([]*redis.StringCmd, len(places))
	for i, place := range places {
		replies[i] = pipe.LIndex(ctx, prefix+place.Key, int64(place.Skip))
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return nil, err
	}
	entries := make([][]byte, len(places))
	for i, reply := range replies {
		switch err := reply.Err(); {
		case err == nil:
			entries[i] = []byte(reply.Val())
		case !errors.Is(err, redis.Nil):
			return nil, err
		}
	}
	return entries, nil
}

// readEach runs a command on each of keys, and returns the replies. Those for
// up to a thousand keys are from one moment.
func (s *Store) readEach(ctx context.Context, keys []string, command ...any) ([]any, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var replies []any
	for part := range slices.Chunk(keys, 1000) {
		more, err := readScript.Run(ctx, s.client, part, command...).Slice()
		if err != nil {
			return nil, err
		}
		replies = append(replies, more...)
	}
	return replies, nil
}

// texts converts a script's list of strings.
func texts(reply any) []string {
	values, _ := reply.([]any)
	all := make([]string, len(values))
	for i, value := range values {
		all[i], _ = value.(string)
	}
	return all
}

func bounds(r store.Range) (low, high string) {
	low, high = "-", "+"
	if r.After != "" {
		low = "(" + r.After
	}
	if r.Before != "" {
		high = "(" + r.Before
	}
	return low, high
}

// Scan implements [store.Store].
func (s *Store) Scan(ctx context.Context, space string, r store.Range, limit int) ([]string, error) {
	low, high := bounds(r)
	command := []any{"ZRANGEBYLEX", low, high, "LIMIT", 0, limit}
	if r.Descending {
		command = []any{"ZREVRANGEBYLEX", high, low, "LIMIT", 0, limit}
	}
	replies, err := s.readEach(ctx, prefixed(s.keysOf(space)+indexKind, r.Indexes), command...)
	var members []string
	for _, reply := range replies {
		members = append(members, texts(reply)...)
	}
	return common.First(members, r, limit), err
}

// Count implements [store.Store].
func (s *Store) Count(ctx context.Context, space string, r store.Range) (int, error) {
	low, high := bounds(r)
	replies, err := s.readEach(ctx, prefixed(s.keysOf(space)+indexKind, r.Indexes), "ZLEXCOUNT", low, high)
	total := 0
	for _, reply := range replies {
		count, _ := reply.(int64)
		total += int(count)
	}
	return total, err
}

// Counters implements [store.Store].
func (s *Store) Counters(ctx context.Context, space string, buckets ...string) ([]map[string]int64, error) {
	replies, err := s.readEach(ctx, prefixed(s.keysOf(space)+counterKind, buckets), "HGETALL")
	if err != nil {
		return nil, err
	}
	counters := make([]map[string]int64, len(replies))
	for i, reply := range replies {
		counters[i] = map[string]int64{}
		for pair := range slices.Chunk(texts(reply), 2) {
			value, err := strconv.ParseInt(pair[1], 10, 64)
			if err != nil {
				return nil, err
			}
			counters[i][pair[0]] = value
		}
	}
	return counters, nil
}
