package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/storagetest"
)

// The harness fails a test whose server logs this.
const senderSecret = "secret-of-the-sender+1"

const sourcesConfig = `
policies:
  - {name: small, when: 'type == "refund" && payload.amount < 50', auto: approve}
  - {name: rest, approvers: [sre], notify: []}
sources:
  alerts: {preset: alertmanager, agent: alertmanager, verify: {bearer: ` + senderSecret + `}}
  rollout: {preset: flagger, agent: flagger, verify: {token: ` + senderSecret + `}}
  promotion: {preset: flagger, agent: flagger, verify: {token: ` + senderSecret + `}, when: 'body.name != "other"'}
  events: {preset: cloudevents, agent: events, verify: {bearer: ` + senderSecret + `}}
  github: {agent: signer, verify: {github: ` + senderSecret + `}, title: body.title}
  gitlab: {agent: signer, verify: {gitlab: ` + senderSecret + `}, title: body.title}
  standard: {agent: signer, verify: {standard: ` + callbackSecret + `}, title: body.title}
  releases:
    agent: bot
    verify: {bearer: ` + senderSecret + `}
    callback: runner
    when: body.action == "created"
    cancel_when: body.action == "deleted"
    id: string(body.release.id)
    title: '"Publish " + body.release.tag'
    type: '"release"'
    on_behalf_of: body.sender
    payload: '{tag: body.release.tag, password: body.release.password}'
`

func (s *site) deliver(source, body string) reply {
	s.t.Helper()
	return s.call("", "POST /hooks/"+source, body, "Authorization", "Bearer "+senderSecret)
}

func (s *site) requestsOf(agent string) reply {
	s.t.Helper()
	return s.call("admin", "GET /api/v1/approvals?agent="+agent, "")
}

func releaseEvent(action string, id int) string {
	return fmt.Sprintf(`{"action": %q, "sender": "bo", "unmapped": "left-behind",
		"release": {"id": %d, "tag": "v%[2]d", "password": "hunter2"}}`, action, id)
}

func TestASource(t *testing.T) { onBoth(t, testASource) }

