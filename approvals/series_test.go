package approvals_test

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

func inSeries(name string, amount int) Request {
	req := refund(amount)
	req.Series = name
	return req
}

func TestANewerRequestCancelsTheOlderInItsSeries(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		older := w.create(bot, inSeries("web", 100))
		newer := w.create(bot, inSeries("web", 200))
		w.pass(0)
		assert.Equal(t, StatusCancelled, w.get(older).Status)
		assert.Contains(t, w.get(older).Decision.Note, newer.Code)
		assert.Equal(t, []EventType{EventCancelled}, w.sent["callback"])
	})
}

func TestARequestThatAPolicyDecidesStillCancelsTheOlder(t *testing.T) {
	w := onBolt(t)
	older := w.create(bot, inSeries("web", 100))
	w.create(bot, inSeries("web", 10))
	assert.Equal(t, StatusCancelled, w.get(older).Status)
}

func TestASeriesIsLeftAlone(t *testing.T) {
	keyed := inSeries("web", 100)
	keyed.IdempotencyKey = "k"
	for name, c := range map[string]struct {
		actor Actor
		req   Request
	}{
		"by another requester":           {agent("other"), inSeries("web", 100)},
		"by another series":              {bot, inSeries("db", 100)},
		"by a repeat of its own request": {bot, keyed},
		"by a request that is refused":   {bot, Request{Terms: Terms{Series: "web"}}},
	} {
		t.Run(name, func(t *testing.T) {
			w := onBolt(t)
			older := w.create(bot, keyed)
			_, _, _ = w.Create(t.Context(), c.actor, c.req)
			assert.Equal(t, StatusPending, w.get(older).Status)
		})
	}
}

func TestRacersInASeriesLeaveOneOpen(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		replicas := []*world{w, newWorld(t, w.store)}
		var group sync.WaitGroup
		for i := range 20 {
			group.Go(func() {
				_, _, err := replicas[i%2].Create(t.Context(), bot, inSeries("web", 100+i))
				assert.NoError(t, err)
			})
		}
		group.Wait()
		open, err := w.Count(t.Context(), admin, Filter{Statuses: []Status{StatusPending}})
		require.NoError(t, err)
		assert.Equal(t, 1, open)
	})
}

func TestASeriesWithNothingOpenKeepsNoRecord(t *testing.T) {
	w := onBolt(t)
	w.do(ana, w.create(bot, inSeries("web", 100)), Approve)
	assert.NotContains(t, w.export(), "r/series/")
}
