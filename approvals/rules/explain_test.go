package rules_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func TestExplainNamesThePartOfEachEarlierPolicyThatIsFalse(t *testing.T) {
	for when, why := range map[string]string{
		`type == "deploy"`:                        `type == "deploy" is false (type is "")`,
		`agent == "bot" && payload.cost.eur < 50`: `payload.cost.eur < 50 is false (payload.cost.eur is 420)`,
		`payload.password == "x"`:                 `payload.password == "x" is false (payload.password is "***REDACTED***")`,
		`let n = 1; n > 2`:                        `let n = 1; n > 2 is false`,
	} {
		t.Run(when, func(t *testing.T) {
			s := newScene(t, company(auto(when), sre(1)))
			explained, err := s.dir.Explain(bot, withPayload(`{"cost": {"eur": 420}, "password": "hunter2hunter2"}`), s.now)
			require.NoError(t, err)
			assert.Equal(t, []PassedPolicy{{Name: "auto", Why: why}}, explained.Passed)
			assert.Len(t, explained.Deciders, 2)
		})
	}
}

func TestExplainGivesTheRefusal(t *testing.T) {
	s := newScene(t, company(auto("false"), sre(3)))
	explained, err := s.dir.Explain(bot, titled("Deploy"), s.now)
	require.ErrorContains(t, err, "needs a quorum of 3")
	assert.Len(t, explained.Passed, 1)
}

func TestFlawsNameThePersonWhomAPolicyCannotReach(t *testing.T) {
	policy := Policy{Name: "ops", Approvers: []string{"bo"}, Notify: []string{"chat"}}
	policy.Escalate = []Step{{After: hours(1), Notify: []string{"sms"}}}
	config := company(policy)
	config.People[2].Accounts = nil
	assert.Equal(t, []Flaw{
		{Text: `The policy "ops" cannot reach bo, who has no chat address.`, Grave: true},
		{Text: `Step 1 of the policy "ops" cannot reach bo, who has no sms address.`},
	}, newScene(t, config).dir.Flaws())
}

func TestASoundConfigHasNoFlaws(t *testing.T) {
	assert.Empty(t, newScene(t, company(auto("true"), oneFromEach())).dir.Flaws())
}
