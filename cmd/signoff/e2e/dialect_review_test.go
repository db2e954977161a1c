package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
)

func filing(reviewer string) string {
	return `{"conversation_id": "c1", "agent_type": "permits", "checkpoint_type": "pre_filing", "payload": {"form": "P-7", "summary": "File the permit"},
		"reviewer_strategy": "named_individual", "reviewer_id": "` + reviewer + `"}`
}

func TestTheReviewDialect(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		slack := slacktest.New(t, false)
		s := newSite(t, redisURL, "", platforms{"slack": slack}).start()
		ask := func(reviewer string) string {
			return s.call("bot", "POST /approvals", filing(reviewer)).
				is(201, `{"status": "pending", "checkpoint_type": "pre_filing", "created_at": "~Z$",
				"reviewer_id": "`+reviewer+`"}`).get("approval_id")
		}
		first, second, third := ask("ana"), ask("ana"), ask("bo")
		s.call("", "POST /approvals", filing("ana")).is(401, `{"detail": "~."}`)
		s.call("bot", "POST /approvals", filing("nobody")).is(422, `{"detail": [{"msg": "~nobody"}]}`)
		s.call("bot", "POST /approvals", filing("")).is(422, `{"detail": [{"loc": ["body", "reviewer_id"], "msg": "~.", "type": "~."}]}`)
		s.call("ana", "GET /approvals/"+first, "").
			is(200, `{"approval_id": "`+first+`", "conversation_id": "c1", "payload": {"form": "P-7"}, "decision": null}`)
		s.call("zed", "GET /approvals/"+first, "").is(404, `{"detail": "~."}`)
		s.call("ana", "GET /approvals?status=pending&agent_type=permits&limit=1&offset=1", "").
			is(200, `{"approvals": [{"approval_id": "`+second+`", "status": "pending", "checkpoint_type": "pre_filing",
			"agent_type": "permits"}], "total": 3}`)
		for query, total := range map[string]string{"agent_type=other": "0", "reviewer_id=bo": "1", "agent_id=bot": "3"} {
			s.call("ana", "GET /approvals?"+query, "").is(200, `{"total": `+total+`}`)
		}
		s.call("ana", "GET /approvals?status=odd", "").is(422, `{"detail": [{"loc": ["query", "status"]}]}`)

		decide := func(who, id, decision, members string) reply {
			return s.call(who, "POST /approvals/"+id+"/decide", `{"decision": "`+decision+`", "reviewer_id": "`+who+`"`+members+`}`)
		}
		s.call("bo", "POST /approvals/"+first+"/decide", `{"decision": "approved", "reviewer_id": "ana"}`).is(403, `{"detail": "~reviewer_id"}`)
		decide("admin", first, "approved", "").is(403, `{"detail": "~not an approver"}`)
		decide("ana", first, "maybe", "").is(422, `{"detail": [{"loc": ["body", "decision"]}]}`)
		decide("ana", "unknown", "approved", "").is(404, `{"detail": "~."}`)
		decide("ana", first, "approved", `, "comments": "Complete"`).
			is(200, `{"status": "approved", "decided_by": "ana", "comments": "Complete",
			"audit_trail": [{"type": "created"}, {"type": "approved"}]}`)
		decide("ana", first, "rejected", "").is(409, `{"detail": "~already approved"}`)
		decide("ana", second, "modified", `, "modifications": {"form": "P-8"}`).is(200, `{"status": "modified", "modifications": {"form": "P-8"}}`)
		s.call("ana", "GET /approvals?status=modified", "").is(200, `{"approvals": [{"approval_id": "`+second+`"}]}`)
		decide("ana", second, "rejected", "").is(200, `{"status": "rejected", "audit_trail": [{}, {"changes": {"form": "P-8"}}, {}]}`)
		for _, method := range []string{"PUT", "PATCH", "DELETE"} {
			assert.Equal(t, 405, s.call("admin", method+" /approvals/"+first, "").status)
		}

		escalate := func(id string) reply {
			return s.call("bot", "POST /approvals/escalate", `{"approval_id": "`+id+`", "reason": "Bo is away"}`)
		}
		escalate(third).is(200,
			`{"approval_id": "`+third+`", "status": "pending", "escalated_at": "~Z$",
			"audit_trail": [{}, {"type": "escalated", "note": "Bo is away"}]}`)
		slack.AwaitMessage("UADMIN", "the card", containing("File the permit", "Escalated"))
		escalate(first).is(409, `{"detail": "~."}`)
		escalate("unknown").is(404, `{"detail": "~."}`)
		escalate("").is(422, `{}`)
		s.call("", "GET /health", "").is(200, `{}`)
	})
}
