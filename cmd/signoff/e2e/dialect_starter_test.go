package e2e

import (
	"os"
	"regexp"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// onStarter runs the config that the binary writes, plus Dee and her key. The
// starter's own keys become key-of-bot and key-of-admin.
func onStarter(t *testing.T) *site {
	t.Helper()
	t.Parallel()
	s := newSite(t, "", "", nil)
	first := command(t, nil, binary, "serve", "--listen", "127.0.0.1:0").start(t)
	starter, err := os.ReadFile(first.stdout.await(t, `with your keys, is (.+)\n`))
	require.NoError(t, err)
	first.signal(syscall.SIGTERM)

	s.write(string(starter))
	keys := regexp.MustCompile(`signoff_\w+`).FindAllString(string(starter), -1)
	s.rewrite(keys[0], "key-of-bot")
	s.rewrite(keys[1], "key-of-admin")
	s.rewrite("\npeople:\n", "\npeople:\n  - {id: dee}\n")
	s.rewrite("\nkeys:\n", "\nkeys:\n  - {person: dee, key: key-of-dee}\n")
	return s.start()
}

func TestOnTheStarterACheckpointsOwnerDecides(t *testing.T) {
	s := onStarter(t)
	id := intakes["checkpoint"](s, "bot", "t1")
	s.call("dee", "PATCH /api/approvals/"+id, `{"action": "approve"}`).is(200, `{"approval": {"status": "approved"}}`)
}

func TestOnTheStarterPreferencesApproveACheckpoint(t *testing.T) {
	s := onStarter(t)
	s.call("dee", "PUT /api/settings/approvals", `{"auto_approve_types": ["segment_pivot"]}`).is(200, `{}`)
	s.call("bot", "POST /api/approvals/webhook", checkpoint("t1")).is(200, `{"auto_approved": true}`)
}

func TestOnTheStarterANamedReviewerDecides(t *testing.T) {
	s := onStarter(t)
	id := s.call("bot", "POST /approvals", filing("dee")).is(201, `{}`).get("approval_id")
	s.call("dee", "POST /approvals/"+id+"/decide", `{"decision": "approved", "reviewer_id": "dee"}`).is(200, `{"status": "approved"}`)
}

func TestOnTheStarterTheBoardApprovesItsOwn(t *testing.T) {
	s := onStarter(t)
	s.call("admin", "POST /api/approvals/"+intakes["board"](s, "admin", "")+"/approve", "{}").is(200, `{"status": "approved"}`)
}

func TestOnTheStarterANativeRequestCannotNameItsApprovers(t *testing.T) {
	s := onStarter(t)
	s.call("bot", create, `{"title": "t", "approvers": ["dee"]}`).says(422, "not add to them")
	s.call("dee", "POST "+s.ask(`"owner": "dee"`).path("/approve"), "").is(403, `{}`)
}

func TestAnotherOrganisationsPathSaysWhereOrgGoes(t *testing.T) {
	s := onStarter(t)
	s.call("bot", "GET /api/companies/acme/approvals", "").says(403, "org, on each person, agent's key and policy")
}

func TestRejectingAHireLocksOutNoAgentThatHasWorked(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	s.askAs("rival")
	hire := s.call("bot", "POST"+company+"/approvals", `{"type": "hire_agent", "payload": {"agentId": "rival"}}`).is(201, `{}`)
	s.call("admin", "POST /api/approvals/"+hire.get("id")+"/reject", "{}").is(200, `{"status": "rejected"}`)
	s.call("rival", "GET /api/v1/me", "").is(200, `{"id": "rival"}`)
}

func TestAnUnknownCheckpointIsNotFoundInItsDocumentsWords(t *testing.T) {
	s := onStarter(t)
	for _, id := range []string{"unknown", "3f2b8c1e-9d4a-4e6f-8a7b-1c2d3e4f5a6b"} {
		s.call("dee", "GET /api/approvals/"+id, "").is(404, `{"error": "Approval request not found"}`)
	}
}
