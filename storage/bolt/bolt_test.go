package bolt_test

import (
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/bolt"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func TestSuite(t *testing.T) { storagetest.Run(t, storagetest.OpenBolt(t)) }

func TestOpenRefusesALockedFileAndANewerFormat(t *testing.T) {
	dir := t.TempDir()
	store, err := bolt.Open(dir)
	require.NoError(t, err)
	_, err = bolt.Open(dir)
	require.ErrorIs(t, err, bolt.ErrLocked)
	require.NoError(t, store.Close())

	db, err := bbolt.Open(filepath.Join(dir, bolt.FileName), 0o600, nil)
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *bbolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("format"), []byte("3")) }))
	require.NoError(t, db.Close())
	_, err = bolt.Open(dir)
	require.ErrorContains(t, err, "storage format 3")
}

func TestABadWriteFailsAlone(t *testing.T) {
	store := storagetest.OpenBolt(t)
	count := approvals.CounterChange{Bucket: "b", Name: "n", By: 1}
	tooLong := approvals.Write{Key: strings.Repeat("k", 40_000), Document: approvals.Document{Version: 1}}
	var group sync.WaitGroup
	for range 20 {
		group.Go(func() {
			assert.NoError(t, store.Commit(t.Context(), &approvals.Commit{Counters: []approvals.CounterChange{count}}))
		})
		group.Go(func() {
			assert.Error(t, store.Commit(t.Context(),
				&approvals.Commit{Counters: []approvals.CounterChange{count}, Writes: []approvals.Write{tooLong}}))
		})
	}
	group.Wait()
	counters, err := store.Counters(t.Context(), "", "b")
	require.NoError(t, err)
	assert.Equal(t, []map[string]int64{{"n": 20}}, counters)
}

func TestACounterWithTooLongANameFailsAlone(t *testing.T) {
	store := storagetest.OpenBolt(t)
	count := func(name string) error {
		return store.Commit(t.Context(), &approvals.Commit{Counters: []approvals.CounterChange{{Bucket: "b", Name: name, By: 1}}})
	}
	var group sync.WaitGroup
	for range 20 {
		group.Go(func() { assert.NoError(t, count("n")) })
		group.Go(func() { assert.Error(t, count(strings.Repeat("n", 40_000))) })
	}
	group.Wait()
	counters, err := store.Counters(t.Context(), "", "b")
	require.NoError(t, err)
	assert.Equal(t, []map[string]int64{{"n": 20}}, counters)
}
