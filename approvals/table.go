package approvals

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
)

// Table keeps small records of one kind in the store, for state that must
// survive a restart and be shared by replicas: an open prompt, a session, a
// polling offset. T is stored as JSON.
type Table[T any] struct {
	service  *Service
	space    string
	kind     string
	lifetime time.Duration
	// essential is set if a full store should take its records.
	essential bool
	// topic, if set, is announced with each update.
	topic string
}

// NewTable returns the server-wide table of a kind, such as "telegram-prompt".
// A record is forgotten lifetime after it was last written, or never if
// lifetime is 0.
func NewTable[T any](s *Service, kind string, lifetime time.Duration) Table[T] {
	return Table[T]{service: s, space: serverSpace, kind: kind, lifetime: lifetime}
}

// In returns the organisation's own table of the same kind, which goes with
// its export.
func (t Table[T]) In(org string) Table[T] {
	t.space = org
	return t
}

func orgTable[T any](s *Service, org, kind string) Table[T] { return NewTable[T](s, kind, 0).In(org) }

type record struct {
	Value     json.RawMessage `json:"value"`
	ExpiresAt time.Time       `json:"expires_at,omitzero"`
}

func recordKey(kind, id string) string { return recordPrefix + kind + "/" + id }

func (r *record) expired(now time.Time) bool {
	return !r.ExpiresAt.IsZero() && !now.Before(r.ExpiresAt)
}

// Get returns a record, and whether there is one.
func (t Table[T]) Get(ctx context.Context, id string) (value T, found bool, err error) {
	value, found, _, err = t.read(ctx, id)
	return value, found, err
}

func (t Table[T]) read(ctx context.Context, id string) (value T, found bool, version int, err error) {
	docs, err := t.service.store.Read(ctx, t.space, recordKey(t.kind, id))
	if err != nil {
		return value, false, 0, unavailable(err)
	}
	value, found, err = t.open(docs[0])
	return value, found, docs[0].Version, err
}

func (t Table[T]) open(doc Document) (value T, found bool, err error) {
	if doc.Version == 0 {
		return value, false, nil
	}
	var r record
	if err := codec.Decode(doc.Data, &r); err != nil || r.expired(t.service.Now()) {
		return value, false, err
	}
	return value, true, codec.Decode(r.Value, &value)
}

// Update changes a record atomically and returns it. edit gets the zero value
// if there is none, may run more than once, and stops the write by failing.
func (t Table[T]) Update(ctx context.Context, id string, edit func(value *T, found bool) error) (T, error) {
	for range maxAttempts {
		value, found, version, err := t.read(ctx, id)
		if err != nil {
			return value, err
		}
		if err := edit(&value, found); err != nil {
			return value, err
		}
		var expiresAt time.Time
		if t.lifetime > 0 {
			expiresAt = t.service.Now().Add(t.lifetime)
		}
		commit := &Commit{Space: t.space, Essential: t.essential, Announce: t.topic}
		if err := putRecord(commit, recordKey(t.kind, id), version, value, expiresAt); err != nil {
			return value, err
		}
		if err := t.service.commit(ctx, commit); !errors.Is(err, ErrChanged) {
			return value, err
		}
	}
	var none T
	return none, errContended
}

// Put stores a record, replacing any other.
func (t Table[T]) Put(ctx context.Context, id string, value T) error {
	_, err := t.Update(ctx, id, func(stored *T, _ bool) error {
		*stored = value
		return nil
	})
	return err
}

var errTaken = errors.New("the record exists")

// Add stores a record unless there is one, and reports whether it did.
func (t Table[T]) Add(ctx context.Context, id string, value T) (added bool, err error) {
	_, err = t.Update(ctx, id, func(stored *T, found bool) error {
		*stored = value
		if found {
			return errTaken
		}
		return nil
	})
	if errors.Is(err, errTaken) {
		return false, nil
	}
	return err == nil, err
}

// Delete removes a record, if there is one.
func (t Table[T]) Delete(ctx context.Context, id string) error {
	commit := &Commit{Space: t.space, Essential: true}
	deleteRecord(commit, recordKey(t.kind, id), AnyVersion)
	return t.service.commit(ctx, commit)
}

// all returns every record, in order of id.
func (t Table[T]) all(ctx context.Context) ([]T, error) {
	var values []T
	// "0" is the byte after "/".
	r := Range{Indexes: []string{recordsIndex}, After: recordKey(t.kind, ""), Before: recordPrefix + t.kind + "0"}
	err := t.service.scanAll(ctx, t.space, r, func(keys []string) error {
		docs, err := t.service.store.Read(ctx, t.space, keys...)
		for _, doc := range docs {
			if value, found, err := t.open(doc); err != nil {
				return err
			} else if found {
				values = append(values, value)
			}
		}
		return unavailable(err)
	})
	return values, err
}

// recentFor is how far behind another replica's write a [recent] can be.
const recentFor = time.Second

// recent holds records of one kind that were read a moment ago.
type recent[T any] struct{ records sync.Map }

type recentKey struct{ space, id string }

type recentRecord[T any] struct {
	value T
	found bool
	until time.Time
}

// get is [Table.Get], at most once for each recentFor.
func (r *recent[T]) get(ctx context.Context, t Table[T], id string) (T, bool, error) {
	key := recentKey{t.space, id}
	now := t.service.Now()
	cached, _ := r.records.Load(key)
	if known, ok := cached.(*recentRecord[T]); ok && now.Before(known.until) {
		return known.value, known.found, nil
	}
	value, found, err := t.Get(ctx, id)
	if err == nil {
		r.records.Store(key, &recentRecord[T]{value: value, found: found, until: now.Add(recentFor)})
	}
	return value, found, err
}

func (r *recent[T]) clear() { r.records.Clear() }

func putRecord(c *Commit, key string, expect int, value any, expiresAt time.Time) error {
	encoded, err := codec.Encode(value)
	if err != nil {
		return err
	}
	data, err := codec.Encode(record{Value: encoded, ExpiresAt: expiresAt})
	if err != nil {
		return err
	}
	c.Writes = append(c.Writes, Write{Key: key, Expect: expect, Document: Document{Version: max(expect, 0) + 1, Data: data}})
	c.Indexes = append(c.Indexes, IndexChange{Index: recordsIndex, Member: key})
	if !expiresAt.IsZero() {
		c.Jobs = append(c.Jobs, JobChange{Op: JobSchedule, ID: forgetPrefix + key, At: expiresAt})
	}
	return nil
}

func deleteRecord(c *Commit, key string, expect int) {
	c.Writes = append(c.Writes, Write{Key: key, Expect: expect})
	c.Indexes = append(c.Indexes, IndexChange{Index: recordsIndex, Member: key, Remove: true})
	c.Jobs = append(c.Jobs, JobChange{Op: JobCancel, ID: forgetPrefix + key})
}

// forget deletes a record whose time is up. Otherwise it returns when that
// will be.
func (s *Service) forget(ctx context.Context, space, key string) (time.Time, error) {
	docs, err := s.store.Read(ctx, space, key)
	if err != nil || docs[0].Version == 0 {
		return time.Time{}, unavailable(err)
	}
	var r record
	if err := codec.Decode(docs[0].Data, &r); err != nil || !r.expired(s.Now()) {
		return r.ExpiresAt, err
	}
	commit := &Commit{Space: space, Essential: true}
	deleteRecord(commit, key, docs[0].Version)
	if err := s.commit(ctx, commit); !errors.Is(err, ErrChanged) {
		return time.Time{}, err
	}
	return time.Time{}, nil // Whoever rewrote it scheduled this job anew.
}
