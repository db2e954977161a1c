package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const create = "POST /api/v1/approvals"

func TestTheNativeAPI(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s := newSite(t, redisURL, policiesNotifying(), nil).start()
		const body = `{"title": "Pay", "type": "invoice", "payload": {"amount": 5, "token": "hunter2"},
			"editable": true, "expires_in": "7d", "links": ["https://example.com/1"]}`
		first := s.call("bot", create, body, "Idempotency-Key", "k").
			is(201, `{"id": "~^[0-9a-f-]{36}$", "code": "~^\\w{6}$", "status": "pending", "revision": 1, "quorum": 1,
			"votes": [], "decision": null, "payload": {"token": "hunter2"}, "url": "~/inbox/requests/", "created_at": "~Z$", "expires_at": "~Z$"}`)
		a := request{id: first.get("id")}
		s.call("bot", create, body, "Idempotency-Key", "k").is(200, `{"id": "`+a.id+`"}`)
		s.call("bot", create, `{"title": "Other"}`, "Idempotency-Key", "k").is(409, `{"reason": "key_reused"}`)
		s.call("", "GET "+a.path(""), "", "X-API-Key", "key-of-ana").is(200, `{"masked": true, "payload": {"token": "***REDACTED***"}}`)
		s.call("bot", "GET "+a.path("?wait=10ms"), "").is(200, `{"status": "pending"}`)

		for who, status := range map[string]int{"": 401, "nobody": 401, "bot": 403, "cy": 403, "rival": 404, "zed": 404} {
			refusal := s.call(who, "POST "+a.path("/approve"), "").is(status, fmt.Sprintf(`{"status": %d, "title": "~.", "detail": "~."}`, status))
			assert.Equal(t, "application/problem+json", refusal.header.Get("Content-Type"))
		}
		assert.Equal(t, 405, s.call("ana", "GET "+a.path("/approve"), "").status)
		s.call("ana", "POST "+a.path("/comments"), `{"body": "Why?"}`).is(201, `{"by": "ana", "body": "Why?"}`)
		s.call("ana", "POST "+a.path("/request-revision"), `{"note": "Less"}`).is(200, `{"status": "revision_requested"}`)
		s.call("bot", "POST "+a.path("/resubmit"), `{"title": "Pay less"}`).is(200, `{"revision": 2, "title": "Pay less"}`)
		s.call("ana", "POST "+a.path("/approve"), "").is(409, `{"reason": "stale"}`)
		s.call("ana", "POST "+a.path("/approve"), `{"revision": -1}`).is(422, `{}`)
		s.call("ana", "POST /api/v1/approvals/"+first.get("code")+"/approve", "").is(409, `{"reason": "stale"}`)
		s.call("ana", "POST "+a.path("/approve"), `{"revision": 2, "payload": {"amount": 4, "token": "***REDACTED***"}}`).
			is(200, `{"status": "approved", "revision": 3}`)
		head := s.call("bot", "GET "+a.path(""), "").is(200, `{"payload": {"amount": 4, "token": "hunter2"}}`).get("audit_head")
		s.call("bot", "POST "+a.path("/cancel"), "").is(409, `{"reason": "closed", "approval": {"status": "approved"}}`)
		s.call("bo", "GET "+a.path("/events"), "").is(200, `{"items": [{"type": "created"}, {"type": "commented"}, {"type": "revision_requested"},
			{"type": "resubmitted"}, {"type": "edited"}, {"type": "approved", "by": "ana", "via": "api", "hash": "`+head+`"}]}`)

		auto, b := s.ask(`"type": "refund", "payload": {"amount": 5}`), s.ask()
		s.requester.hears(auto, "approved").is(200, `{"timestamp": "~Z$", "data": {"decision": {"via": "policy"}, "audit_head": "~^[0-9a-f]{64}$"}}`)
		s.call("ana", "POST /api/v1/approvals/bulk", `{"action": "reject", "ids": ["`+b.id+`", "`+a.id+`"]}`).
			is(200, `{"items": [{"approval": {"status": "rejected"}}, {"error": {"status": 409}}]}`)
		page := s.call("ana", "GET /api/v1/approvals?status=approved&agent=bot&from=2024-12-01&limit=1", "").
			is(200, `{"items": [{"id": "`+auto.id+`"}]}`)
		s.call("ana", "GET /api/v1/approvals?status=approved&cursor="+page.get("next_cursor"), "").
			is(200, `{"items": [{"id": "`+a.id+`"}], "next_cursor": ""}`)
		s.call("zed", "GET /api/v1/approvals", "").is(200, `{"items": []}`)
		s.call("ana", "GET /api/v1/stats", "").
			is(200, `{"totals": {"total": 3, "approved": 2, "rejected": 1}, "by_agent": [{"agent": "bot"}],
			"time_to_decision": {"count": 2}}`)
		s.call("ana", "PUT /api/v1/me/preferences", `{"channels": {"sms": false}}`).is(200, `{}`)
		s.call("ana", "GET /api/v1/me/preferences", "").is(200, `{"channels": {"sms": false}}`)
		s.call("bot", "POST /api/v1/me/sign-in", "").is(403, `{}`)
		s.call("", "GET /openapi.json", "").
			is(200, `{"openapi": "3.1.0", "paths": {"/api/v1/approvals/{id}/approve": {"post": {"requestBody": {}}}}}`)
		s.call("", "GET /metrics", "").says(200, `signoff_outcomes_total{outcome="approved"} 2`).
			says(200, "signoff_time_to_decision_seconds_count 2").says(200, "signoff_outbox_age_seconds")
		s.server.stderr.await(t, "msg=approved approval="+a.id)
	})
}

