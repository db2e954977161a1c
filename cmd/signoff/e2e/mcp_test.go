package e2e

import (
	"encoding/json"
	"flag"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var interop = flag.Bool("interop", false, "install another project's client with npm, and run it against the binary")

type withKey string

func (key withKey) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+string(key))
	return http.DefaultTransport.RoundTrip(r)
}

// connectMCP returns what calls a tool. The reply's status is 1 for an error.
func connectMCP(t *testing.T, transport mcp.Transport) (*mcp.ClientSession, func(tool, arguments string) reply) {
	t.Helper()
	session, err := mcp.NewClient(&mcp.Implementation{Name: "test", Version: "1"}, nil).Connect(t.Context(), transport, nil)
	require.NoError(t, err)
	t.Cleanup(func() { _ = session.Close() })
	return session, func(tool, arguments string) reply {
		t.Helper()
		result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool, Arguments: json.RawMessage(arguments)})
		require.NoError(t, err)
		return reply{t: t, status: map[bool]int{true: 1}[result.IsError], body: result.Content[0].(*mcp.TextContent).Text}
	}
}

func onStdio(t *testing.T, env []string, program string, args ...string) mcp.Transport {
	t.Helper()
	p := command(t, env, program, args...)
	p.Stdout = nil
	return &mcp.CommandTransport{Command: p.Cmd}
}

func TestMCPOverBothTransports(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	s.call("", "POST /mcp", "{}").says(401, "API key")
	for via, transport := range map[string]mcp.Transport{
		"mcp": &mcp.StreamableClientTransport{Endpoint: s.url + "/mcp", HTTPClient: &http.Client{Transport: withKey("key-of-bot")}},
		"api": onStdio(t, s.clientEnv("bot"), binary, "mcp"),
	} {
		session, call := connectMCP(t, transport)
		var names []string
		for tool, err := range session.Tools(t.Context(), nil) {
			require.NoError(t, err)
			names = append(names, tool.Name)
		}
		assert.ElementsMatch(t,
			[]string{"request_approval", "wait_for_decision", "read_comments", "add_comment", "resubmit_request", "cancel_request"}, names)
		ask := func() (request, string) {
			id := call("request_approval", `{"title": "Pay", "payload": {"id": 12345678901234567890}}`).is(0, `{"status": "pending"}`).get("id")
			return request{id: id}, `{"id": "` + id + `"`
		}
		a, named := ask()
		call("wait_for_decision", named+`, "timeout_seconds": 0}`).is(0, `{"status": "pending", "next": "~still pending"}`)
		s.call("ana", "POST "+a.path("/request-revision"), `{"note": "Say why"}`).is(200, `{}`)
		call("wait_for_decision", named+`}`).is(0, `{"next": "~resubmit_request.*Say why"}`)
		call("add_comment", named+`, "body": "Rent"}`).is(0, `{}`)
		call("read_comments", named+`}`).is(0, `{"comments": [{"body": "Rent", "via": "`+via+`"}]}`)
		call("resubmit_request", named+`, "title": "Pay the rent"}`).is(0, `{"approval": {"revision": 2}}`)
		s.call("ana", "POST "+a.path("/approve"), `{"revision": 2}`).is(200, `{}`)
		call("wait_for_decision", named+`}`).is(0, `{"status": "approved", "approval": {"payload": {"id": 12345678901234567890}}}`)

		a, named = ask()
		s.call("ana", "POST "+a.path("/reject"), "").is(200, `{}`)
		call("wait_for_decision", named+`}`).is(0, `{"status": "rejected", "next": "~do not try again unchanged"}`)
		call("cancel_request", named+`}`).says(1, "already rejected")
		_, named = ask()
		call("cancel_request", named+`}`).is(0, `{"status": "cancelled"}`)
		call("request_approval", `{"titel": "x"}`).says(1, "not a known field")
	}
}

func TestInterop(t *testing.T) {
	if !*interop {
		t.Skip("make interop runs this")
	}
	const company = "7a0e3b1c-52d4-4f0b-9c55-0d6f1f6b7e21"
	dir := t.TempDir()
	shell(t, "npm", "install", "--silent", "--ignore-scripts", "--prefix", dir, "@paperclipai/mcp-server@2026.817.0")
	s := newSite(t, "", "", nil)
	s.rewrite("org: other", "org: "+company)
	s.rewrite("agent: bot,", "agent: bot, org: "+company+",")
	s.start()
	client := func(who string) func(string, string) reply {
		env := []string{"PAPERCLIP_API_URL=" + s.url, "PAPERCLIP_API_KEY=key-of-" + who, "PAPERCLIP_COMPANY_ID=" + company}
		_, call := connectMCP(t, onStdio(t, env, filepath.Join(dir, "node_modules", ".bin", "paperclip-mcp-server")))
		return call
	}
	agent, board := client("bot"), client("zed")
	issue := s.call("bot", "POST /api/companies/"+company+"/issues", `{"title": "Hosting"}`).get("id")
	ask := func() string {
		return agent("paperclipCreateApproval",
			`{"type": "request_board_approval", "payload": {"title": "Buy a server"}, "issueIds": ["`+issue+`"]}`).
			is(0, `{"status": "pending"}`).get("id")
	}
	// The client reports an HTTP failure as text, so each answer's content is checked.
	id := ask()
	named := `{"approvalId": "` + id + `"`
	linked := named + `, "issueId": "` + issue + `"}`
	agent("paperclipListApprovals", `{"status": "pending"}`).is(0, `[{"id": "`+id+`"}]`)
	agent("paperclipGetApprovalIssues", named+`}`).is(0, `[{"title": "Hosting"}]`)
	agent("paperclipUnlinkIssueApproval", linked).is(0, `{"ok": true}`)
	agent("paperclipListIssueApprovals", `{"issueId": "`+issue+`"}`).is(0, `[]`)
	agent("paperclipLinkIssueApproval", linked).is(0, `[{"id": "`+id+`"}]`)
	agent("paperclipAddApprovalComment", named+`, "body": "Soon, please"}`).is(0, `{"authorAgentId": "bot"}`)
	board("paperclipListApprovalComments", named+`}`).is(0, `[{"body": "Soon, please"}]`)
	assert.Contains(t, agent("paperclipApprovalDecision", named+`, "action": "approve"}`).body, "Board access required")
	board("paperclipApprovalDecision", named+`, "action": "requestRevision", "decisionNote": "Rent one"}`).is(0, `{"status": "revision_requested"}`)
	agent("paperclipApprovalDecision", named+`, "action": "resubmit", "payloadJson": "{\"title\": \"Rent a server\"}"}`).
		is(0, `{"status": "pending"}`)
	board("paperclipApprovalDecision", named+`, "action": "approve"}`).is(0, `{"status": "approved"}`)
	agent("paperclipGetApproval", named+`}`).is(0, `{"status": "approved", "decidedByUserId": "zed", "payload": {"title": "Rent a server"}}`)
	board("paperclipApprovalDecision", `{"approvalId": "`+ask()+`", "action": "reject"}`).is(0, `{"status": "rejected"}`)
}
