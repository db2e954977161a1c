package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const tasks = " /api/v1/orgs/default/approvals"

func proposal(tool, members string) string {
	return `{"uapk_id": "shipper", "agent_id": "shipper-1", "action": {"type": "k8s", "tool": "` + tool + `", "params": {"replicas": 3}}` +
		members + `}`
}

func TestTheGatewayDialect(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s := newSite(t, redisURL, `
policies:
  - {name: reads, when: 'type == "k8s:get"', auto: approve}
  - {name: wipes, when: 'type == "k8s:delete" && payload.replicas > 0', auto: reject}
  - {name: brief, when: 'type == "k8s:brief"', approvers: [admin], expires_in: 1ms}`, nil).start()
		const execute = "POST /api/v1/gateway/execute"
		s.call("runner", "POST /api/v1/gateway/evaluate", proposal("get", "")).
			is(200, `{"decision": "allow", "approval_id": null, "executed": "absent"}`)
		s.call("runner", execute, proposal("delete", "")).
			is(200, `{"decision": "deny", "reasons": [{"code": "policy_denied"}], "executed": false, "result": null}`)
		s.call("bot", execute, proposal("get", "")).is(200, `{"decision": "allow", "executed": false, "result": null}`)
		s.call("runner", execute, proposal("get", "")).
			is(200, `{"decision": "allow", "executed": true, "result": {"success": true, "data": {"ran": true}}}`)
		assert.Len(t, s.requester.Messages("/runner"), 1, "evaluating executes nothing")
		s.call("", execute, proposal("get", "")).is(401, `{"detail": "~."}`)
		s.call("bot", execute, `{"uapk_id": "x", "agent_id": "x"}`).
			is(422, `{"detail": [{"loc": ["body", "action", "type"], "msg": "~required", "type": "~."}]}`)

		body := proposal("deploy", `, "idempotency_key": "k", "risk_snapshot": {"budget_limit": 50}, "manifest": {"agent_name": "Shipper"}`)
		id := s.call("runner", execute, body).
			is(200, `{"interaction_id": "~^int-[0-9a-f]{24}$", "decision": "escalate", "approval_id": "~^appr-[0-9a-f]{24}$",
			"reasons": [{"code": "requires_human_approval"}], "timestamp": "~Z$", "policy_version": "~.", "executed": false}`).get("approval_id")
		s.call("runner", execute, body).is(200, `{"approval_id": "`+id+`"}`)
		escalate := func(tool string) string {
			return s.call("bot", execute, strings.Replace(proposal(tool, ""), "shipper", "helper", 1)).get("approval_id")
		}
		denied, expired, first, second := escalate("scale"), escalate("brief"), escalate("scale"), escalate("scale")
		poll := func(who, id string) reply {
			return s.call("", "GET /api/v1/gateway/approvals/"+id+"/status", "", "X-API-Key", "key-of-"+who)
		}
		eventually(t, "it expires", func() bool { return poll("bot", expired).get("status") == "expired" })

		task := s.call("admin", "GET"+tasks+"/"+id, "").
			is(200, `{"approval_id": "`+id+`", "interaction_id": "~^int-", "uapk_id": "shipper", "agent_id": "shipper-1",
			"status": "pending",
			"action": {"type": "k8s", "tool": "deploy", "params": {"replicas": 3}}, "reason_codes": ["REQUIRES_APPROVAL"],
			"reasons": [{"code": "REQUIRES_APPROVAL", "message": "Action 'k8s:deploy' requires human approval"}],
			"policy_trace": {"checks": [{"result": "escalate"}]},
			"risk_snapshot": {"budget_limit": 50}, "manifest": {"agent_name": "Shipper"}, "decided_at": null}`)
		created, _ := time.Parse(time.RFC3339, task.get("created_at"))
		poll("runner", id).is(200,
			`{"approval_id": "`+id+`", "status": "pending", "expires_at": "`+created.Add(24*time.Hour).Format(time.RFC3339Nano)+`"}`)
		poll("rival", id).is(404, `{"detail": "~."}`)
		s.call("admin", "GET"+tasks+"/appr-unknown", "").is(404, `{"detail": "~."}`)
		s.call("zed", "GET"+tasks, "").is(403, `{"detail": "~."}`)
		s.call("admin", "GET"+tasks+"?status=pending&uapk_id=helper&limit=1&offset=2", "").
			is(200, `{"items": [{"approval_id": "`+denied+`"}], "total": 3, "pending_count": 4}`)
		s.call("admin", "GET"+tasks+"/pending", "").is(200, `[{}, {}, {}, {}]`)
		today := created.Format(time.DateOnly)
		for query, total := range map[string]string{
			"from=" + today: "5",
			"to=2024-12-01": "0",
			"from=2024-12-01T10:00:00+02:00&to=2999-01-01T00:00:00": "5",
			"status=expired": "1",
		} {
			s.call("admin", "GET"+tasks+"?"+query, "").is(200, `{"total": `+total+`}`)
		}
		s.call("admin", "GET"+tasks+"?uapk_id=shipper&from="+today+"&to="+today, "").is(200, `{"total": 1}`)
		for _, query := range []string{"?from=yesterday", "/stats?from=yesterday"} {
			s.call("admin", "GET"+tasks+query, "").is(422, `{"detail": [{"loc": ["query", "from"], "msg": "~yesterday"}]}`)
		}
		s.call("admin", "GET"+tasks+"?limit=101", "").is(422, `{"detail": [{"loc": ["query", "limit"]}]}`)

		s.call("runner", "POST"+tasks+"/"+id+"/approve", "").is(403, `{"detail": "~."}`)
		const result = `{"success": true, "data": {"ran": true}}`
		s.call("admin", "POST"+tasks+"/"+id+"/approve", `{"notes": "Read it"}`).
			is(200, `{"approval_id": "`+id+`", "status": "approved", "approved_by": "admin@example.com",
			"approved_at": "~Z$", "notes": "Read it", "execution_result": `+result+`, "interaction_id": "~^int-"}`)
		s.requester.at("/runner", id).is(200, `{"action": {"tool": "deploy", "params": {"replicas": 3}}}`)
		poll("runner", id).is(200, `{"status": "approved", "approved_at": "~Z$", "result": `+result+`}`)
		s.call("admin", "POST"+tasks+"/"+denied+"/deny", `{}`).is(422, `{"detail": [{"loc": ["body", "reason"]}]}`)
		s.call("admin", "POST"+tasks+"/"+denied+"/deny", `{"reason": "Freeze", "notes": "For the record"}`).
			is(200, `{"status": "denied", "denied_by": "admin@example.com",
			"denied_at": "~Z$", "reason": "Freeze", "notes": "For the record"}`)
		poll("bot", denied).is(200, `{"status": "denied", "denied_at": "~Z$", "reason": "Freeze"}`)
		assert.NotContains(t, s.call("bot", "GET"+tasks+"/"+denied, "").body, "For the record")
		for target, why := range map[string]string{id: "Already approved", expired: "Already expired", "appr-unknown": "Approval not found"} {
			s.call("admin", "POST"+tasks+"/"+target+"/approve", "").is(400, `{"detail": "`+why+`"}`)
		}

		s.call("admin", "POST"+tasks+"/bulk-approve", `{"approval_ids": ["`+first+`", "`+denied+`", "appr-unknown"], "notes": "All"}`).
			is(200, `{"results": [{"approval_id": "`+first+`", "status": "approved"},
			{"approval_id": "`+denied+`", "status": "error", "error": "Already denied"}, {"status": "error"}],
			"summary": {"approved": 1, "errors": 2}}`)
		poll("bot", first).is(200, `{"status": "approved", "result": "absent"}`)
		s.call("admin", "POST"+tasks+"/bulk-deny", `{"approval_ids": ["`+second+`"], "reason": "Tomorrow"}`).
			is(200, `{"results": [{"status": "denied"}], "summary": {"denied": 1, "errors": 0}}`)
		s.call("admin", "POST"+tasks+"/bulk-deny", `{"approval_ids": [], "reason": "Tomorrow"}`).is(422, `{}`)
		s.call("admin", "GET"+tasks+"/stats?from=2024-12-01", "").
			is(200, `{"period": {"from": "2024-12-01T00:00:00Z", "to": "~T23:59:59Z$"},
			"totals": {"pending": 0, "approved": 2, "denied": 2, "expired": 1},
			"by_agent": [{"uapk_id": "helper", "approved": 1, "denied": 2, "expired": 1}, {"uapk_id": "shipper"}],
			"by_reason_code": {"REQUIRES_APPROVAL": 5}}`).says(200, "average_response_time_minutes")
	})
}
