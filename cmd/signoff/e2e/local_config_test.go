package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// serversSecrets are in the environment of no command that a test runs.
const serversSecrets = `
redis_url: ${REDIS_URL}
sources:
  alerts: {preset: alertmanager, agent: alertmanager, verify: {bearer: "${TOKEN}"}}
  billing: {agent: billing, title: body.title, verify: {standard: "${BILLING_SECRET}"}}
`

func TestAClientNeedsNoneOfTheServersSecrets(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	a := s.ask()
	s.write(cast + "listen: " + s.url[len("http://"):] + serversSecrets)
	assert.Contains(t, s.offline("", "approve", a.code).requireExit(t, 0), "approved by Admin")
}

func TestAClientDoesNotPassOverAKeyThatItCannotRead(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "", nil)
	s.rewrite("key: key-of-admin", `key: "${ADMIN_KEY}"`)
	p := s.offline("", "list")
	p.requireExit(t, 2)
	assert.Contains(t, p.stderr.String(), "ADMIN_KEY is not set")
}

func TestPolicyExplainNeedsNoneOfTheServersSecrets(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "", nil)
	s.write(cast + serversSecrets + `
policies: [{approvers: [ana], notify: [slack, telegram]}]
notifiers:
  slack: {bot_token: "${SLACK_BOT_TOKEN}", app_token: "${SLACK_APP_TOKEN}"}
  telegram: {bot_token: "${TELEGRAM_TOKEN}", webhook_secret: "${TELEGRAM_SECRET}"}
`)
	s.rewrite("the-secret-of-the-test-server-000", "${SECRET}")
	s.rewrite(callbackSecret, "${CALLBACK_SECRET}")
	s.rewrite("key: key-of-bot}", `key: "${BOT_KEY}"}`)
	s.rewrite("key: key-of-ana}", `key: "${ANA_KEY}"}`)
	explained := s.offline(`{"title": "Deploy"}`, "policy", "explain", "-", "--agent", "bot").requireExit(t, 0)
	assert.Contains(t, explained, "slack:UANA, telegram:2001")
}

func TestPolicyExplainMakesUpNothingThatAPolicyReads(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", `policies: [{when: 'agent == "${AGENT}"', auto: approve}]`, nil)
	p := s.offline(`{"title": "Deploy"}`, "policy", "explain", "-", "--agent", "bot")
	p.requireExit(t, 2)
	assert.Contains(t, p.stderr.String(), "AGENT is not set")
}
