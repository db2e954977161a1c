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
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/internal/batch"
	"github.com/signoff-bot/signoff/storage/internal/common"
)

// FileName is the store's file within its directory.
const FileName = "signoff.db"

// ErrLocked is returned by [Open] when another process has the file.
var ErrLocked = errors.New("another process has it open, and the embedded store serves only one: stop that one, or use Redis")

// growBy is how much a full file grows by.
const growBy = 2 << 20

var metaBucket, formatKey = []byte("meta"), []byte("format")

// Store is a [store.Store] in a bbolt file.
type Store struct {
	db     *bbolt.DB
	writes *batch.Queue[write]
	// ranOut is set from when a write finds no room until [Store.Check] finds some.
	ranOut atomic.Bool

	mu       sync.Mutex
	watchers map[*func(string)]bool
}

// Open opens the store in dir, and creates both if need be.
func Open(dir string) (*Store, error) {
	path := filepath.Join(dir, FileName)
	db, err := open(path)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", path, classify(err))
	}
	s := &Store{db: db, watchers: map[*func(string)]bool{}}
	s.writes = batch.New(s.flush)
	return s, nil
}

// open writes nothing to a file that exists, so it works on a full disk.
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
	db.AllocSize = growBy
	fresh := false
	err = db.View(func(tx *bbolt.Tx) error {
		meta := tx.Bucket(metaBucket)
		if meta == nil {
			fresh = true
			return nil
		}
		return common.CheckFormat(string(meta.Get(formatKey)))
	})
	if fresh {
		err = db.Update(recordFormat)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// recordFormat goes with every write, so that merely opening a store does not
// close it to the release before.
func recordFormat(tx *bbolt.Tx) error {
	meta, err := tx.CreateBucketIfNotExists(metaBucket)
	format := strconv.Itoa(store.FormatVersion)
	if err != nil || string(meta.Get(formatKey)) == format {
		return err
	}
	return meta.Put(formatKey, []byte(format))
}

// Close releases the file.
func (s *Store) Close() error { return s.db.Close() }

// Watch implements [store.Store].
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

// view reads a space. It does not call read if nothing was ever written there.
func (s *Store) view(name string, read func(*space)) error {
	return s.db.View(func(tx *bbolt.Tx) error {
		if root := tx.Bucket(spaceName(name)); root != nil {
			read(&space{root: root})
		}
		return nil
	})
}
