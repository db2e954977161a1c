//go:build linux

package bolt_test

import (
	"strconv"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/bolt"
)

// fill writes until the file meets a limit on its size, which holds until lift is called.
func fill(t *testing.T, dir string) (full *bolt.Store, lift func()) {
	t.Helper()
	var limit syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	lift = func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit)) }
	t.Cleanup(lift)
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: limit.Max}))

	full, err := bolt.Open(dir)
	require.NoError(t, err)
	t.Cleanup(func() { _ = full.Close() })
	for i := 0; err == nil; i++ {
		write := store.Write{Key: strconv.Itoa(i), Document: store.Document{Version: 1, Data: make([]byte, 30_000)}}
		err = full.Commit(t.Context(), &store.Commit{Writes: []store.Write{write}})
	}
	require.ErrorIs(t, err, store.ErrFull)
	return full, lift
}

func TestCheckSaysWhileTheDiskIsFull(t *testing.T) {
	full, lift := fill(t, t.TempDir())
	require.ErrorIs(t, full.Check(t.Context()), store.ErrFull)
	lift()
	require.NoError(t, full.Check(t.Context()))
}

func TestAStoreOnAFullDiskOpensReadsAndDeletes(t *testing.T) {
	dir := t.TempDir()
	full, _ := fill(t, dir)
	require.NoError(t, full.Close())
	full, err := bolt.Open(dir)
	require.NoError(t, err)
	defer func() { _ = full.Close() }()

	require.NoError(t, full.Commit(t.Context(), &store.Commit{Essential: true, Writes: []store.Write{{Key: "0", Expect: 1}}}))
	docs, err := full.Read(t.Context(), "", "0", "1")
	require.NoError(t, err)
	assert.Equal(t, []int{0, 1}, []int{docs[0].Version, docs[1].Version})
}
