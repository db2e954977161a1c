package rules_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

var sandboxBot = Actor{Kind: ActorAgent, ID: "bot", Org: "sandbox", Via: "test"}

// twoOrgs each have a policy named deploy.
func twoOrgs(target Target) Config {
	config := company(
		Policy{Name: "deploy", Approvers: []string{"sre"}},
		Policy{Name: "deploy", Org: "sandbox", Auto: AutoApprove},
	)
	config.People = append(config.People, Person{ID: "zed", Org: "sandbox", Admin: true})
	target.Policies = append(target.Policies, "deploy")
	target.Events = []EventType{EventApproved}
	config.Targets = map[string]Target{"production": target}
	return config
}

func callingProduction() Request {
	req := titled("Deploy to staging")
	req.Callback.Target = "production"
	return req
}

func TestATargetThatTwoOrganisationsCouldOwnServesNeither(t *testing.T) {
	s := newScene(t, twoOrgs(Target{}))
	for _, actor := range []Actor{bot, sandboxBot} {
		assert.ErrorContains(t, s.open(actor, callingProduction()), "set callbacks.targets.production.org")
	}
}

func TestATargetsOrganisationIsInferredWhereThereIsNoDoubt(t *testing.T) {
	byKey := twoOrgs(Target{})
	byKey.Keys = []Key{{Agent: "runner", Secret: "key", Callback: "production"}}
	byPolicy := twoOrgs(Target{Policies: []string{"sre"}})
	byPolicy.Policies = append(byPolicy.Policies, sre(1))
	for name, config := range map[string]Config{"from a key": byKey, "from a policy that only one has": byPolicy} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, config)
			require.NoError(t, s.open(bot, callingProduction()))
			assert.ErrorContains(t, s.open(sandboxBot, callingProduction()), `no callback target "production"`)
		})
	}
}

func TestATargetServesOnlyTheOrganisationThatItNames(t *testing.T) {
	s := newScene(t, twoOrgs(Target{Org: DefaultOrg}))
	require.NoError(t, s.open(bot, callingProduction()))
	assert.ErrorContains(t, s.open(sandboxBot, callingProduction()), `no callback target "production"`)
}

func TestAKeyCannotNameAnotherOrganisationsTarget(t *testing.T) {
	config := twoOrgs(Target{Org: DefaultOrg})
	config.Keys = []Key{{Agent: "bot", Org: "sandbox", Secret: "key", Callback: "production"}}
	_, err := NewDirectory(config)
	assert.ErrorContains(t, err, `belongs to the organisation "default"`)
}

func TestTheEffectNamesATargetAndTheValuesThatItReads(t *testing.T) {
	req := callingProduction()
	req.Ref = "run-7"
	req.Metadata = []byte(`{"env": "prod", "unread": 1, "db": {"password": "hunter2hunter2"}}`)
	reads := []string{"metadata.env", "metadata.db.password", "metadata.absent", "payload.x", "ref"}
	s := asked(t, twoOrgs(Target{Org: DefaultOrg, Reads: reads}), req)
	assert.Equal(t, Effect{Target: "production", Values: []NamedValue{
		{Name: "metadata.env", Value: "prod"},
		{Name: "metadata.db.password", Value: "***REDACTED***"},
		{Name: "ref", Value: "run-7"},
	}}, s.shown().Masked().Effect)
}

func TestTheEffectOfAURLIsOnlyItsHost(t *testing.T) {
	req := titled("Deploy")
	req.Callback.URL = "https://user:secret@ci.example.com:8443/resume?token=secret"
	s := asked(t, company(sre(1)), req)
	assert.Equal(t, Effect{Host: "ci.example.com:8443"}, s.shown().Masked().Effect)
}
