package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	targetSecret = "whsec_dGhlIHNlY3JldCBvZiBvbmUgdGFyZ2V0IQ=="
	deployPolicy = "policies:\n  - {name: deploy, approvers: [sre]}\n"
	// twoDeploys gives each organisation a policy of the same name.
	twoDeploys    = deployPolicy + "  - {name: deploy, org: other, approvers: [zed], self_approval: true}\n"
	forProduction = `{"title": "Deploy to staging", "callback": "production", "metadata": {"env": "prod", "run": 7, "token": "hunter2"}}`
)

// withTarget adds the target production, which has further members, and does not start the site.
func withTarget(t *testing.T, policies, members string) *site {
	t.Helper()
	t.Parallel()
	s := newSite(t, "", policies, nil)
	s.rewrite("  targets:\n", "  targets:\n    production: {policies: [deploy], "+members+"}\n")
	return s
}

func TestATargetServesOnlyItsOrganisation(t *testing.T) {
	s := withTarget(t, twoDeploys, `org: default, url: "$REQUESTER/production"`).start()
	s.call("zed", create, forProduction).says(422, "no callback target")
	s.call("bot", create, forProduction).is(201, `{}`)
}

func TestATargetThatCouldBeTwoOrganisationsSaysToSetOrg(t *testing.T) {
	s := withTarget(t, twoDeploys, `url: "$REQUESTER/production"`).start()
	for _, who := range []string{"zed", "bot"} {
		s.call(who, create, forProduction).says(422, "set callbacks.targets.production.org")
	}
}

func TestATargetsSecretSignsNoCallbackURL(t *testing.T) {
	verifier, err := standardwebhooks.NewWebhook(targetSecret)
	require.NoError(t, err)
	verdicts := make(chan error, 2)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		verdicts <- verifier.Verify(body, r.Header)
	}))
	defer receiver.Close()
	s := withTarget(t, deployPolicy, "secret: "+targetSecret+`, url: "`+receiver.URL+`"`).start()
	verdictOn := func(body string) error {
		a := request{id: s.call("bot", create, body).is(201, `{}`).get("id")}
		s.call("ana", "POST "+a.path("/approve"), "").is(200, `{}`)
		s.settled(a).says(200, "delivered")
		return <-verdicts
	}
	assert.NoError(t, verdictOn(forProduction))
	assert.Error(t, verdictOn(`{"title": "Harmless", "callback_url": "`+receiver.URL+`"}`))
}

func TestAnswersSayWhichTargetApprovalCallsAndWithWhat(t *testing.T) {
	const call = `url: "$REQUESTER/{{ metadata.env }}", body: {key: "{{ metadata.token }}", by: "{{ decision.by }}"}`
	s := withTarget(t, deployPolicy, call).start()
	a := request{id: s.call("bot", create, forProduction).get("id")}
	const effect = `{"effect": {"target": "production", "host": "absent",
		"values": {"metadata.env": "prod", "metadata.token": "***REDACTED***", "metadata.run": "absent", "decision.by": "absent"}}}`
	s.call("ana", "GET "+a.path(""), "").is(200, effect)
	s.call("ana", "GET /api/v1/approvals", "").is(200, `{"items": [`+effect+`]}`)
	assert.Contains(t, s.cli("ana", "show", a.id).requireExit(t, 0), "On approval:\n  Calls the target production\n  metadata.env: prod\n")
}

func TestATargetThatGetsTheWholeEnvelopeShowsAllMetadata(t *testing.T) {
	s := withTarget(t, deployPolicy, `url: "$REQUESTER/production"`).start()
	s.call("bot", create, forProduction).is(201, `{"effect": {"values": {"metadata": "~prod.*7"}}}`)
}

func TestAnswersSayWhichHostApprovalCalls(t *testing.T) {
	t.Parallel()
	s := onBolt(t, deployPolicy, nil)
	host := strings.TrimPrefix(s.requester.URL, "http://")
	shown := s.now(s.ask()).is(200, `{"effect": {"host": "`+host+`", "target": "absent"}}`)
	assert.NotContains(t, shown.body, "/resume")
	s.call("bot", create, `{"title": "t"}`).is(201, `{"effect": "absent"}`)
}

func TestAnswersSayHowTheVoteStands(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask(`"type": "pair", "options": ["blue", "green"]`)
	s.now(a).is(200, `{"tally": {"count": 0, "awaited": [{"id": "ana", "name": "Ana"}, {"id": "bo"}]}}`)
	said := s.cli("ana", "approve", a.code, "--option", "green").requireExit(t, 0)
	assert.Contains(t, said, "pending, with 1 of 2 approvals for green, waiting for Bo")
	s.now(a).is(200, `{"tally": {"count": 1, "option": "green", "awaited": [{"id": "bo"}]}}`)
	s.call("bo", "POST "+a.path("/approve"), "").is(200, `{"tally": {"count": 2, "option": "green", "awaited": []}}`)
}

func TestATargetsOrgAndSecretAreCheckedWithTheConfig(t *testing.T) {
	for members, cause := range map[string]string{
		"org: acme":                 `no person or key is in the organisation "acme"`,
		"secret: not base64":        "whsec_",
		"secret: " + callbackSecret: "the same as callbacks.secret",
	} {
		t.Run(members[:9], func(t *testing.T) {
			server := withTarget(t, deployPolicy, `url: "$REQUESTER/production", `+members).serve().start(t)
			server.requireExit(t, 2)
			assert.Regexp(t, `line \d+: callbacks.targets.production.*`+cause, server.stderr.String())
		})
	}
}

func TestASourceCannotNameAnotherOrganisationsTarget(t *testing.T) {
	const source = "sources: {canary: {preset: flagger, agent: flagger, org: other, verify: {token: t}, callback: production}}"
	server := withTarget(t, twoDeploys+source, `org: default, url: "$REQUESTER/production"`).serve().start(t)
	server.requireExit(t, 2)
	assert.Regexp(t, `sources.canary.callback: .* belongs to the organisation "default"`, server.stderr.String())
}
