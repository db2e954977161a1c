package bot_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/signoff-bot/signoff/approvals"
)

func (w world) askMany(count int, content approvals.Content) {
	w.t.Helper()
	var asking errgroup.Group
	asking.SetLimit(500)
	for range count {
		asking.Go(func() error {
			_, _, err := w.Service.Create(w.t.Context(), agent, approvals.Request{Content: content})
			return err
		})
	}
	require.NoError(w.t, asking.Wait())
}

func TestARequestBehindThousandsForOthersIsListedAndSuggested(t *testing.T) {
	w := newWorld(t, approvals.Policy{When: `type == "other"`, Approvers: []string{"cy"}})
	a := w.ask("Rotate keys")
	w.askMany(5400, approvals.Content{Title: "For Cy", Type: "other"})
	assert.Equal(t, "Waiting for you:\n"+a.Code+"  Rotate keys", w.say("ana", "list").Text)
	assert.Len(t, w.Suggest(t.Context(), from("ana"), "", 25), 1)
}

func TestSuggestionsSearchPastTheFirstPage(t *testing.T) {
	w := newWorld(t)
	w.ask("Rotate keys")
	w.askMany(120, approvals.Content{Title: "Deploy"})
	assert.Len(t, w.Suggest(t.Context(), from("ana"), "rotate", 25), 1)
	assert.Len(t, w.Suggest(t.Context(), from("ana"), "deploy", 25), 25)
	assert.Contains(t, w.say("ana", "list").Text, "There are more in the inbox")
}
