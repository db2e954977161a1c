package e2e

import "testing"

const company = " /api/companies/default"

func TestTheBoardDialect(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s := newSite(t, redisURL, "", nil).start()
		s.call("bot", "POST"+company+"/issues", `{"id": "issue-1", "title": "Hosting"}`).is(201, `{"id": "issue-1", "companyId": "default"}`)
		s.call("zed", "POST /api/companies/other/issues", `{"id": "theirs", "title": "Theirs"}`).is(201, `{}`)
		ask := func(who, members string) reply {
			return s.call(who, "POST"+company+"/approvals",
				`{"type": "request_board_approval", "payload": {"title": "Rent a server", "apiKey": "hunter2", "author": "me"}`+members+`}`)
		}
		ask("bot", `, "issueIds": ["nothing"]`).is(404, `{"error": "Issue not found"}`)
		ask("bot", `, "issueIds": ["theirs"]`).is(422, `{"error": "~another organisation"}`)
		ask("zed", "").is(403, `{"error": "~."}`)
		ask("", "").is(401, `{"error": "~."}`)
		for body, path := range map[string]string{
			`{"type": "party", "payload": {}}`: `["type"]`,
			`{"type": "hire_agent"}`:           `["payload"]`,
			`{`:                                `[]`,
		} {
			s.call("bot", "POST"+company+"/approvals", body).
				is(400, `{"error": "Validation error", "details": [{"code": "~.", "path": `+path+`, "message": "~."}]}`)
		}
		s.call("bot", "GET"+company+"/approvals", "").is(200, `[]`)

		id := ask("runner", `, "issueIds": ["issue-1", "issue-1"]`).
			is(201, `{"id": "~^[0-9a-f-]{36}$", "companyId": "default", "type": "request_board_approval", "status": "pending",
			"requestedByAgentId": "runner", "requestedByUserId": null, "payload": {"apiKey": "***REDACTED***", "author": "me"},
			"decisionNote": null, "decidedByUserId": null,
			"decidedAt": null, "createdAt": "~\\.\\d{3}Z$", "updatedAt": "~Z$"}`).get("id")
		one := " /api/approvals/" + id
		s.call("rival", "GET"+one, "").is(200, `{"id": "`+id+`"}`)
		s.call("zed", "GET"+one, "").is(404, `{"error": "Approval request not found"}`)
		s.call("admin", "POST /api/approvals/unknown/approve", "{}").is(404, `{"error": "Approval not found"}`)
		s.call("rival", "GET"+company+"/approvals?status=pending", "").is(200, `[{"id": "`+id+`"}]`)
		s.call("rival", "GET"+company+"/approvals?status=odd", "").is(200, `[]`)
		s.call("rival", "GET"+one+"/issues", "").is(200, `[{"id": "issue-1", "title": "Hosting"}]`)
		s.call("runner", "DELETE /api/issues/issue-1/approvals/"+id, "").is(200, `{"ok": true}`)
		s.call("runner", "GET /api/issues/issue-1/approvals", "").is(200, `[]`)
		s.call("runner", "POST /api/issues/issue-1/approvals", `{"approvalId": "`+id+`"}`).is(201, `[{"id": "`+id+`"}]`)

		s.call("rival", "POST"+one+"/comments", `{"body": "Too dear"}`).
			is(201, `{"id": "~^[0-9a-f-]{36}$", "companyId": "default", "approvalId": "`+id+`", "authorAgentId": "rival",
			"authorUserId": null, "body": "Too dear"}`)
		s.call("ana", "POST"+one+"/comments", `{"body": "Agreed"}`).is(201, `{"authorUserId": "ana"}`)
		s.call("ana", "POST"+one+"/comments", `{"body": ""}`).is(400, `{"error": "Validation error"}`)
		s.call("runner", "GET"+one+"/comments", "").is(200, `[{"body": "Too dear"}, {"body": "Agreed"}]`)

		for _, verb := range []string{"/approve", "/reject", "/request-revision"} {
			s.call("runner", "POST"+one+verb, "{}").is(403, `{"error": "Board access required"}`)
			s.call("ana", "POST"+one+verb, "{}").is(403, `{"error": "Board access required"}`)
		}
		s.call("runner", "POST"+one+"/resubmit", "{}").is(422, `{"error": "~."}`)
		s.call("admin", "POST"+one+"/request-revision", `{"decisionNote": "Cheaper"}`).
			is(200, `{"status": "revision_requested", "decisionNote": "Cheaper", "decidedByUserId": "admin", "decidedAt": "~Z$"}`)
		s.call("admin", "POST"+one+"/request-revision", "{}").is(422, `{"error": "~."}`)
		s.call("rival", "POST"+one+"/resubmit", "{}").is(403, `{"error": "~."}`)
		s.call("runner", "POST"+one+"/resubmit", `{"payload": {"title": "Share one"}}`).
			is(200, `{"status": "pending", "payload": {"title": "Share one", "apiKey": "absent"}, "decisionNote": null, "decidedAt": null}`)
		s.now(request{id: id}).is(200, `{"title": "Share one"}`)
		s.call("admin", "POST"+one+"/request-revision", "{}").is(200, `{}`)
		for _, note := range []string{"Fine", "Again"} {
			s.call("admin", "POST"+one+"/approve", `{"decisionNote": "`+note+`", "decidedByUserId": "ana"}`).
				is(200, `{"status": "approved", "decisionNote": "Fine", "decidedByUserId": "admin"}`)
		}
		s.call("admin", "POST"+one+"/reject", "{}").is(422, `{"error": "~already approved"}`)
		s.requester.at("/runner", "approval.approved").is(200, `{"PAPERCLIP_APPROVAL_ID": "`+id+`", "PAPERCLIP_APPROVAL_STATUS": "approved"}`)

		own := ask("admin", `, "requestedByAgentId": "runner"`).is(201, `{"requestedByAgentId": "runner", "requestedByUserId": "admin"}`).get("id")
		s.call("admin", "POST /api/approvals/"+own+"/reject", "{}").is(200, `{"status": "rejected"}`)
		s.requester.at("/runner", own).is(200, `{"PAPERCLIP_APPROVAL_STATUS": "rejected"}`)

		hire := func(payload, verb string) {
			id := s.call("bot", "POST"+company+"/approvals", `{"type": "hire_agent", "payload": `+payload+`}`).is(201, `{}`).get("id")
			s.call("admin", "POST /api/approvals/"+id+verb, "{}").is(200, `{}`)
		}
		hire(`{"name": "Scribe", "role": "writer", "adapterConfig": {"token": "hunter2"}, "budgetMonthlyCents": 5000}`, "/approve")
		hire(`{"agentId": "runner"}`, "/approve")
		hire(`{"agentId": "runner"}`, "/reject")
		hire(`{"agentId": "rival"}`, "/reject")
		s.call("bot", "GET"+company+"/agents", "").
			is(200, `[{"name": "Scribe", "role": "writer", "status": "active", "budgetMonthlyCents": 5000,
			"adapterConfig": {"token": "***REDACTED***"}},
			{"id": "rival", "status": "terminated"}, {"id": "runner", "status": "active"}]`)
		s.call("rival", "GET"+one, "").is(401, `{"error": "~."}`)
		s.call("rival", "GET /api/v1/me", "").says(401, "terminated")
	})
}
