package rules_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func ladderTo(approvers ...string) Policy {
	p := sre(1)
	p.Escalate = []Step{{After: hours(24), Approvers: approvers}}
	return p
}

func TestOnlyAPresentApproverOrAnAdminRunsAStepEarly(t *testing.T) {
	for actor, runs := range map[Actor]bool{ana: true, admin: true, cy: false, dee: false, bot: false} {
		t.Run(actor.ID, func(t *testing.T) {
			s := asked(t, company(ladderTo("cy")), titled("Deploy"))
			s.do(actor, Escalate)
			assert.NotEmpty(t, s.last().Notify)
			assert.Equal(t, runs, s.try(cy, approve) == nil)
		})
	}
}

func TestAnAdminCannotRunAStepOnTheirOwnRequest(t *testing.T) {
	s := newScene(t, company(ladderTo("cy")))
	require.NoError(t, s.open(admin, titled("Deploy")))
	s.do(admin, Escalate)
	assert.ErrorContains(t, s.try(cy, approve), "not an approver")
}

func TestEscalatingAReviewMakesAdminsApproversOnlyWithNoPolicy(t *testing.T) {
	for name, c := range map[string]struct {
		source   string
		policies []Policy
		decides  bool
	}{
		"no policy":      {source: "review", decides: true},
		"under a policy": {source: "review", policies: []Policy{sre(1)}},
		"another door":   {source: "toolcall"},
	} {
		t.Run(name, func(t *testing.T) {
			req := titled("Check this")
			req.Source = c.source
			req.Defaults.Approvers = []string{"ana"}
			s := asked(t, company(c.policies...), req)
			s.do(bot, Escalate)
			assert.Equal(t, []string{"chat:admin"}, destinations(s.last().Notify))
			assert.Equal(t, c.decides, s.try(admin, approve) == nil)
		})
	}
}
