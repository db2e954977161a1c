package notifiers

import (
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/approvals"
)

func TestAPacerLearnsALimitAndHonoursEvery429(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var (
			all           pacers
			senders       sync.WaitGroup
			open, held    time.Time
			refusals      int
			began, burst  = time.Now(), 200
			oncePerSecond = func() error {
				assert.False(t, time.Now().Before(held), "it sent before Retry-After had passed")
				if time.Now().Before(open) {
					refusals, held = refusals+1, time.Now().Add(time.Second)
					return approvals.RetryAfter(errors.New("429"), time.Second)
				}
				open = time.Now().Add(time.Second)
				return nil
			}
		)
		for range burst {
			senders.Go(func() {
				for err := errHeld; err != nil; {
					err = all.of("busy").do(t.Context(), false, oncePerSecond)
				}
			})
		}
		synctest.Wait()
		assert.NoError(t, all.of("quiet").do(t.Context(), false, func() error { return nil }))
		assert.Zero(t, time.Since(began), "another destination does not wait")
		assert.NoError(t, all.of("busy").do(t.Context(), true, func() error { return nil }))
		assert.LessOrEqual(t, time.Since(began), 2*time.Second, "an update overtakes the burst")
		senders.Wait()
		assert.Less(t, refusals, burst/4)
		assert.Less(t, time.Since(began), 260*time.Second)
	})
}

func TestASlowSendHoldsUpTheNextOnlyBriefly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var all pacers
		release, began := make(chan error), time.Now()
		go func() { _ = all.of("c").do(t.Context(), false, func() error { return <-release }) }()
		synctest.Wait()
		assert.NoError(t, all.of("c").do(t.Context(), false, func() error { return nil }))
		assert.Equal(t, turnLimit, time.Since(began))
		close(release)
	})
}
