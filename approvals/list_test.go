package approvals_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// populate makes 60 varied approvals, 50 minutes apart.
func (w *world) populate() (all []*Approval) {
	for i := range 60 {
		req, requester := refund(100), []Actor{bot, agent("other")}[i%2]
		if i%5 == 0 {
			req = request("private")
			req.Owner = "dee"
		}
		a := w.create(requester, req)
		w.offset.Add(int64(2 * time.Minute))
		if i%3 == 0 && a.Owner == "" {
			w.do(ana, a, []Verb{Approve, Reject}[i%2])
		}
		all = append(all, w.get(a))
		w.offset.Add(int64(48 * time.Minute))
	}
	return all
}

func TestListsAndCountsAgreeWithAPlainFilter(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		all := w.populate()
		from, to := all[7].CreatedAt, all[41].CreatedAt
		for name, c := range map[string]struct {
			actor  Actor
			filter Filter
			keep   func(*Approval) bool
		}{
			"an admin reads all":     {admin, Filter{}, func(*Approval) bool { return true }},
			"private stays private":  {ana, Filter{}, func(a *Approval) bool { return a.Owner == "" }},
			"a delegate":             {cy, Filter{Owner: "dee"}, func(a *Approval) bool { return a.Owner != "" }},
			"an agent reads its own": {bot, Filter{}, func(a *Approval) bool { return a.Requester.ID == "bot" }},
			"and not another's":      {bot, Filter{Agent: "other", Shared: true}, func(*Approval) bool { return false }},
			"another organisation":   {outsider, Filter{}, func(*Approval) bool { return false }},
			"awaiting": {ana, Filter{AwaitingActor: true},
				func(a *Approval) bool { return a.Owner == "" && a.Status == StatusPending }},
			"two facets and a status": {admin, Filter{Agent: "bot", Type: "refund", Statuses: []Status{StatusApproved}},
				func(a *Approval) bool { return a.Status == StatusApproved }},
			"a period": {admin, Filter{From: from, To: to},
				func(a *Approval) bool { return !a.CreatedAt.Before(from) && a.CreatedAt.Before(to) }},
		} {
			var want, got []string
			for _, a := range slices.Backward(all) {
				if c.keep(a) {
					want = append(want, a.ID)
				}
			}
			for q := (Query{Filter: c.filter, Limit: 7}); ; {
				page, err := w.List(t.Context(), c.actor, q)
				require.NoError(t, err)
				for _, a := range page.Items {
					got = append(got, a.ID)
				}
				q.Cursor = page.Next
				if q.Cursor == "" {
					break
				}
			}
			assert.Equal(t, want, got, name)
			count, err := w.Count(t.Context(), c.actor, c.filter)
			require.NoError(t, err)
			assert.Len(t, want, count, name)
		}
	})
}

func TestStatsAreExactForAnyPeriod(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		all := w.populate()
		for _, span := range [][2]int{{0, 59}, {1, 2}, {7, 55}, {14, 16}} {
			stats, err := w.Stats(t.Context(), ana, all[span[0]].CreatedAt, all[span[1]].CreatedAt)
			require.NoError(t, err)
			within := all[span[0]:span[1]]
			assert.Len(t, within, stats.Count())
			assert.Len(t, slices.DeleteFunc(slices.Clone(within), func(a *Approval) bool { return a.Status != StatusRejected }),
				stats.Count(StatusRejected))
		}
		own, err := w.Stats(t.Context(), bot, time.Time{}, time.Time{})
		require.NoError(t, err)
		decided, mean := own.TimeToDecision()
		assert.Equal(t, []any{30, 8, 2 * time.Minute}, []any{own.Count(), decided, mean})
	})
}

func FuzzCursor(f *testing.F) {
	directory, err := NewDirectory(rules())
	require.NoError(f, err)
	service := NewService(Options{Store: storagetest.OpenBolt(f), Directory: directory})
	private := request("private")
	private.Owner = "dee"
	for _, req := range []Request{refund(100), private, refund(100)} {
		_, _, err := service.Create(f.Context(), bot, req)
		require.NoError(f, err)
	}
	first, err := service.List(f.Context(), ana, Query{Limit: 1})
	require.NoError(f, err)
	for _, seed := range []string{first.Next, first.Next + "0", "\x00", "(", "ffffffffffff------------------------------------"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cursor string) {
		page, err := service.List(t.Context(), ana, Query{Cursor: cursor})
		require.True(t, err == nil || Refusal(err).Kind == KindInvalid, err)
		for _, a := range page.Items {
			require.Empty(t, a.Owner)
		}
	})
}