func inUTF16(text string) string {
	encoded := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = append(encoded, byte(unit), byte(unit>>8))
	}
	return string(encoded)
}

func TestBadInputIsRefusedWithItsCause(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	for _, c := range []struct {
		body, cause string
		status      int
	}{
		{"", "required", 400}, {`{"title": `, "ends too early", 400}, {"{\n'title': 1}", "line 2", 400},
		{`{"title": "a", "title": "b"}`, "duplicate", 400},
		{`{"title": "t", "payload": [{"to": 1, "t\u006f": 2}]}`, "duplicate", 400},
		{`{"title": "t", "options": [{"id": "a", "id": "b"}]}`, "duplicate", 400},
		{`{"title": "t"} {}`, "text follows", 400},
		{`{"title": "t", "payload": "\ud800"}`, "malformed", 400},
		{"{\"title\": \"caf\xe9\"}", "line 1 is not UTF-8", 400},
		{`{"title": "t", "payload": ` + strings.Repeat("[", 64) + strings.Repeat("]", 64) + `}`, "depth limit is 64", 400},
		{`{"title": "` + strings.Repeat("x", 1<<20) + `"}`, "1 MiB", 413},
		{`[]`, "must be a JSON object", 422}, {`{}`, "needs a title", 422}, {`{"title": 5}`, "title must be a string", 422},
		{`{"title": "t", "qourum": 2, "payload": {"password": "hunter2"}}`, "qourum is not a known field", 422},
		{`{"title": "t", "expires_in": 90}`, "expires_in must be a duration", 422},
		{`{"title": "t", "expires_in": "soon"}`, "expires_in must be a duration", 422},
		{`{"title": "t", "options": [5]}`, "options.0 must be", 422}, {`{"title": "` + strings.Repeat("x", 501) + `"}`, "the limit is 500", 422},
		{`{"title": "t", "type": "refund"}`, `policy \"small\"`, 422}, {`{"title": "t", "callback": "runner"}`, "may not be used under", 422},
		{`{"title": "t", "callback_url": "ftp://example.com"}`, "http or https", 422},
		{`{"title": "t", "callback_url": "http://127.0.0.2:1/"}`, "callbacks.allow", 422},
	} {
		assert.NotContains(t, s.call("bot", create, c.body).says(c.status, c.cause).body, "hunter2")
	}
	s.call("bot", "GET /api/v1/approvals", "").is(200, `{"items": []}`)
	for query, cause := range map[string]string{
		"?limit=501":       "limit",
		"?status=done":     "not a status",
		"?from=12/01/2024": "12/01/2024",
		"?cursor=x":        "cursor",
		"/x?wait=6m":       "the limit is 5m",
		"/x?wait=soon":     "wait",
	} {
		s.call("bot", "GET /api/v1/approvals"+query, "").says(422, cause)
	}
	const clean = "{\"title\": \"Größe 😀\",\n\"payload\": {\"n\": 1.10}}"
	for _, saved := range []string{"\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), inUTF16(clean), inUTF16(clean)[2:]} {
		s.call("bot", create, saved, "Content-Type", "application/x-www-form-urlencoded").is(201, `{"title": "Größe 😀", "payload": {"n": 1.10}}`)
	}
}

