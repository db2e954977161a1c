package approvals_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func deeDecides(c *Config) { c.Policies = []Policy{{Approvers: []string{"dee"}}} }

// deeAway returns a world in which Dee, whose delegate is Cy, went away for a
// day while a request waited for her.
func deeAway(t *testing.T, w *world) *Approval {
	t.Helper()
	w.reconfigure(deeDecides)
	a := w.create(bot, request("deploy"))
	require.NoError(t, w.SetAway(t.Context(), dee, w.Now().Add(24*time.Hour)))
	return a
}

func (w *world) waitingFor(actor Actor) int {
	count, err := w.Count(w.t.Context(), actor, Filter{AwaitingActor: true})
	require.NoError(w.t, err)
	return count
}

func TestGoingAwayHandsWhatWaitsToTheDelegates(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		a := deeAway(t, w)
		w.pass(0)
		assert.NotEmpty(t, w.sent["chat:cy"])
		assert.Equal(t, 1, w.waitingFor(cy))
		assert.Equal(t, "cy for dee", w.do(cy, a, Approve).Decision.Who())
	})
}

func TestAnAbsenceEndsByItself(t *testing.T) {
	w := onBolt(t)
	a := deeAway(t, w)
	w.offset.Add(int64(24 * time.Hour))
	assert.Zero(t, w.waitingFor(cy))
	w.refused(cy, a, approve, KindForbidden, "not an approver")
	until, err := w.Away(t.Context(), dee)
	require.NoError(t, err)
	assert.Zero(t, until)
}

func TestComingBackEndsAStandInsSayOnEveryReplicaAtOnce(t *testing.T) {
	w := onBolt(t)
	a := deeAway(t, w)
	replica := newWorld(t, w.store)
	replica.reconfigure(deeDecides)
	require.NoError(t, replica.SetAway(t.Context(), dee, time.Time{}))
	_, err := w.Act(t.Context(), cy, a.ID, approve)
	assert.ErrorContains(t, err, "not an approver")
}

func TestAnotherReplicaLearnsWhoIsAway(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		replica := newWorld(t, w.store)
		replica.reconfigure(deeDecides)
		go replica.Watch(t.Context())
		deeAway(t, w)
		storagetest.Eventually(t, "the replica lists it for Cy", func() bool { return replica.waitingFor(cy) == 1 })
	})
}
