package approvals_test

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func TestABurstThatSharesARecordCostsAFewCommitsARequest(t *testing.T) {
	const burst = 50
	for name, req := range map[string]Request{"a grant": write(mainGo), "a series": inSeries("web", 100)} {
		t.Run(name, func(t *testing.T) {
			storagetest.OnBoth(t, func(t *testing.T, store Store) {
				counter := &meter{Store: store}
				w := newWorld(t, counter)
				w.reconfigure(remembering(1, ""))
				w.act(ana, w.create(bot, write(mainGo)), approveAndRemember)
				counter.commits.Store(0)
				var group sync.WaitGroup
				for range burst {
					group.Go(func() {
						_, _, err := w.Create(t.Context(), bot, req)
						assert.NoError(t, err)
					})
				}
				group.Wait()
				// A request that has queued can still lose to a latecomer's first attempt, once for each latecomer.
				assert.LessOrEqual(t, counter.commits.Load(), int64(3*burst))
			})
		})
	}
}