// Many clients send their whole request before they read. The body here is
// more than the sockets can buffer, so a server that hangs up early fails the write.
func TestAClientThatIsStillSendingGetsItsRefusal(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	body := strings.Repeat("x", 12<<20)
	const asJSON, asForm = "application/json", "application/x-www-form-urlencoded"
	for _, c := range []struct {
		path, who, format string
		status            int
	}{
		{"/api/v1/approvals", "bot", asJSON, 413}, {"/api/v1/approvals", "nobody", asJSON, 401}, {"/api/v1/import", "bot", asJSON, 403},
		{"/mcp", "bot", asJSON, 413}, {"/inbox/login", "bot", asForm, 400}, {"/nowhere", "bot", asJSON, 404},
	} {
		request, err := http.NewRequest(http.MethodPost, s.url+c.path, strings.NewReader(body))
		require.NoError(t, err)
		request.Header.Set("Authorization", "Bearer key-of-"+c.who)
		request.Header.Set("Accept", "application/json, text/event-stream")
		request.Header.Set("Content-Type", c.format)
		conn, err := net.Dial("tcp", request.Host)
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		require.NoError(t, request.Write(conn), c.path)
		response, err := http.ReadResponse(bufio.NewReader(conn), request)
		require.NoError(t, err, c.path)
		answer, err := readReply(response)
		require.NoError(t, err, c.path)
		assert.Equal(t, c.status, answer.status, c.path)
		require.NoError(t, response.Body.Close())
		s.contract().verify(t, http.MethodPost, c.path, answer)
	}
}

func TestAKeyOverItsRateGets429(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "limits: {requests_per_second: 1}", nil)
	var last reply
	eventually(t, "the limit is reached", func() bool {
		last = s.call("bot", "GET /api/v1/me", "")
		return last.status != 200
	})
	assert.Equal(t, "1", last.says(429, "requests_per_second").header.Get("Retry-After"))
	s.call("rival", "GET /api/v1/me", "").is(200, `{"id": "rival"}`)
}

func TestASlowClientIsDropped(t *testing.T) {
	t.Parallel()
	conn, err := net.Dial("tcp", strings.TrimPrefix(onBolt(t, "", nil).url, "http://"))
	require.NoError(t, err)
	defer func() { _ = conn.Close() }()
	_, _ = io.WriteString(conn, "GET /healthz HTTP/1.1\r\nHost: x\r\n")
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	_, err = io.ReadAll(conn)
	require.NoError(t, err, "the server hangs up")
}

func TestAStoreOutageIs503(t *testing.T) {
	t.Parallel()
	redis := storagetest.StartRedis(t)
	s := newSite(t, redis.URL(), policiesNotifying(), nil).start()
	s.server.stderr.await(t, "no append-only file")
	a := s.ask()
	redis.Kill()
	s.call("bot", create, `{"title": "t"}`).says(503, "nothing is confirmed")
	s.call("ana", "POST "+a.path("/approve"), "").says(503, "nothing is confirmed")
	s.call("", "GET /readyz", "").says(503, "store")
	s.call("", "GET /healthz", "").says(200, "ok")
	redis.Start()
	eventually(t, "it recovers", func() bool { return s.call("bot", create, `{"title": "t"}`).status == 201 })
}

