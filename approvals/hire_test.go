package approvals_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

// rejectHire reports whether bot's key works after a hire of it is rejected.
// meanwhile runs while the hire is pending.
func (w *world) rejectHire(meanwhile func()) (works bool) {
	req := request(TypeHire)
	req.Payload = []byte(`{"agentId": "bot"}`)
	hire := w.create(agent("recruiter"), req)
	meanwhile()
	w.do(admin, hire, Reject)
	_, err := w.Authenticate(w.t.Context(), "bot-key", "test")
	return err == nil
}

func TestRejectingAHireTerminatesADraft(t *testing.T) {
	assert.False(t, onBolt(t).rejectHire(func() {}))
}

func TestAnAgentThatHasAskedIsNoDraft(t *testing.T) {
	w := onBolt(t)
	w.create(bot, refund(10))
	assert.True(t, w.rejectHire(func() {}))
}

func TestAnAgentThatAsksWhileItsHireIsPendingIsNoDraft(t *testing.T) {
	w := onBolt(t)
	assert.True(t, w.rejectHire(func() { w.create(bot, refund(10)) }))
}

func TestAnAgentWhoseRequestsWerePrunedIsNoDraft(t *testing.T) {
	w := onBolt(t)
	w.create(bot, refund(10))
	w.pass(time.Hour)
	pruned, err := w.Prune(t.Context(), time.Minute)
	require.NoError(t, err)
	require.Equal(t, 1, pruned)
	assert.True(t, w.rejectHire(func() {}))
}
