package bot_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
)

func (w world) awayFor(who string) time.Duration {
	w.t.Helper()
	until, err := w.Service.Away(w.t.Context(), w.Service.Directory().Person(who).Actor("chat"))
	require.NoError(w.t, err)
	return max(time.Until(until).Round(time.Hour), 0)
}

func TestAnAbsenceIsReadAsPeopleWriteIt(t *testing.T) {
	w := newWorld(t)
	for line, hours := range map[string]float64{
		"away 3d": 72, "Away for 2 weeks.": 336, "away 1 day": 24, "away ３Ｄ": 72, "away 1d 12h": 36, "away 120 minutes": 2,
	} {
		assert.Regexp(t, `^You are away until .* UTC\. Cy can stand in for you\.`, w.say("ana", line).Text, line)
		assert.InDelta(t, hours, w.awayFor("ana").Hours(), 0.5, line)
	}
}

func TestAnUnclearAbsenceChangesNothing(t *testing.T) {
	w := newWorld(t)
	for _, line := range []string{"away", "away 3", "away 3d?", "Away from my desk", "away 0d", "away -3d", "away 3 months", "away 900d"} {
		assert.False(t, w.say("ana", line).Done, line)
	}
	assert.Zero(t, w.awayFor("ana"))
}

func TestSomeoneWithNoDelegateIsToldThatNobodyStandsIn(t *testing.T) {
	assert.Contains(t, newWorld(t).say("bo", "away 3d").Text, "nobody stands in for you")
}

func TestOnlyAPlainBackEndsAnAbsence(t *testing.T) {
	w := newWorld(t)
	w.say("ana", "away 3d")
	assert.False(t, w.say("ana", "Back on Monday").Done)
	assert.Contains(t, w.say("ana", "away").Text, "You are away until")
	assert.True(t, w.say("ana", "Back!").Done)
	assert.Contains(t, w.say("cy", "approve "+w.ask("Deploy").Code).Text, "not an approver")
}

func TestAStandInIsToldWhoseSeatTheyUsed(t *testing.T) {
	w := newWorld(t, approvals.Policy{When: `title == "Pair"`, Approvers: []string{"ana", "bo"}, Quorum: 2})
	w.say("ana", "away 3d")
	a, b, pair := w.ask("Deploy").Code, w.ask("Restart").Code, w.ask("Pair").Code
	assert.Equal(t, "You approved "+a+" for Ana.", w.say("cy", "approve "+a).Text)
	assert.Equal(t, "You rejected "+b+" for Ana.", w.say("cy", "reject "+b).Text)
	assert.Equal(t, "Your approval of "+pair+" for Ana is counted: 1 of 2. Yet to answer: Bo.", w.say("cy", "approve "+pair).Text)
}

func TestAConfirmationNamesTheTeamThatIsStillNeeded(t *testing.T) {
	w := newWorld(t, approvals.Policy{Approvers: []string{"ana", "security"}, Quorum: 2, Require: map[string]int{"security": 1}})
	assert.Contains(t, w.say("ana", "approve "+w.ask("Deploy").Code).Text, "1 of 2. It still needs security.")
}

func TestAPlainApprovalIsToldWhichOptionItJoined(t *testing.T) {
	w := newWorld(t, approvals.Policy{Approvers: []string{"ana", "bo"}, Quorum: 2})
	a := w.ask("Deploy", "blue", "green")
	w.say("ana", "choose "+a.Code+" 2")
	assert.Equal(t, "You approved "+a.Code+", choosing green.", w.say("bo", "approve "+a.Code).Text)
}