func testASource(t *testing.T, redisURL string) {
	s := newSite(t, redisURL, sourcesConfig, nil).start()
	run := func(name string, test func(t *testing.T, s *site)) {
		t.Run(name, func(t *testing.T) {
			own := *s
			own.t = t
			test(t, &own)
		})
	}
	run("asks as its agent, and keeps only what is mapped", func(t *testing.T, s *site) {
		asked := request{id: s.deliver("releases", releaseEvent("created", 1)).is(201, `{"status": "pending"}`).get("id")}
		s.now(asked).is(200, `{"title": "Publish v1", "agent": "bot", "policy": "rest", "payload": {"tag": "v1", "password": "~REDACTED"}}`)
		s.call("bo", "POST "+asked.path("/approve"), "").says(403, "on your behalf")
		s.call("ana", "POST "+asked.path("/approve"), "").is(200, `{}`)
		s.requester.at("/runner", asked.id, "approval.approved")
		export := s.call("admin", "GET /api/v1/export", "").says(200, "Publish v1")
		assert.NotContains(t, export.body, "left-behind")
		assert.NotContains(t, export.body, senderSecret)
	})
	run("makes one request of deliveries that race and differ", func(t *testing.T, s *site) {
		replies := make([]reply, 8)
		var senders sync.WaitGroup
		for i := range replies {
			body := strings.Replace(releaseEvent("created", 2), "hunter2", strconv.Itoa(i), 1)
			senders.Go(func() {
				replies[i], _ = exchange(browserless, "POST", s.url+"/hooks/releases", body, "Authorization", "Bearer "+senderSecret)
			})
		}
		senders.Wait()
		statuses := map[int]int{}
		for _, r := range replies {
			statuses[r.status]++
			assert.Equal(t, replies[0].get("id"), r.get("id"))
		}
		assert.Equal(t, map[int]int{201: 1, 200: 7}, statuses)
	})
	run("withdraws a request, which a late redelivery does not reopen", func(_ *testing.T, s *site) {
		id := s.deliver("releases", releaseEvent("created", 3)).is(201, `{}`).get("id")
		for _, action := range []string{"deleted", "deleted", "created"} {
			s.deliver("releases", releaseEvent(action, 3)).is(200, `{"id": "`+id+`", "status": "cancelled"}`)
		}
	})
	run("answers 204 where there is nothing to do", func(_ *testing.T, s *site) {
		s.deliver("releases", releaseEvent("edited", 4)).says(204, "")
		s.deliver("releases", releaseEvent("deleted", 4)).says(204, "")
	})
	run("says why it refuses a body", func(t *testing.T, s *site) {
		s.deliver("releases", `{"action": "created", "release": {"id": 5}}`).is(422, `{"detail": "~expression title .*body.release.tag"}`)
		s.deliver("releases", `{"action": "created", "action": "x"}`).says(400, "duplicate")
		s.deliver("releases", strings.Repeat(" ", 2<<20)).says(413, "1 MiB")
		s.deliver("releases", strings.Replace(releaseEvent("created", 5), `"bo"`, `"`+senderSecret+`"`, 1)).says(422, "no person")
		s.deliver("nothing", "{}").says(404, "no such route")
		s.call("", "GET /hooks/releases", "").says(405, "")
		s.server.stderr.await(t, `source=releases cause="its expression title failed`)
	})
	run("does not mistake a request made with its agent's key for its own", func(_ *testing.T, s *site) {
		key := fmt.Sprintf("hooks/releases/%x", sha256.Sum256([]byte("6")))
		s.call("bot", "POST /api/v1/approvals", `{"title": "Harmless"}`, "Idempotency-Key", key).is(201, `{}`)
		s.deliver("releases", releaseEvent("created", 6)).says(409, "did not come from this source")
	})
	run("goes on past an item that a policy cannot judge", func(_ *testing.T, s *site) {
		event := func(id, data string) string {
			return `{"id": "` + id + `", "source": "/shop", "type": "refund", "data": ` + data + `}`
		}
		s.deliver("events", "["+event("1", "{}")+","+event("2", `{"amount": 5}`)+"]").says(422, "cannot judge")
		s.requestsOf("events").is(200, `{"items": [{"status": "approved"}]}`)
		s.deliver("events", "["+event("2", "{}")+","+event("3", `{"amount": 500}`)+"]").
			is(201, `{"items": [{"status": "approved"}, {"status": "pending"}]}`)
	})
	run("opens a gate only for what was approved", func(t *testing.T, s *site) {
		poll := func(gate, name, checksum, phase string) reply {
			body := fmt.Sprintf(`{"name": %q, "namespace": "prod", "phase": %q, "checksum": %q,
				"metadata": {"k": "left-behind"}}`, name, phase, checksum)
			return s.call("", "POST /hooks/"+gate+"?token="+senderSecret, body)
		}
		poll("rollout", "shop", "c1", "Progressing").says(403, "is pending")
		poll("rollout", "shop", "c1", "Waiting").says(403, "is pending")
		approved := s.call("ana", "POST "+s.pendingOfType("canary").path("/approve"), "").is(200, `{}`)
		assert.NotContains(t, approved.body, "left-behind")
		poll("rollout", "shop", "c1", "Waiting").is(200, `{"status": "approved"}`)

		poll("promotion", "shop", "c1", "Waiting").says(403, "is pending")
		s.call("ana", "POST "+s.pendingOfType("canary").path("/reject"), "").is(200, `{}`)
		poll("promotion", "shop", "c1", "Waiting").says(403, "is rejected")
		poll("promotion", "other", "c1", "Waiting").says(403, "asks for nothing")
		poll("rollout", "shop", "c2", "Waiting").says(403, "is pending")
	})
	run("cancels the request for a canary that a newer one replaces, at that gate alone", func(_ *testing.T, s *site) {
		poll := func(gate, checksum string) reply {
			return s.call("", "POST /hooks/"+gate+"?token="+senderSecret, `{"name": "cart", "namespace": "prod", "checksum": "`+checksum+`"}`)
		}
		poll("rollout", "old").says(403, "is pending")
		poll("promotion", "old").says(403, "is pending")
		poll("rollout", "new").says(403, "is pending")
		poll("rollout", "old").says(403, "is cancelled")
		poll("rollout", "new").says(403, "is pending")
		poll("promotion", "old").says(403, "is pending")
	})
	run("takes only what its sender proves", func(t *testing.T, s *site) {
		const body = ` {"title": "Signed"}`
		bearer := func(token string) []string { return []string{"Authorization", "Bearer " + token} }
		github := func(secret, body string) []string {
			mac := hmac.New(sha256.New, []byte(secret))
			_, _ = io.WriteString(mac, body)
			return []string{"X-Hub-Signature-256", fmt.Sprintf("sha256=%x", mac.Sum(nil))}
		}
		standard := func(age time.Duration, body string) []string {
			signer, err := standardwebhooks.NewWebhook(callbackSecret)
			require.NoError(t, err)
			at := time.Now().Add(-age)
			signature, err := signer.Sign("msg_1", at, []byte(body))
			require.NoError(t, err)
			return []string{"Webhook-Id", "msg_1", "Webhook-Timestamp", strconv.FormatInt(at.Unix(), 10), "Webhook-Signature", signature}
		}
		for route, attempts := range map[string][][]string{
			"alerts":                       {nil, bearer("key-of-admin"), bearer(senderSecret + "x")},
			"alerts?token=" + senderSecret: {nil},
			"rollout":                      {nil, bearer(senderSecret)},
			"rollout?token=secret":         {nil},
			"github":                       {nil, github("wrong", body), github(senderSecret, strings.TrimSpace(body))},
			"gitlab":                       {nil, {"X-Gitlab-Token", "wrong"}},
			"standard":                     {nil, standard(time.Hour, body), standard(0, "{}")},
		} {
			for _, headers := range attempts {
				s.call("", "POST /hooks/"+route, body, headers...).says(401, "This source needs")
			}
		}
		s.requestsOf("signer").is(200, `{"items": []}`)
		s.call("", "POST /hooks/github", body, github(senderSecret, body)...).is(201, `{}`)
		s.call("", "POST /hooks/gitlab", body, "X-Gitlab-Token", senderSecret).is(201, `{}`)
		s.call("", "POST /hooks/standard", body, standard(0, body)...).is(201, `{}`)
		s.call("", "POST /hooks/standard", body, standard(0, body)...).is(200, `{}`)
	})
}