func TestFiftyRacersOnTwoReplicasGiveOneOutcomeAndOneCallback(t *testing.T) {
	t.Parallel()
	first := newSite(t, storagetest.RedisURL(t), policiesNotifying(), nil).start()
	replicas, a := []*site{first, first.replica()}, first.ask()
	var racers sync.WaitGroup
	won, waited := make(chan string, 50), make(chan string, 2)
	for _, s := range replicas {
		racers.Go(func() { waited <- s.call("bot", "GET "+a.path("?wait=50s"), "").get("status") })
	}
	for i := range cap(won) {
		racers.Go(func() {
			r := replicas[i%2].call([]string{"ana", "bo"}[i/4%2], "POST "+a.path([]string{"/approve", "/reject"}[i/2%2]), "")
			if r.status == 200 {
				won <- r.get("status")
			} else {
				assert.Regexp(t, "already (approved|rejected) by", r.get("detail"))
			}
		})
	}
	racers.Wait()
	require.Len(t, won, 1)
	outcome := <-won
	assert.Equal(t, []string{outcome, outcome}, []string{<-waited, <-waited})
	first.requester.hears(a, outcome)
	first.settled(a)
	assert.Len(t, first.requester.Messages("/resume"), 1)
}

func TestCallbacksRetryWithOneIDAndEndAt410(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	faults := make(chan fake.Fault, 3)
	s.requester.Fail(func(string, string) fake.Fault { return <-faults })
	defer close(faults)
	faults <- fake.Fault{Drop: true}
	faults <- fake.Fault{Status: http.StatusConflict}
	faults <- fake.Fault{}
	a := s.ask(`"callback_events": ["approval.approved"]`)
	s.call("ana", "POST "+a.path("/request-revision"), "").is(200, `{}`)
	s.call("ana", "POST "+a.path("/approve"), "").is(200, `{}`)
	s.settled(a).is(200, `{"items": [{"state": "delivered", "attempts": 3}]}`)
	calls := s.requester.Messages("/resume")
	require.Len(t, calls, 2)
	assert.Equal(t, calls[0], calls[1])
	assert.Contains(t, calls[0].Text, "approval.approved")

	b := s.ask()
	faults <- fake.Fault{Status: http.StatusGone}
	s.call("bot", "POST "+b.path("/cancel"), "").is(200, `{}`)
	s.settled(b).is(200, `{"items": [{"state": "failed", "error": "~410"}]}`)
	s.call("", "GET /metrics", "").says(200, `signoff_delivery_failures_total{channel="callback"} 3`)

	s.requester.Mux.Handle("/moved", http.RedirectHandler("/resume", http.StatusTemporaryRedirect))
	moved := s.call("bot", create, `{"title": "t", "type": "refund", "payload": {"amount": 1}, "callback_url": "$REQUESTER/moved"}`).get("id")
	eventually(t, "the redirect counts as a failure", func() bool {
		return strings.Contains(s.call("bot", "GET /api/v1/approvals/"+moved+"/deliveries", "").body, "307")
	})
}

func TestTheWebhookNotifierPostsEveryEventMaskedAndInOrder(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "", nil)
	s.rewrite("notifiers:\n", "notifiers:\n  webhook: {url: $REQUESTER/feed}\n")
	a := s.start().ask(`"payload": {"password": "hunter2"}`)
	s.call("ana", "POST "+a.path("/comments"), `{"body": "use token=hunter2"}`).is(201, `{}`)
	s.call("admin", "POST "+a.path("/reject"), `{"memo": "hunter2"}`).is(200, `{}`)
	s.settled(a)
	var types []string
	for _, m := range s.requester.Messages("/feed") {
		assert.NotContains(t, m.Text, "hunter2")
		types = append(types, reply{body: m.Text}.get("type"))
	}
	assert.Equal(t, []string{"approval.created", "approval.commented", "approval.rejected"}, types)
}

func TestSIGHUPReloadsAndABadFileChangesNothing(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask()
	s.rewrite("name: Ana, groups: [sre]", "name: Ana")
	require.NoError(t, s.server.Process.Signal(syscall.SIGHUP))
	s.server.stderr.await(t, "reloaded")
	s.call("ana", "POST "+a.path("/approve"), "").says(403, "not an approver")
	s.rewrite("name: Bo, groups", "name: Bo, gruops")
	require.NoError(t, s.server.Process.Signal(syscall.SIGHUP))
	s.server.stderr.await(t, `old one stays in force.*line 8: unknown key`)
	s.call("bo", "POST "+a.path("/approve"), "").is(200, `{"status": "approved"}`)
}
