package approvals_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

// listed returns the ids of every page of a list, which has two to a page.
func (w *world) listed(actor Actor, filter Filter) (ids []string) {
	w.t.Helper()
	for q := (Query{Filter: filter, Limit: 2, Summaries: true}); ; {
		page, err := w.List(w.t.Context(), actor, q)
		require.NoError(w.t, err)
		for _, a := range page.Items {
			ids = append(ids, a.ID)
		}
		if page.Next == "" {
			return ids
		}
		require.Len(w.t, page.Items, q.Limit, "only the last page is short")
		q.Cursor = page.Next
	}
}

var awaiting = Filter{AwaitingActor: true}

// everyWayOfWaiting makes approvals that name their approvers in each way there is.
func (w *world) everyWayOfWaiting() []*Approval {
	owned := request("private")
	owned.Owner = "dee"
	narrowed := refund(100)
	narrowed.Asked.Approvers = []string{"bo"}
	namedTwice := request("other")
	namedTwice.Asked.Approvers = []string{"ana", "sre"}
	all := []*Approval{
		w.create(bot, request("ladder")), w.create(bot, owned), w.create(bot, narrowed), w.create(bot, namedTwice),
		w.create(bot, namedTwice), w.create(bot, request("for admins")), w.create(ana, refund(100)),
		w.do(ana, w.create(bot, refund(2000)), Approve),
		w.do(ana, w.create(bot, refund(100)), RequestRevision),
		w.do(bot, w.do(ana, w.create(bot, refund(100)), RequestRevision), Resubmit),
		w.do(ana, w.create(bot, refund(100)), Reject),
	}
	w.pass(30 * time.Minute) // The ladder reaches the managers.
	return all
}

func (w *world) assertAwaitingIsExact(all []*Approval) {
	for _, actor := range []Actor{admin, ana, bo, cy, dee, bot} {
		var want []string
		for _, a := range slices.Backward(all) {
			now := w.get(a)
			if now.Status == StatusPending && w.Directory().Allows(now, actor, Approve) == nil {
				want = append(want, a.ID)
			}
		}
		assert.Equal(w.t, want, w.listed(actor, awaiting), actor.ID)
		count, err := w.Count(w.t.Context(), actor, awaiting)
		require.NoError(w.t, err)
		assert.Len(w.t, want, count, actor.ID)
	}
}

func TestWaitingForMeHoldsJustWhatICouldApprove(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) { w.assertAwaitingIsExact(w.everyWayOfWaiting()) })
}

func TestWaitingForMeFollowsAChangeOfGroups(t *testing.T) {
	w := onBolt(t)
	all := w.everyWayOfWaiting()
	config := rules()
	for i, p := range config.People {
		switch p.ID {
		case "ana":
			config.People[i].Groups = nil
		case "dee":
			config.People[i].Groups = []string{"sre"}
			config.People[i].Delegates = []string{"bo"}
		}
	}
	w.configure(config)
	w.assertAwaitingIsExact(all)
}

func TestWaitingForMeReadsNothingOfOtherPeoples(t *testing.T) {
	w, m := metered(t)
	mine := w.create(bot, request("for admins"))
	alone := during(&m.read, func() { w.listed(admin, awaiting) })
	w.createMany(300, refund(100))
	assert.Equal(t, alone, during(&m.read, func() { assert.Equal(t, []string{mine.ID}, w.listed(admin, awaiting)) }))
}

func TestSummariesReadNoPayload(t *testing.T) {
	w, m := metered(t)
	a := w.create(bot, large())
	read := during(&m.read, func() {
		assert.Equal(t, []string{a.ID}, w.listed(admin, Filter{}))
		summary, err := w.Summary(t.Context(), admin, a.ID)
		require.NoError(t, err)
		assert.Equal(t, a.Title, summary.Title)
		w.callback(a)
	})
	assert.Less(t, read, int64(5000))
}

func TestAListWithoutSummariesHasThePayloads(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		a := w.create(bot, large())
		page, err := w.List(t.Context(), bot, Query{})
		require.NoError(t, err)
		require.Len(t, page.Items, 1)
		assert.Equal(t, a.Content, page.Items[0].Content)
	})
}

func TestSearch(t *testing.T) {
	w := onBolt(t)
	titled := func(title string) *Approval {
		req := refund(100)
		req.Title = title
		return w.create(bot, req)
	}
	deploy := titled("Deploy Checkout to Zürich")
	titled("Deploy billing")
	titled("Connect to postgres://app:hunter2secret@db/main")
	for name, c := range map[string]struct {
		search string
		want   []string
	}{
		"every word, in any case and order": {"ZÜRICH  deploy", []string{deploy.ID}},
		"a code":                            {deploy.Code, []string{deploy.ID}},
		"a word that is in no title":        {"deploy nothing", nil},
		"what is masked":                    {"hunter2", nil},
	} {
		t.Run(name, func(t *testing.T) { assert.Equal(t, c.want, w.listed(ana, Filter{Search: c.search})) })
	}
}
