package slackgroups

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
)

func TestALongListIsReadWholeThroughRateLimits(t *testing.T) {
	w := newWorld(t)
	var ids []string
	for i := range 20 {
		ids = append(ids, fmt.Sprintf("U%02d", i))
		w.SetUser(ids[i], "Someone", "", nil)
	}
	w.SetGroup(onCall, ids...)
	w.LimitEvery(6)
	assert.Len(t, w.start(cast()).onCall(), 20)
}

func TestAnotherReplicaFollowsTheStoredCopyWithoutSlack(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UANA")
	leader := w.start(cast())
	follower := w.start(cast())
	w.SetGroup(onCall, "UCY")
	leader.readSlack()
	w.breakSlack()
	follower.readStore()
	assert.Equal(t, []string{"slack:UCY"}, follower.onCall())
}

func TestTheStoredCopyIsInForceFromTheStart(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UANA")
	w.start(cast())
	w.breakSlack()
	assert.Equal(t, []string{"ana"}, w.start(cast()).onCall())
}

func TestLeavingAGroupDoesNotWaitForTheListOfUsers(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UANA", "UCY")
	w.start(cast())
	successor := w.start(cast())
	w.SetGroup(onCall, "UCY")
	require.NoError(t, successor.readGroups(t.Context()))
	assert.Equal(t, []string{"slack:UCY"}, successor.onCall())
}

func TestACopyHoldsForTenPeriodsAndThenGivesNoSay(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UBO", "UCY")
	r := w.start(cast())
	w.breakSlack()
	w.pass(10*time.Minute - time.Second)
	require.Error(t, r.read(t.Context()))
	r.readStore()
	require.Equal(t, []string{"bo", "slack:UCY"}, r.onCall())

	w.pass(time.Second)
	r.readStore()
	assert.Empty(t, r.onCall())
	assert.Empty(t, r.who("UANA"))
	assert.Equal(t, "bo", r.who("UBO"), "the config stands")
	assert.Empty(t, w.start(cast()).onCall(), "nor after a restart")

	w.slack.Fail(nil)
	r.readSlack()
	assert.Equal(t, []string{"bo", "slack:UCY"}, r.onCall())
}

func TestACopyGoesStaleWhileTheStoreIsDown(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UBO")
	r := w.start(cast())
	require.NoError(t, w.store.Close())
	require.Error(t, r.look(t.Context()))
	require.Equal(t, []string{"bo"}, r.onCall())
	w.pass(10 * time.Minute)
	require.Error(t, r.look(t.Context()))
	assert.Empty(t, r.onCall())
}

func TestADeletedUserGroupIsEmptyAtOnce(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UBO")
	r := w.start(cast())
	w.DeleteGroup(onCall)
	r.readSlack()
	assert.Empty(t, r.onCall())
}

func TestTheServiceKeepsItsDirectoryWhileNothingChanges(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UANA", "UCY")
	r := w.start(cast())
	before := r.directory()
	w.SetGroup(onCall, "UCY", "UANA")
	w.SetUser("UDEE", "Dee", "dee@example.com", nil)
	w.pass(time.Minute)
	r.readSlack()
	r.readStore()
	assert.Same(t, before, r.directory())
}

func TestAReloadAndSlackDoNotUndoEachOther(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UCY")
	r := w.start(cast())
	r.Reload(w.settings(append(cast(), person("cy", "", "cy@example.com"))))
	require.Equal(t, []string{"cy"}, r.onCall())
	w.SetGroup(onCall, "UCY", "UBO")
	r.readSlack()
	assert.Equal(t, []string{"bo", "cy"}, r.onCall())
}

func TestCheckSaysWhoIsInEachGroupAndWhoWasNotFound(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UANA", "UCY")
	report, err := Check(t.Context(), w.settings(append(cast(), person("dee", "", "dee@example.com"))), w.notifier())
	require.NoError(t, err)
	assert.Equal(t, []string{"oncall is ana, slack:UCY"}, report.Groups)
	require.Len(t, report.Warnings, 1)
	assert.Contains(t, report.Warnings[0], "no Slack account for dee:")
}

func TestCheckFailsOnAUserGroupThatDoesNotExist(t *testing.T) {
	w := newWorld(t)
	w.DeleteGroup(onCall)
	_, err := Check(t.Context(), w.settings(cast()), w.notifier())
	assert.ErrorContains(t, err, "no user group "+onCall)
}

func TestReadingAndLookingFitInOnePeriod(t *testing.T) {
	for _, period := range []time.Duration{time.Second, time.Minute, time.Hour} {
		config := Config{Every: approvals.Duration(period)}
		assert.Less(t, config.readEvery()+config.lookEvery(), period)
	}
}
