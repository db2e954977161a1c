package rules_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func auto(when string) Policy { return Policy{Name: "auto", When: when, Auto: AutoApprove} }

func TestAPayloadThatReadsTwoWaysIsLeftToPeople(t *testing.T) {
	for name, c := range map[string]struct{ when, payload string }{
		"at the top":              {`payload.amount < 50`, `{"amount": 5, "Amount": 90000}`},
		"nested":                  {`payload.order.amount < 50`, `{"order": {"amount": 5, "AMOUNT": 90000}}`},
		"in a list":               {`all(payload.items, .amount < 50)`, `{"items": [{"amount": 5, "aMount": 90000}]}`},
		"by Unicode's folding":    {`payload.cost < 50`, `{"cost": 5, "co\u017ft": 90000}`},
		"that no policy reads":    {``, `{"to": "ana", "To": "eve"}`},
		"in place of what's read": {`payload.force != true`, `{"Force": true}`},
		"in place of it, nested":  {`payload.flags?.force != true`, `{"flags": {"FORCE": true}}`},
	} {
		t.Run(name, func(t *testing.T) {
			s := asked(t, company(auto(c.when), sre(1)), withPayload(c.payload))
			assert.Equal(t, StatusPending, s.a.Status)
			assert.Equal(t, "sre", s.a.Rule.Policy)

			verdict, err := s.dir.Verdict(bot, &s.a.Content)
			require.NoError(t, err)
			assert.Empty(t, verdict)
		})
	}
}

func TestAKeyInAnotherCaseElsewhereIsNoDoubt(t *testing.T) {
	s := asked(t, company(auto(`payload.name == "web"`)), withPayload(`{"name": "web", "tags": {"Name": "web"}}`))
	assert.Equal(t, StatusApproved, s.a.Status)
}

func TestAKeyInAnotherCaseCannotSlipPastAnEarlierPolicy(t *testing.T) {
	forced := Policy{Name: "forced", When: `payload.force == true`, Approvers: []string{"sre"}}
	s := asked(t, company(forced, auto("")), withPayload(`{"Force": true}`))
	assert.Equal(t, StatusPending, s.a.Status)
}

func TestPreferencesLeaveAPayloadThatReadsTwoWaysToTheOwner(t *testing.T) {
	req := withPayload(`{"increase": 5, "Increase": 90000}`)
	req.Type = "spend_increase"
	req.Owner = "dee"
	in, err := NewIntake("id", bot, &req)
	require.NoError(t, err)
	c := NewChange(newScene(t, company()).dir, time.Unix(1e9, 0), nil)
	c.Owner.MaxAutoApproveSpend = 100
	require.NoError(t, c.Open(in, &req))
	assert.Equal(t, StatusPending, c.After.Status)
}

func TestWhenSeesTheDialect(t *testing.T) {
	for source, dialect := range map[string]string{"": "", "board": "board", "gateway-auto": "gateway"} {
		t.Run(source, func(t *testing.T) {
			req := titled("Do it")
			req.Source = source
			s := asked(t, company(auto(`dialect == "`+dialect+`"`)), req)
			assert.Equal(t, StatusApproved, s.a.Status)
		})
	}
}

func TestAGatewayTaskKeepsItsOwnExpiryUnlessThePolicyNamesOne(t *testing.T) {
	for named, want := range map[Duration]Duration{0: hours(24), hours(72): hours(72)} {
		t.Run(named.String(), func(t *testing.T) {
			policy := sre(1)
			policy.ExpiresIn = named
			req := titled("Do it")
			req.Source = "gateway"
			req.Defaults.ExpiresIn = hours(24)
			s := asked(t, company(policy), req)
			assert.Equal(t, s.now.Add(time.Duration(want)), s.a.ExpiresAt)
		})
	}
}
