package bolt

import (
	"bytes"
	"context"
	"iter"

	"go.etcd.io/bbolt"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/internal/common"
)

// Read implements [store.Store].
func (s *Store) Read(_ context.Context, name string, keys ...string) ([]store.Document, error) {
	found := make([]store.Document, len(keys))
	return found, s.view(name, func(sp *space) {
		for i, key := range keys {
			if value := sp.bucket(docs).Get([]byte(key)); value != nil {
				found[i] = store.Document{Version: int(number(value)), Data: bytes.Clone(value[numberSize:])}
			}
		}
	})
}

// Log implements [store.Store].
func (s *Store) Log(_ context.Context, name, key string, skip int) (entries [][]byte, err error) {
	err = s.view(name, func(sp *space) {
		prefix, cursor := within(key, ""), sp.bucket(logs).Cursor()
		for k, entry := cursor.Seek(logKey(key, int64(skip))); bytes.HasPrefix(k, prefix); k, entry = cursor.Next() {
			entries = append(entries, bytes.Clone(entry))
		}
	})
	return entries, err
}

// Entries implements [store.EntryReader].
func (s *Store) Entries(_ context.Context, name string, places ...store.Place) ([][]byte, error) {
	entries := make([][]byte, len(places))
	return entries, s.view(name, func(sp *space) {
		for i, place := range places {
			entries[i] = bytes.Clone(sp.bucket(logs).Get(logKey(place.Key, int64(place.Skip))))
		}
	})
}

// Scan implements [store.Store].
func (s *Store) Scan(_ context.Context, name string, r store.Range, limit int) ([]string, error) {
	var found []string
	err := s.view(name, func(sp *space) {
		for _, index := range r.Indexes {
			full := len(found) + limit
			for member := range sp.membersIn(index, r) {
				found = append(found, string(member))
				if len(found) == full {
					break
				}
			}
		}
	})
	return common.First(found, r, limit), err
}

// Count implements [store.Store].
func (s *Store) Count(_ context.Context, name string, r store.Range) (count int, err error) {
	err = s.view(name, func(sp *space) {
		for _, index := range r.Indexes {
			if r.After == "" && r.Before == "" {
				count += int(number(sp.bucket(sizes).Get([]byte(index))))
				continue
			}
			for range sp.membersIn(index, r) {
				count++
			}
		}
	})
	return count, err
}

// Counters implements [store.Store].
func (s *Store) Counters(_ context.Context, name string, buckets ...string) ([]map[string]int64, error) {
	found := make([]map[string]int64, len(buckets))
	return found, s.view(name, func(sp *space) {
		cursor := sp.bucket(counters).Cursor()
		for i, bucket := range buckets {
			found[i] = map[string]int64{}
			prefix := within(bucket, "")
			for key, value := cursor.Seek(prefix); bytes.HasPrefix(key, prefix); key, value = cursor.Next() {
				found[i][string(key[len(prefix):])] = number(value)
			}
		}
	})
}

// membersIn yields one index's members within r's bounds, in r's order.
func (s *space) membersIn(index string, r store.Range) iter.Seq[[]byte] {
	low, high := within(index, r.After), within(index, r.Before)
	if r.Before == "" {
		high[len(index)]++
	}
	return func(yield func([]byte) bool) {
		cursor := s.bucket(members).Cursor()
		var key []byte
		step := cursor.Next
		if r.Descending {
			key = seekBefore(cursor, high)
			step = cursor.Prev
		} else {
			key, _ = cursor.Seek(append(low, 0)) // The first that is greater.
		}
		for bytes.Compare(key, low) > 0 && bytes.Compare(key, high) < 0 && yield(key[len(index)+1:]) {
			key, _ = step()
		}
	}
}

// seekBefore moves to the last key below bound.
func seekBefore(cursor *bbolt.Cursor, bound []byte) (key []byte) {
	key, _ = cursor.Seek(bound)
	if key == nil {
		key, _ = cursor.Last()
	} else {
		key, _ = cursor.Prev()
	}
	return key
}
