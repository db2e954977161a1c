package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
)

const checkpointConfig = `
compat:
  checkpoint:
    token: key-of-workflow
    resume_url: $REQUESTER/hitl
    projects: {p1: {name: Bakery, stage: discovery}}
`

// checkpoint is a webhook's body. Pairs of old and new text change it.
func checkpoint(task string, changes ...string) string {
	return strings.NewReplacer(changes...).Replace(`{"execution_id": "run_1", "task_id": "` + task + `", "user_id": "dee", "project_id": "p1",
		"approval_type": "segment_pivot", "owner_role": "compass", "title": "Sell to cafés", "description": "Homes do not reorder.",
		"task_output": {"increase": 80}, "evidence_summary": {"demand": {"score": 0.7}}, "auto_approvable": false,
		"options": [{"id": "go", "label": "Go on", "description": "Switch now"}, {"id": "wait", "label": "Wait"}]}`)
}

func TestTheCheckpointDialect(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s := newSite(t, redisURL, checkpointConfig, nil).start()
		const hook = "POST /api/approvals/webhook"
		id := s.call("workflow", hook, checkpoint("t1")).
			is(200, `{"success": true, "status": "pending", "auto_approved": false,
			"message": "Approval request created, awaiting user decision"}`).get("approval_id")
		one := " /api/approvals/" + id
		s.call("workflow", hook, checkpoint("t1", "cafés", "hotels")).
			is(200, `{"approval_id": "`+id+`", "status": "pending", "auto_approved": "absent",
			"message": "Approval request already exists"}`)
		s.call("nobody", hook, checkpoint("t2")).is(401, `{"error": "Unauthorized - Invalid bearer token"}`)
		s.call("workflow", hook, `{`).is(400, `{"error": "Malformed JSON body"}`)
		s.call("workflow", hook, checkpoint("t2", "compass", "chef")).
			is(400, `{"error": "Invalid payload", "details": {"formErrors": [], "fieldErrors": {"owner_role": ["~one of"]}}}`)
		s.call("workflow", hook, checkpoint("t2", `"dee"`, `"nobody"`)).is(404, `{"error": "User not found"}`)
		s.call("bot", hook, checkpoint("t2", `"dee"`, `"zed"`)).is(404, `{"error": "User not found"}`)
		second := s.call("workflow", hook, checkpoint("t2")).get("approval_id")
		s.call("workflow", hook, checkpoint("t3", `"dee"`, `"cy"`, `"p1"`, `"p9"`)).is(200, `{}`)

		s.call("dee", "GET"+one, "").
			is(200, `{"id": "`+id+`", "execution_id": "run_1", "task_id": "t1", "user_id": "dee", "project_id": "p1",
			"approval_type": "segment_pivot",
			"owner_role": "compass", "title": "Sell to cafés", "description": "Homes do not reorder.", "task_output": {"increase": 80},
			"evidence_summary": {"demand": {"score": 0.7}},
			"options": [{"id": "go", "label": "Go on", "description": "Switch now"}, {}], "auto_approvable": false, "status": "pending",
			"decision": null, "human_feedback": null,
			"decided_by": null, "decided_at": null, "created_at": "~Z$", "updated_at": "~Z$",
			"projects": {"id": "p1", "name": "Bakery", "stage": "discovery"}}`)
		s.call("", "GET"+one, "", "Cookie", s.signIn("cy")).is(200, `{"task_id": "t1"}`)
		s.call("dee", "GET /api/v1/approvals/"+id+"/events", "").
			is(200, `{"items": [{}, {"type": "viewed", "by": "dee"}, {"type": "viewed", "by": "cy"}]}`)
		s.call("cy", "GET /api/approvals?limit=1&offset=0", "").
			is(200, `{"approvals": [{"task_id": "t3", "projects": {"id": "p9", "name": "absent"}}], "client_approvals": [{"task_id": "t2"}],
			"pagination": {"total": 3, "own_count": 1, "client_count": 2, "limit": 1, "offset": 0}}`)
		s.call("dee", "GET /api/approvals?offset=1", "").
			is(200, `{"approvals": [{"task_id": "t1"}], "client_approvals": [], "pagination": {"limit": 20}}`)
		s.call("dee", "GET /api/approvals?status=done", "").is(400, `{"error": "Invalid request"}`)

		const approve = `{"action": "approve", "decision": "wait", "feedback": "Slowly"}`
		for _, method := range []string{"GET", "PATCH"} {
			s.call("", method+one, approve).is(401, `{"error": "Unauthorized"}`)
			s.call("workflow", method+one, approve).is(401, `{"error": "Unauthorized"}`)
			s.call("ana", method+one, approve).is(403, `{"error": "Access denied"}`)
			s.call("dee", method+" /api/approvals/unknown", approve).is(404, `{"error": "~not found"}`)
		}
		s.call("zed", "PATCH"+one, approve).is(404, `{"error": "Approval request not found"}`)
		s.call("", "PATCH"+one, approve, "Cookie", s.signIn("dee"), "Sec-Fetch-Site", "cross-site").is(403, `{}`)
		s.call("dee", "PATCH"+one, `{`).is(400, `{"error": "Invalid JSON body"}`)
		s.call("dee", "PATCH"+one, `{"action": "maybe"}`).is(400, `{"error": "Invalid request", "details": {"fieldErrors": {"action": ["~one of"]}}}`)
		s.call("cy", "PATCH"+one, approve).is(200, `{"success": true, "message": "Approval approved successfully",
			"approval": {"status": "approved", "decision": "wait", "human_feedback": "Slowly", "decided_by": "cy", "decided_at": "~Z$",
			"projects": "absent"}}`)
		s.call("dee", "PATCH"+one, approve).is(400, `{"error": "Approval already approved"}`)
		resumed := s.requester.at("/hitl", "t1").
			is(200, `{"run_id": "run_1", "checkpoint": "t1", "decision": "wait", "feedback": "Slowly", "decided_by": "cy"}`)
		assert.Equal(t, "POST Bearer key-of-workflow", resumed.header.Get("Call"))
		s.call("dee", "PATCH /api/approvals/"+second, `{"action": "reject"}`).
			is(200, `{"message": "Approval rejected successfully", "approval": {"decision": "rejected"}}`)
		s.settled(request{id: second}).is(200, `{"items": [{"state": "idle"}]}`)
		s.call("dee", "GET /api/approvals?status=rejected", "").is(200, `{"approvals": [{"id": "`+second+`"}]}`)
		s.call("dee", "GET /api/approvals?status=all", "").is(200, `{"pagination": {"total": 2}}`)

		const settings = " /api/settings/approvals"
		s.call("", "GET"+settings, "").is(401, `{"error": "Unauthorized"}`)
		s.call("dee", "GET"+settings, "").
			is(200, `{"user_id": "dee", "auto_approve_types": [], "max_auto_approve_spend": 0, "auto_approve_low_risk": false,
			"notify_email": true, "notify_sms": false, "escalation_email": null}`)
		for _, bad := range []string{
			`{"max_auto_approve_spend": -1}`,
			`{"escalation_email": "x"}`,
			`{"auto_approve_types": ["x"]}`,
			`{"notify_sms": "yes"}`,
		} {
			s.call("dee", "PUT"+settings, bad).is(400, `{"error": "Invalid request body"}`)
		}
		s.call("dee", "PUT"+settings,
			`{"auto_approve_types": ["data_sharing"], "max_auto_approve_spend": 100, "escalation_email": "boss@example.com"}`).
			is(200, `{"success": true}`)
		s.call("dee", "PUT"+settings, `{"auto_approve_low_risk": true, "escalation_email": null}`).
			is(200, `{"preferences": {"max_auto_approve_spend": 100, "auto_approve_low_risk": true, "escalation_email": null}}`)
		for task, changes := range map[string][]string{
			"listed": {"segment_pivot", "data_sharing"},
			"cheap":  {"segment_pivot", "spend_increase"},
			"safe":   {"false", "true"},
		} {
			auto := s.call("workflow", hook, checkpoint(task, changes...)).
				is(200, `{"status": "approved", "auto_approved": true, "message": "Approval auto-approved and flow resumed"}`)
			s.requester.at("/hitl", task).is(200, `{"decision": "go", "decided_by": "absent"}`)
			s.call("dee", "GET /api/approvals/"+auto.get("approval_id"), "").is(200, `{"decision": "go", "auto_approve_reason": "~."}`)
		}
		s.call("workflow", hook, checkpoint("dear", "segment_pivot", "spend_increase", "80", "101", "false", "true")).is(200, `{"status": "pending"}`)
	})
}

func TestCheckpointNotifiesByPreferenceAndCanResumeOnRejection(t *testing.T) {
	t.Parallel()
	mail, twilio := emailtest.New(t, "none"), smstest.New(t)
	s := onBolt(t, checkpointConfig+"    resume_on_reject: true", platforms{"email": mail, "sms": twilio})
	s.call("dee", "PUT /api/settings/approvals", `{"notify_email": false, "notify_sms": true}`).is(200, `{}`)
	a := request{id: s.call("workflow", "POST /api/approvals/webhook", checkpoint("t1")).get("approval_id")}
	s.settled(a).is(200, `{"items": [{"person": "cy", "state": "delivered"}, {"person": "dee", "state": "skipped"},
		{"channel": "sms", "state": "delivered"}, {}]}`)
	s.call("dee", "PATCH /api/approvals/"+a.id, `{"action": "reject", "decision": "not an option"}`).is(200, `{}`)
	s.requester.at("/hitl").is(200, `{"decision": "not an option", "feedback": "Rejected by user"}`)
}
