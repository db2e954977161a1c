package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
)

const explainedPolicies = `
policies:
  - {name: small, when: 'type == "refund" && payload.amount < 50', auto: approve}
  - {name: both, require: {sre: 1, managers: 1}, notify: [slack], remind_every: 4h, stand_ins: false}
`

// offline runs a command on the site's config, with no server.
func (s *site) offline(stdin string, args ...string) *process {
	p := command(s.t, nil, binary, append(args, "--config", s.file)...)
	p.Stdin = strings.NewReader(stdin)
	return p.start(s.t)
}

func siteToExplain(t *testing.T) *site {
	t.Helper()
	t.Parallel()
	return newSite(t, "", explainedPolicies, platforms{"slack": slacktest.New(t, false)})
}

func TestPolicyExplainSaysWhoDecidesAndWhereTheyAreReached(t *testing.T) {
	s := siteToExplain(t)
	s.rewrite("slack: UBO, ", "")
	sample := `{"title": "Refund", "type": "refund", "payload": {"amount": 420}}`
	assert.Equal(t, `Not "small": payload.amount < 50 is false (payload.amount is 420)
Under the policy "both", 2 of managers, sre must approve.
  quorum    2
  requires  1 from managers
  requires  1 from sre
  reminds   every 4h
Who may decide, and where they are reached:
  ana  Ana  slack:UANA
  bo   Bo   no slack address
  cy   Cy   slack:UCY
`, s.offline(sample, "policy", "explain", "-", "--agent", "bot").requireExit(t, 0))
}

func TestPolicyExplainFailsOnARefusal(t *testing.T) {
	s := siteToExplain(t)
	s.rewrite("{id: cy, ", "{id: cy, aliases: [cy-on-github], ")
	for sample, why := range map[string]string{
		`{"title": "Deploy", "on_behalf_of": "cy-on-github"}`: "requires more people from managers",
		`{"title": "Refund", "type": "refund"}`:               `"small" cannot judge`,
		`{"title": "Deploy", "qourum": 2}`:                    "is not a known field",
	} {
		assert.Contains(t, s.offline(sample, "policy", "explain", "-", "--agent", "bot").requireExit(t, 1), why)
	}
}

func TestPolicyExplainRefusesAnUnknownAgent(t *testing.T) {
	p := siteToExplain(t).offline(`{"title": "Deploy"}`, "policy", "explain", "-", "--agent", "bto")
	p.requireExit(t, 2)
	assert.Contains(t, p.stderr.String(), `no key or source for the agent "bto"`)
}

func TestDoctorNamesAnApproverWhomAPolicyCannotReach(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "policies: [{name: ops, approvers: [bo], notify: [slack]}]", platforms{"slack": slacktest.New(t, false)})
	s.rewrite("slack: UBO, ", "")
	assert.Contains(t, s.offline("", "doctor").requireExit(t, 1), `The policy "ops" cannot reach bo, who has no slack address.`)
}