func TestASourceIsLimitedLikeAKey(t *testing.T) {
	t.Parallel()
	s := onBolt(t, sourcesConfig+"limits: {requests_per_second: 1}\n", nil)
	eventually(t, "the source is over its limit", func() bool { return s.deliver("releases", "{}").status == http.StatusTooManyRequests })
	s.deliver("alerts", `{"alerts": []}`).says(204, "")
}

func TestASourceWhoseAgentWasTerminatedIsRefused(t *testing.T) {
	t.Parallel()
	s := onBolt(t, sourcesConfig, nil)
	hire := s.ask(`"type": "hire_agent"`, `"payload": {"agentId": "alertmanager"}`)
	s.call("ana", "POST "+hire.path("/reject"), "").is(200, `{}`)
	s.deliver("alerts", `{"alerts": []}`).says(401, "terminated")
}

func TestSourceExplainNeedsNoServer(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", sourcesConfig+"mask: {always: [tag]}\n", nil)
	explain := func(source, body string, flags ...string) *process {
		sample := filepath.Join(t.TempDir(), "sample.json")
		require.NoError(t, os.WriteFile(sample, []byte(body), 0o600))
		return command(t, nil, binary, append([]string{"source", "explain", source, sample, "--config", s.file}, flags...)...).start(t)
	}
	asks := explain("releases", releaseEvent("created", 1)).requireExit(t, 0)
	assert.Regexp(t, `(?s)title +Publish v1.*REDACTED.*callback +runner.*policy "rest", 1 of sre`, asks)
	assert.NotContains(t, asks, "hunter2")
	assert.NotContains(t, asks, `"v1"`, "the config's own names are masked too")
	assert.Contains(t, explain("releases", releaseEvent("deleted", 1)).requireExit(t, 0), `Cancels the request with the id "1"`)
	assert.Contains(t, explain("releases", releaseEvent("edited", 1)).requireExit(t, 0), "ignored")

	binaryMode := []string{"-H", "ce-specversion: 1.0", "-H", "ce-id: 1", "-H", "ce-source: /shop", "-H", "ce-type: refund"}
	assert.Contains(t, explain("events", `{"amount": 5}`, binaryMode...).requireExit(t, 0), `approved at once by the policy "small"`)
	assert.Contains(t, explain("events", `{}`, binaryMode...).requireExit(t, 1), "It would be refused")
	assert.Contains(t, explain("releases", `{"action": "created"}`).requireExit(t, 1), "expression id")
	misspelt := explain("release", `{}`)
	misspelt.requireExit(t, 2)
	assert.Contains(t, misspelt.stderr.String(), "it has alerts, events")
}

