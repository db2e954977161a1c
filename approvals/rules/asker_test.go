package rules_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func (s *scene) rename(id, to string) Actor {
	s.reload(func(*Config) { s.personNamed(id).ID = to })
	return person(to)
}

func TestARequestStaysOnesOwnUnderAnotherID(t *testing.T) {
	for name, c := range map[string]struct {
		by  Actor
		req Request
	}{
		"as its requester": {ana, titled("Deploy")},
		"on one's behalf":  {bot, onBehalfOf("ana")},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, company(sre(1)))
			require.NoError(t, s.open(c.by, c.req))
			assert.ErrorContains(t, s.try(s.rename("ana", "anna"), approve), "your own request")
			s.do(bo, Approve)
		})
	}
}

func TestAnotherIDDoesNotLetOneStandInOnOnesOwnRequest(t *testing.T) {
	s := anaAway(t, sre(1), "dee")
	require.NoError(t, s.open(dee, titled("Deploy")))
	s.reload(func(*Config) {
		s.personNamed("dee").ID = "deirdre"
		s.personNamed("ana").Delegates = []string{"deirdre"}
	})
	assert.Equal(t, KindForbidden, Refusal(s.try(person("deirdre"), approve)).Kind)
}

func TestNobodyStandsInForARequesterWhoHasAnotherID(t *testing.T) {
	s := anaAway(t, sre(1), "dee")
	require.NoError(t, s.open(ana, titled("Deploy")))
	s.rename("ana", "anna")
	s.setAway("anna")
	assert.Equal(t, KindForbidden, Refusal(s.try(dee, approve)).Kind)
}

func TestAVoterCountsOnceUnderAnotherID(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.do(ana, Approve)
	s.do(s.rename("ana", "anna"), Approve)
	assert.Equal(t, StatusPending, s.a.Status)
	assert.Equal(t, []string{"anna"}, votersOf(s.a))
}

func TestADelegateIsToldWhyTheyCannotStandIn(t *testing.T) {
	noStandIns := sre(1)
	noStandIns.StandIns = new(false)
	for why, c := range map[string]struct {
		policy     Policy
		onBehalfOf string
	}{
		"its policy allows no stand-ins":        {policy: noStandIns},
		"nobody stands in on their own request": {policy: sre(1), onBehalfOf: "dee"},
		"nobody stands in for the person who":   {policy: sre(1), onBehalfOf: "ana"},
	} {
		s := anaAway(t, c.policy, "dee")
		require.NoError(t, s.open(bot, onBehalfOf(c.onBehalfOf)))
		assert.ErrorContains(t, s.try(dee, approve), why)
	}
}
