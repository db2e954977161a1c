package proxy

import (
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func ticketOf(t *testing.T, dir, call string) ticket {
	t.Helper()
	found, err := (&tickets{dir: dir}).find(call)
	require.NoError(t, err)
	return found
}

func TestOnlyOneCallerSpendsATicket(t *testing.T) {
	dir := t.TempDir()
	shared := ticketOf(t, dir, "call")
	require.Equal(t, shared, ticketOf(t, dir, "call"))
	var spent atomic.Int32
	var callers sync.WaitGroup
	for range 20 {
		callers.Go(func() {
			if shared.spend() == nil {
				spent.Add(1)
			}
		})
	}
	callers.Wait()
	assert.EqualValues(t, 1, spent.Load())
}

func TestASpentTicketCannotSpendItsSuccessor(t *testing.T) {
	dir := t.TempDir()
	first := ticketOf(t, dir, "call")
	require.NoError(t, first.spend())
	second := ticketOf(t, dir, "call")
	assert.NotEqual(t, first.key(), second.key())
	assert.ErrorIs(t, first.spend(), errSpent)
	assert.NoError(t, second.spend())
}

func TestAnOldTicketIsNotJoinedAndIsSweptAway(t *testing.T) {
	dir := t.TempDir()
	longAgo := time.Now().Add(-lifetime - time.Minute)
	repeated, forgotten := ticketOf(t, dir, "repeated"), ticketOf(t, dir, "forgotten")
	require.NoError(t, os.Chtimes(string(repeated), longAgo, longAgo))
	require.NoError(t, os.Chtimes(string(forgotten), longAgo, longAgo))

	assert.NotEqual(t, repeated, ticketOf(t, dir, "repeated"))
	(&tickets{dir: dir}).sweep()
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, left, 1)
	assert.Equal(t, "repeated", left[0].Name())
}
