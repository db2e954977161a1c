package bot_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
)

func TestASuggestionsLabelStandsForItsCode(t *testing.T) {
	w := newWorld(t)
	for _, title := range []string{"2 nodes are failing", "Reject BCDFGH, or not?", "(1) 🔥"} {
		a := w.ask(title, "restart", "replace")
		label := w.Suggest(t.Context(), from("ana"), a.Code, 1)[0].Label
		require.True(t, w.Call(t.Context(), from("ana"), "choose", label, "1").Done, title)
		assert.Equal(t, "restart", w.now(a).Decision.Option)
		assert.Empty(t, w.now(a).Decision.Note)
	}
}

func TestOtherTextInTheCodesFieldDecidesNothing(t *testing.T) {
	w := newWorld(t)
	a := w.ask("Deploy", "blue", "green")
	for _, rest := range []string{" 2", "?", " or not", "  Deploy?"} {
		assert.Contains(t, w.Call(t.Context(), from("ana"), "approve", a.Code+rest, "").Text, "Nothing was done", rest)
	}
	assert.Equal(t, approvals.StatusPending, w.now(a).Status)
}

func TestTextIsNeverTakenForAMissingCode(t *testing.T) {
	w := newWorld(t)
	a := w.ask("Deploy")
	assert.Contains(t, w.Call(t.Context(), from("ana"), "approve", " ", a.Code).Text, "Nothing was done")
}
