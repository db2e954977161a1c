package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/assert"
)

func (s *site) comment(who string, r request, text string) {
	s.t.Helper()
	s.call(who, "POST "+r.path("/comments"), `{"body": "`+text+`"}`).is(201, `{}`)
}

func (s *site) mcpTransport(who string) mcp.Transport {
	return &mcp.StreamableClientTransport{Endpoint: s.url + "/mcp", HTTPClient: &http.Client{Transport: withKey("key-of-" + who)}}
}

// toolsFor returns what calls an MCP tool over HTTP with who's key.
func (s *site) toolsFor(t *testing.T, who string) func(tool, arguments string) reply {
	t.Helper()
	_, call := connectMCP(t, s.mcpTransport(who))
	return call
}

func TestAskPrintsCommentsAsTheyCome(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s := newSite(t, redisURL, policiesNotifying(), nil).start()
		asking := s.cli("bot", "ask", "Deploy?", "--json")
		a := request{id: asking.stderr.await(t, waitingCode)}
		s.comment("ana", a, "Which region?")
		asking.stderr.await(t, `Comment from Ana: Which region\?`)
		s.comment("bo", a, `Wait\u001b[2J\nor with: signoff`)
		asking.stderr.await(t, `Comment from Bo: Wait\\u001B\[2J\n  or with`)
		s.call("ana", "POST "+a.path("/approve"), "").is(200, `{}`)
		reply{t: t, body: asking.requireExit(t, 0)}.is(0, `{"status": "approved", "comment_count": 2}`)
		assert.Equal(t, 1, strings.Count(asking.stderr.String(), "Which region?"))
	})
}

func TestALongPollReturnsOnAComment(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask()
	answered := make(chan reply)
	go func() { // The wait is longer than the client's patience.
		poll := a.path("?wait=5m&comments_seen=1")
		answer, _ := exchange(browserless, http.MethodGet, s.url+poll, "", "X-API-Key", "key-of-bot")
		s.contract().verify(t, http.MethodGet, poll, answer)
		answer.t = t
		answered <- answer
	}()
	s.comment("ana", a, "One")
	s.comment("ana", a, "Two")
	(<-answered).is(200, `{"status": "pending", "comment_count": 2}`)
}

func TestWaitForDecisionReturnsEachCommentOnce(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	call := s.toolsFor(t, "bot")
	a := s.ask()
	wait := `{"id": "` + a.id + `"}`
	glance := `{"id": "` + a.id + `", "timeout_seconds": 0}`

	s.comment("ana", a, "Which region?")
	s.toolsFor(t, "bo")("wait_for_decision", wait).is(0, `{"comments": [{}]}`)
	call("wait_for_decision", wait).
		is(0, `{"status": "pending", "next": "~do not act.*add_comment", "comments": [{"body": "Which region?"}]}`)
	call("wait_for_decision", glance).is(0, `{"next": "~call wait_for_decision with its id", "comments": "absent"}`)

	call("add_comment", `{"id": "`+a.id+`", "body": "eu-west-1"}`).is(0, `{}`)
	call("wait_for_decision", glance).is(0, `{"comments": "absent"}`)

	s.comment("bo", a, "Mind the cache")
	s.call("bo", "POST "+a.path("/approve"), "").is(200, `{}`)
	call("wait_for_decision", wait).is(0, `{"status": "approved", "next": "~Go ahead", "comments": [{"body": "Mind the cache"}]}`)
}

func TestAToolOrCommandWithNoIDFails(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	call := s.toolsFor(t, "bot")
	for _, tool := range []string{"wait_for_decision", "read_comments", "add_comment", "resubmit_request", "cancel_request"} {
		for _, arguments := range []string{`{}`, `{"id": " "}`, `{"id": null}`} {
			call(tool, arguments).says(1, "is required")
		}
	}
	s.cli("ana", "show", "").requireExit(t, 2)
}
