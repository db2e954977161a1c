// Package bolt is the embedded store: one file, locked by one process.
package bolt

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/internal/batch"
	"github.com/signoff-bot/signoff/storage/internal/common"
)

// FileName is the store's file within its directory.
const FileName = "signoff.db"

// ErrLocked is returned by [Open] when another process has the file.
var ErrLocked = errors.New("another process has it open, and the embedded store serves only one: stop that one, or use Redis")

var metaBucket, formatKey = []byte("meta"), []byte("format")

// Store is an [approvals.Store] in a bbolt file.
type Store struct {
	db     *bbolt.DB
	writes *batch.Queue[write]

	mu       sync.Mutex
	watchers map[*func(string)]bool
}

// Open opens the store in dir, and creates both if need be.
func Open(dir string) (*Store, error) {
	path := filepath.Join(dir, FileName)
	db, err := open(path)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", path, err)
	}
	s := &Store{db: db, watchers: map[*func(string)]bool{}}
	s.writes = batch.New(s.flush)
	return s, nil
}

func open(path string) (*bbolt.DB, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second, FreelistType: bbolt.FreelistMapType, NoStatistics: true})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, ErrLocked
	} else if err != nil {
		return nil, err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		meta, err := tx.CreateBucketIfNotExists(metaBucket)
		if err != nil {
			return err
		}
		if recorded := meta.Get(formatKey); recorded != nil {
			return common.CheckFormat(string(recorded))
		}
		return meta.Put(formatKey, []byte(strconv.Itoa(approvals.FormatVersion)))
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// Close releases the file.
func (s *Store) Close() error { return s.db.Close() }

// Watch implements [approvals.Store].
func (s *Store) Watch(ctx context.Context, changed func(topic string)) {
	s.mu.Lock()
	s.watchers[&changed] = true
	s.mu.Unlock()
	changed("")
	<-ctx.Done()
	s.mu.Lock()
	delete(s.watchers, &changed)
	s.mu.Unlock()
}

func (s *Store) announce(topic string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for changed := range s.watchers {
		(*changed)(topic)
	}
}

// A write is one caller's part of a shared transaction. It may run more than
// once, and may return [approvals.ErrChanged] only before it changes anything.
type write struct {
	space    string
	apply    func(*space) error
	announce string
}

func (s *Store) flush(items []*batch.Item[write]) []*batch.Item[write] {
	results := make([]error, len(items))
	failed := -1
	err := s.db.Update(func(tx *bbolt.Tx) error {
		spaces := map[string]*space{}
		for i, item := range items {
			w := item.Value
			if spaces[w.space] == nil {
				spaces[w.space], results[i] = createSpace(tx, w.space)
			}
			if results[i] == nil {
				results[i] = w.apply(spaces[w.space])
			}
			if results[i] != nil && !errors.Is(results[i], approvals.ErrChanged) {
				failed = i
				return results[i]
			}
		}
		return nil
	})
	if failed >= 0 { // One bad write rolled all back; the others go again.
		items[failed].Finish(err)
		return append(items[:failed], items[failed+1:]...)
	}
	for i, item := range items {
		if err != nil {
			results[i] = err
		}
		if results[i] == nil && item.Value.announce != "" {
			s.announce(item.Value.announce)
		}
		item.Finish(results[i])
	}
	return nil
}

// view reads a space. It does not call read if nothing was ever written there.
func (s *Store) view(name string, read func(*space)) error {
	return s.db.View(func(tx *bbolt.Tx) error {
		if root := tx.Bucket(spaceName(name)); root != nil {
			read(&space{root: root})
		}
		return nil
	})
}
