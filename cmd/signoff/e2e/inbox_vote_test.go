package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAPageShowsTheVotesThatCountAndTheirOption(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a, bo := s.ask(`"type": "pair", "options": ["blue", "green"]`), s.visitor("bo")
	s.call("ana", "POST "+a.path("/approve"), `{"option": "green"}`).is(200, `{}`)
	page := bo.get(a.page()).says(200, `value="green" checked`).prose()
	assert.Contains(t, page, "Waiting for approval: 1 of 2")
	assert.Contains(t, page, "Can approve: Bo")
	assert.Contains(t, page, "Chosen so far: green")
}

func TestAPageSaysWhatApprovalCalls(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	ana := s.visitor("ana")
	created := s.call("runner", "POST /api/v1/approvals",
		`{"title": "To staging", "callback": "runner", "metadata": {"env": "production"}}`)
	page := ana.get(request{id: created.is(201, `{}`).get("id")}.page()).prose()
	assert.Contains(t, page, "Approval calls runner with:")
	assert.Contains(t, page, `metadata = {"env":"production"}`)
	assert.Contains(t, ana.get("/inbox").prose(), "calls runner")
	assert.Contains(t, ana.get(s.ask().page()).prose(), "Approval calls 127.0.0.1")
}

func TestAPageLeadsWithAnEscalationsReason(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask()
	s.call("bo", "POST "+a.path("/escalate"), `{"note": "The sale starts at noon"}`).is(200, `{}`)
	assert.Contains(t, s.visitor("ana").get(a.page()).prose(), "Bo escalated this: The sale starts at noon")
}
