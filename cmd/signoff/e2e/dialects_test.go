package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
)

// intakes create an approval through each API, and return that API's id for it.
var intakes = map[string]func(s *site, who, name string) string{
	"native": func(s *site, who, _ string) string { return s.askAs(who).id },
	"checkpoint": func(s *site, who, name string) string {
		return s.call(who, "POST /api/approvals/webhook", checkpoint(name)).is(200, `{}`).get("approval_id")
	},
	"board": func(s *site, who, _ string) string {
		return s.call(who, "POST"+company+"/approvals",
			`{"type": "request_board_approval", "payload": {"title": "Rent a server", "summary": "It costs $80.", "risks": ["Use may grow"]}}`).is(201, `{}`).get("id")
	},
	"gateway": func(s *site, who, _ string) string {
		return s.call(who, "POST /api/v1/gateway/execute", proposal("deploy", `, "context": {"ticket": 7}`)).is(200, `{}`).get("approval_id")
	},
	"toolcall": func(s *site, who, name string) string {
		return s.call(who, "POST /v2/approvals", toolCall(name)).is(201, `{}`).get("job_id")
	},
	"review": func(s *site, who, _ string) string {
		return s.call(who, "POST /approvals", filing("cy")).is(201, `{}`).get("approval_id")
	},
}

func (s *site) newest() request {
	list := s.call("admin", "GET /api/v1/approvals?limit=1", "")
	return request{id: list.get("items.0.id"), code: list.get("items.0.code")}
}

func TestEachDialectIsDecidedInSlackAndHearsInItsOwnWay(t *testing.T) {
	t.Parallel()
	r := room{slacktest.New(t, false), t, "slack"}
	s := onBolt(t, checkpointConfig+policiesNotifying(r.destination()), platforms{"slack": r})
	for dialect, c := range map[string]struct {
		shows string
		hears func(id string)
	}{
		"checkpoint": {"Evidence\ndemand:\n  score: 0.7\nOptions\n1. Go on: Switch now",
			func(string) { s.requester.at("/hitl").is(200, `{"decision": "approved", "decided_by": "ana"}`) }},
		"board": {"It costs $80.\nRisks\n• Use may grow",
			func(id string) { s.requester.at("/runner", id).is(200, `{"PAPERCLIP_APPROVAL_STATUS": "approved"}`) }},
		"gateway": {"Details\nreplicas: 3\nEvidence\ncontext:\n  ticket: 7", func(id string) {
			eventually(t, "the result is there", func() bool {
				return s.call("runner", "GET /api/v1/gateway/approvals/"+id+"/status", "").get("result.data.ran") == "true"
			})
		}},
		"toolcall": {"It deletes files\nCommand\nrm -r build\nDetails\ncwd: /src", func(id string) {
			s.call("runner", "GET /v2/approvals/"+id+"/result?wait=30s", "").is(200, `{"approved": true}`)
		}},
		"review": {"Details\nform: P-7\n", func(id string) { s.call("runner", "GET /approvals/"+id, "").is(200, `{"status": "approved"}`) }},
	} {
		id := intakes[dialect](s, "runner", "job:1")
		card := r.card(s.newest())
		assert.Contains(t, card.Text, c.shows)
		assert.Contains(t, r.press("ana", card, "Approve", ""), "You approved")
		c.hears(id)
	}
}

// doors try to approve in each way there is, and return what came back.
var doors = map[string]func(s *site, r room, who string, a request) string{
	"native": func(s *site, _ room, who string, a request) string {
		return s.call(who, "POST "+a.path("/approve"), "").body
	},
	"native bulk":  route("POST /api/v1/approvals/bulk", `{"action": "approve", "ids": ["ID", "ID"]}`),
	"checkpoint":   route("PATCH /api/approvals/ID", `{"action": "approve"}`),
	"board":        route("POST /api/approvals/ID/approve", `{}`),
	"gateway":      route("POST /api/v1/orgs/ORG/approvals/ID/approve", `{}`),
	"gateway bulk": route("POST /api/v1/orgs/ORG/approvals/bulk-approve", `{"approval_ids": ["ID", "ID"]}`),
	"toolcall":     route("POST /v2/approvals/ID/decide", `{"approved": true}`),
	"quick":        route("POST /v2/approvals/ID/approve", ``),
	"review":       route("POST /approvals/ID/decide", `{"decision": "approved", "reviewer_id": "WHO"}`),
	"inbox": func(s *site, _ room, who string, a request) string {
		if who == "bot" {
			return s.call("", "POST /inbox/login", "key=key-of-bot", "Content-Type", form).says(403, "").body
		}
		return s.submit(s.signIn(who), "/inbox/requests/"+a.id, "action=approve&revision=1").body
	},
	"slack": func(_ *site, r room, who string, a request) string {
		return r.Press("U"+strings.ToUpper(who), fake.Message{}, fake.Button{Data: "approve:" + a.id + ":1:0"}, "")
	},
}

func route(line, body string) func(*site, room, string, request) string {
	return func(s *site, _ room, who string, a request) string {
		fill := strings.NewReplacer("ID", a.id, "WHO", who, "ORG", map[bool]string{true: "other", false: "default"}[who == "zed"]).Replace
		return s.call(who, fill(line), fill(body)).body
	}
}

func TestNoDoorIsAWayRoundTheRules(t *testing.T) {
	t.Parallel()
	r := room{slacktest.New(t, false), t, "slack"}
	s := onBolt(t, "limits: {requests_per_second: 0}\npolicies: [{approvers: [sre, admin], quorum: 2, notify: []}]", platforms{"slack": r})
	votes := func(a request, status, voters, why string) {
		t.Helper()
		now := s.now(a)
		require.Equal(t, []string{status, voters}, []string{now.get("status"), now.get("votes.0.by") + now.get("votes.1.by")}, why)
	}
	for dialect, intake := range intakes {
		for name, door := range doors {
			through := dialect + " through " + name
			intake(s, "bot", through)
			a := s.newest()
			door(s, r, "bot", a)
			door(s, r, "cy", a)
			assert.NotContains(t, door(s, r, "zed", a), a.code, through)
			votes(a, "pending", "", "an agent, a bystander or another organisation: "+through)
			door(s, r, "ana", a)
			door(s, r, "ana", a)
			votes(a, "pending", "ana", "the quorum: "+through)
			door(s, r, "bo", a)
			votes(a, "approved", "anabo", "the door itself works: "+through)

			intake(s, "admin", "own "+through)
			door(s, r, "admin", s.newest())
			votes(s.newest(), "pending", "", "self-approval: "+through)
		}
	}

	private := s.ask(`"title": "Classified"`, `"payload": {"x": "Classified"}`, `"owner": "bo"`)
	for _, who := range []string{"dee", "rival", "zed"} {
		for name, door := range doors {
			if who != "rival" || name != "inbox" {
				assert.NotContains(t, door(s, r, who, private), "Classified", name)
			}
		}
		for _, path := range []string{
			"/api/v1/approvals/ID",
			"/api/approvals/ID",
			"/api/approvals/ID/comments",
			"/api/v1/orgs/ORG/approvals/ID",
			"/api/v1/gateway/approvals/ID/status",
			"/v2/approvals/ID",
			"/v2/approvals/ID/result",
			"/approvals/ID",
		} {
			assert.Regexp(t, "no such request|not found|No pending approval", route("GET "+path, "")(s, r, who, private), path)
		}
	}
	votes(private, "pending", "", "privacy")
}
