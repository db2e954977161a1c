package rules_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func TestWhoMayResubmitAnotherPayload(t *testing.T) {
	const old, changed = `{"amount":9000}`, `{"amount":9}`
	for name, c := range map[string]struct {
		actor   Actor
		terms   Terms
		payload string
		refused bool
	}{
		"the requester":                     {actor: bot, payload: changed},
		"not an admin":                      {actor: admin, payload: changed, refused: true},
		"an admin, if it is editable":       {actor: admin, payload: changed, terms: Terms{Editable: true}},
		"an admin, on the board":            {actor: admin, payload: changed, terms: Terms{Source: "board"}},
		"an admin, who leaves it as it was": {actor: admin, payload: old},
	} {
		t.Run(name, func(t *testing.T) {
			req := withPayload(old)
			req.Terms = c.terms
			s := asked(t, company(sre(1)), req)
			s.do(ana, RequestRevision)
			err := s.try(c.actor, Action{Verb: Resubmit, Edit: Edit{Payload: []byte(c.payload)}})
			if c.refused {
				assert.ErrorContains(t, err, "Only its requester can change the payload")
			} else {
				assert.NoError(t, err)
			}
		})
	}
}

// Many clients sort the keys of what they read and send back.
func TestAnAdminMayResubmitThePayloadWithItsKeysInAnotherOrder(t *testing.T) {
	const old = `{"to":{"name":"Ana","iban":"X1"},"amount":9000}`
	s := asked(t, company(sre(1)), withPayload(old))
	s.do(ana, RequestRevision)
	s.act(admin, Action{Verb: Resubmit, Edit: Edit{Payload: []byte(`{"amount":9000,"to":{"iban":"X1","name":"Ana"}}`)}})
	assert.Equal(t, old, string(s.a.Payload)) //nolint:testifylint // JSONEq would not see the order.
}