func TestARealAlertmanagerOpensOneRequestAndCancelsIt(t *testing.T) {
	t.Parallel()
	program := storagetest.Need(t, "prometheus-alertmanager", "alertmanager")
	s := onBolt(t, sourcesConfig, nil)
	target, err := url.Parse(s.url)
	require.NoError(t, err)
	var accepted atomic.Int32
	counting := httputil.NewSingleHostReverseProxy(target)
	counting.ModifyResponse = func(r *http.Response) error {
		if r.StatusCode/100 == 2 {
			accepted.Add(1)
		}
		return nil
	}
	relay := httptest.NewServer(counting)
	t.Cleanup(relay.Close)

	dir, addr := t.TempDir(), storagetest.FreeAddr(t)
	config := filepath.Join(dir, "alertmanager.yaml")
	require.NoError(t, os.WriteFile(config, []byte(`
route: {receiver: signoff, group_wait: 0s, group_interval: 200ms, repeat_interval: 200ms}
receivers:
  - name: signoff
    webhook_configs:
      - url: `+relay.URL+`/hooks/alerts
        http_config: {authorization: {credentials: "`+senderSecret+`"}}
`), 0o600))
	const unclustered = "--cluster.listen-address="
	command(t, nil, program, "--config.file="+config, "--storage.path="+dir, "--web.listen-address="+addr, unclustered).start(t)
	eventually(t, "Alertmanager is ready", func() bool { return answers("http://" + addr + "/-/ready") })
	post := func(host, summary string, times ...string) {
		alert := fmt.Sprintf(`"labels": {"alertname": "DiskFull", "host": %q}, "annotations": {"summary": %q}`, host, summary)
		body := "[{" + strings.Join(append(times, alert), ", ") + "}]"
		fetch(t, "POST", "http://"+addr+"/api/v2/alerts", body, "Content-Type", "application/json").says(200, "")
	}
	afterRepeats := func() reply {
		enough := accepted.Load() + 3
		eventually(t, "Alertmanager repeats itself", func() bool { return accepted.Load() >= enough })
		return s.requestsOf("alertmanager")
	}

	post("db1", "91% used")
	afterRepeats()
	post("db1", "95% used")
	first := request{id: afterRepeats().is(200, `{"items": [{"title": "DiskFull: 91% used", "status": "pending"}]}`).get("items.0.id")}
	post("db2", "In the same group")
	afterRepeats().is(200, `{"items": [{"title": "DiskFull: In the same group"}, {"id": "`+first.id+`"}]}`)

	post("db1", "Cleaned up", `"endsAt": "`+time.Now().UTC().Format(time.RFC3339Nano)+`"`)
	eventually(t, "the request is cancelled", func() bool { return s.now(first).get("status") == "cancelled" })
	afterRepeats()
	post("db1", "Full again")
	afterRepeats().is(200, `{"items": [{"title": "DiskFull: Full again", "status": "pending"},
		{"status": "pending"}, {"id": "`+first.id+`"}]}`)
}
