package approvals_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// crampedStore has no room for the next deletion of an approval while cramped is set.
type crampedStore struct {
	Store
	cramped atomic.Bool
}

func (s *crampedStore) Commit(ctx context.Context, c *Commit) error {
	if len(c.Counters) > 0 && s.cramped.Swap(false) {
		return store.ErrFull
	}
	return s.Store.Commit(ctx, c)
}

func TestRetainGoesOnAfterADeletionFoundNoRoom(t *testing.T) {
	t.Parallel()
	disk := &crampedStore{Store: storagetest.OpenBolt(t)}
	w := newWorld(t, disk)
	for range 3 {
		w.create(bot, refund(10))
	}
	w.pass(48 * time.Hour)
	disk.cramped.Store(true)

	var retaining sync.WaitGroup
	t.Cleanup(retaining.Wait)
	retaining.Go(func() { w.Retain(t.Context(), time.Hour) })
	storagetest.Eventually(t, "all are deleted", func() bool {
		left, err := w.Count(t.Context(), admin, Filter{})
		return err == nil && left == 0
	})
	require.False(t, disk.cramped.Load(), "no deletion was refused")
}
