package bolt

import (
	"bytes"
	"cmp"
	"context"
	"math"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/signoff-bot/signoff/approvals/store"
)

// Commit implements [store.Store]. Concurrent commits share a transaction.
func (s *Store) Commit(ctx context.Context, c *store.Commit) error {
	return s.writes.Do(ctx, write{space: c.Space, announce: c.Announce, essential: c.Essential, apply: func(sp *space) error {
		for _, w := range c.Writes {
			if w.Expect != store.AnyVersion && int64(w.Expect) != number(sp.bucket(docs).Get([]byte(w.Key))) {
				return store.ErrChanged
			}
		}
		return cmp.Or(
			each(c.Writes, sp.write), each(c.Appends, sp.append), each(c.Indexes, sp.index),
			each(c.Counters, sp.count), each(c.Jobs, sp.changeJob),
		)
	}})
}

func each[T any](items []T, apply func(T) error) error {
	for _, item := range items {
		if err := apply(item); err != nil {
			return err
		}
	}
	return nil
}

func (s *space) write(w store.Write) error {
	if w.Version > 0 {
		value := appendNumber(make([]byte, 0, numberSize+len(w.Data)), int64(w.Version))
		return s.bucket(docs).Put([]byte(w.Key), append(value, w.Data...))
	}
	for n := s.logLength(w.Key) - 1; n >= 0; n-- {
		if err := s.bucket(logs).Delete(logKey(w.Key, n)); err != nil {
			return err
		}
	}
	return s.bucket(docs).Delete([]byte(w.Key))
}

func logKey(key string, n int64) []byte { return appendNumber(within(key, ""), n) }

func (s *space) logLength(key string) int64 {
	if s.bucket(logs).Get(logKey(key, 0)) == nil {
		return 0
	}
	prefix := within(key, "")
	if last := seekBefore(s.bucket(logs).Cursor(), logKey(key, math.MaxInt64)); bytes.HasPrefix(last, prefix) {
		return number(last[len(prefix):]) + 1
	}
	return 0
}

func (s *space) append(a store.Append) error {
	return s.bucket(logs).Put(logKey(a.Key, s.logLength(a.Key)), a.Entry)
}

func (s *space) index(change store.IndexChange) error {
	key := within(change.Index, change.Member)
	switch present := s.bucket(members).Get(key) != nil; {
	case present && change.Remove:
		s.add(sizes, change.Index, -1)
		return s.bucket(members).Delete(key)
	case !present && !change.Remove:
		s.add(sizes, change.Index, +1)
		return s.bucket(members).Put(key, []byte{})
	}
	return nil
}

func (s *space) count(change store.CounterChange) error {
	key := within(change.Bucket, change.Name)
	if len(key) > bbolt.MaxKeySize { // Found now, it fails this commit alone and not its batch.
		return bolterrors.ErrKeyTooLarge
	}
	s.add(counters, string(key), change.By)
	return nil
}
