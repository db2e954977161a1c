package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const (
	approveAll = "policies: [{auto: approve}]"
	pipedPlan  = "  # aws_db_instance.main will be destroyed\n\nPlan: 0 to add, 0 to change, 1 to destroy.\n"
)

// piped starts a client command with the agent's key, reading stdin.
func (s *site) piped(stdin string, args ...string) *process {
	s.t.Helper()
	p := command(s.t, s.clientEnv("bot"), binary, args...)
	p.Stdin = strings.NewReader(stdin)
	return p.start(s.t)
}

// asked returns the approval that ask prints.
func (s *site) asked(stdin string, flags ...string) reply {
	s.t.Helper()
	return reply{t: s.t, body: s.piped(stdin, append([]string{"ask", "Apply?", "--json"}, flags...)...).requireExit(s.t, 0)}
}

func savedAs(t *testing.T, name, text string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

func TestAskTakesADescriptionFromAFileOrAPipe(t *testing.T) {
	t.Parallel()
	s := onBolt(t, approveAll, nil)
	for _, value := range []string{"-", "@-", "@" + savedAs(t, "my plan", pipedPlan), "@" + savedAs(t, "plan.txt", inUTF16(pipedPlan))} {
		assert.Equal(t, pipedPlan, s.asked(pipedPlan, "--description", value).get("description"), value)
	}
}

func TestAskSaysWhenItLeavesAPipeUnread(t *testing.T) {
	t.Parallel()
	s := onBolt(t, approveAll, nil)
	unread := s.piped(pipedPlan, "ask", "Apply?")
	unread.requireExit(t, 0)
	assert.Contains(t, unread.stderr.String(), "add --payload -")

	read := s.piped(pipedPlan, "ask", "Apply?", "--description", "-")
	read.requireExit(t, 0)
	assert.NotContains(t, read.stderr.String(), "--payload")
}

func TestADescriptionMayStartWithAMention(t *testing.T) {
	t.Parallel()
	s := onBolt(t, approveAll, nil)
	for _, text := range []string{"@ana look", "@ana", "@acme/sre", "@ana see plan.txt", "@@ -1 +1 @@", "@"} {
		assert.Equal(t, text, s.asked("", "--description", text).get("description"))
	}
}

func TestAskTakesATextPayload(t *testing.T) {
	t.Parallel()
	s := onBolt(t, approveAll, nil)
	for _, text := range []string{pipedPlan, "[INFO] 3 pods restart\n", "[2026-01-02 10:00] ready\n", "\x1b[1mPlan:\x1b[0m 1 to add\n"} {
		s.asked(text, "--payload", "-").is(0, `{"payload": `+string(fake.JSON(text))+`}`)
	}
	assert.Equal(t, pipedPlan, s.asked("", "--payload", "@"+savedAs(t, "plan.txt", pipedPlan)).get("payload"))
	s.asked("{ rm -r build; }", "--payload-text", "-").is(0, `{"payload": "{ rm -r build; }"}`)
	s.asked("", "--payload-text", "42").is(0, `{"payload": "42"}`)
	s.asked(`{"n": 1}`, "--payload", "-").is(0, `{"payload": {"n": 1}}`)
}

func TestAskRefusesInputThatIsMissingOrBroken(t *testing.T) {
	t.Parallel()
	s := onBolt(t, approveAll, nil)
	for _, c := range []struct{ stdin, flags, cause string }{
		{"", "--payload -", "it is empty"},
		{"\n", "--description -", "it is empty"},
		{"", "--description @missing.txt", "no such file"},
		{"", "--description @./missing", "no such file"},
		{"", "--payload missing.json", "malformed JSON"},
		{`{"amount": 9000,}`, "--payload -", "--payload-text"},
		{`[{"amount": NaN}]`, "--payload -", "NaN"},
		{"PK\x03\x04\xff\xfe", "--payload -", "not UTF-8"},
		{pipedPlan, "--description - --payload -", "already read standard input"},
		{strings.Repeat("x", 2<<20), "--payload -", "1 MiB"},
		{strings.Repeat("x", 10<<20), "--payload -", "1 MiB"},
	} {
		asking := s.piped(c.stdin, append([]string{"ask", "Apply?"}, strings.Fields(c.flags)...)...)
		asking.requireExit(t, 2)
		assert.Contains(t, asking.stderr.String(), c.cause, c.flags)
	}
	s.call("bot", "GET /api/v1/approvals", "").is(200, `{"items": []}`)
}

func TestAskAsksAfreshAfterItsOwnCancellation(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	ask := func(flags ...string) *process {
		return s.cli("bot", append([]string{"ask", "Deploy?", "--idempotency-key", "job-7"}, flags...)...)
	}
	ask("--timeout", "10ms").requireExit(t, 4)
	interrupted := ask()
	interrupted.stderr.await(t, waitingCode)
	assert.Equal(t, 4, interrupted.signal(syscall.SIGINT))

	third := ask()
	code := third.stderr.await(t, waitingCode)
	assert.Equal(t, code, ask().stderr.await(t, waitingCode), "a run meanwhile waits for the same request")
	s.cli("ana", "approve", code).requireExit(t, 0)
	third.requireExit(t, 0)
	assert.Contains(t, ask().requireExit(t, 0), code)
	s.call("bot", "GET /api/v1/approvals", "").
		is(200, `{"items": [{"status": "approved"}, {"status": "cancelled"}, {"status": "cancelled"}]}`)
}

func TestAskDoesNotGoRoundAnAdminsCancellation(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	first := s.cli("bot", "ask", "Deploy?", "--idempotency-key", "job-7")
	code := first.stderr.await(t, waitingCode)
	s.cli("admin", "cancel", code).requireExit(t, 0)
	first.requireExit(t, 4)
	assert.Contains(t, s.cli("bot", "ask", "Deploy?", "--idempotency-key", "job-7").requireExit(t, 4), code)
}

// The server may answer with a page that is short or empty, and a cursor.
func TestListFollowsTheCursorOfAShortPage(t *testing.T) {
	t.Parallel()
	pages := map[string]string{
		"/2":  `[], "next_cursor": "a"`,
		"a/2": `[{"code": "BBBBBB"}], "next_cursor": "b"`,
		"b/1": `[{"code": "CCCCCC"}], "next_cursor": "c"`,
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"items": %s}`, pages[r.FormValue("cursor")+"/"+r.FormValue("limit")])
	}))
	defer server.Close()
	list := command(t, []string{"SIGNOFF_URL=" + server.URL, "SIGNOFF_KEY=k"}, binary, "list", "--limit", "2").start(t)
	assert.Regexp(t, `(?s)BBBBBB.*CCCCCC.*--cursor c\n`, list.requireExit(t, 0))
}
