package e2e

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const toolPolicies = `
policies:
  - {name: harmless, when: 'type startsWith "harmless"', auto: approve}
  - {name: forbidden, when: 'type startsWith "forbidden"', auto: reject}
  - {name: brief, when: 'type startsWith "brief"', approvers: [sre], expires_in: 100ms}
  - {name: remembered, when: 'type startsWith "remembered"', approvers: [sre], remember: 1h}
  - {name: rest, approvers: [sre], notify: NOTIFY}
`

func toolSite(t *testing.T) *site {
	t.Helper()
	return onBolt(t, strings.Replace(toolPolicies, "NOTIFY", "[]", 1), nil)
}

func toolSiteOnSlack(t *testing.T) (*site, room) {
	t.Helper()
	slack := slacktest.New(t, false)
	s := onBolt(t, strings.Replace(toolPolicies, "NOTIFY", `["slack:C0OPS"]`, 1), platforms{"slack": slack})
	return s, room{Chat: slack, t: t, channel: "slack"}
}

// pendingOfType waits for the one pending request of a type.
func (s *site) pendingOfType(kind string) request {
	s.t.Helper()
	var page reply
	eventually(s.t, "a request of the type "+kind+" is pending", func() bool {
		page = s.call("admin", "GET /api/v1/approvals?status=pending&type="+kind, "")
		return page.get("items.0.id") != ""
	})
	page.is(200, `{"items": [{}]}`)
	return request{id: page.get("items.0.id"), code: page.get("items.0.code")}
}

func (s *site) agentEnv() []string { return s.clientEnv("bot") }

// A codingAgent is what one product's documents say that it sends and reads.
type codingAgent struct {
	name string
	// input has the tool's name and its arguments to be filled in.
	input string
	// These are paths into the hook's output, and into its settings.
	decision, reason, edit string
	command, limit         string
}

var codingAgents = []codingAgent{{
	name: "claude",
	input: `{"session_id": "s", "cwd": "/srv/shop", "permission_mode": "default", "hook_event_name": "PreToolUse",
		"tool_use_id": "toolu_1", "tool_name": %q, "tool_input": %s}`,
	decision: "hookSpecificOutput.permissionDecision", reason: "hookSpecificOutput.permissionDecisionReason",
	edit: "hookSpecificOutput.updatedInput", command: "hooks.PreToolUse.0.hooks.0.command", limit: "hooks.PreToolUse.0.hooks.0.timeout",
}, {
	name: "codex",
	input: `{"session_id": "s", "turn_id": "t", "model": "m", "cwd": "/srv/shop", "hook_event_name": "PreToolUse",
		"tool_use_id": "call_1", "tool_name": %q, "tool_input": %s}`,
	decision: "hookSpecificOutput.permissionDecision", reason: "hookSpecificOutput.permissionDecisionReason",
	edit: "hookSpecificOutput.updatedInput", command: "hooks.PreToolUse.0.hooks.0.command", limit: "hooks.PreToolUse.0.hooks.0.timeout",
}, {
	name: "gemini",
	input: `{"session_id": "s", "cwd": "/srv/shop", "hook_event_name": "BeforeTool", "timestamp": "2026-01-01T00:00:00Z",
		"tool_name": %q, "tool_input": %s}`,
	decision: "decision", reason: "reason", edit: "hookSpecificOutput.tool_input",
	command: "hooks.BeforeTool.0.hooks.0.command", limit: "hooks.BeforeTool.0.hooks.0.timeout",
}, {
	name:     "copilot",
	input:    `{"sessionId": "s", "timestamp": 1767225600000, "cwd": "/srv/shop", "toolName": %q, "toolArgs": %q}`,
	decision: "permissionDecision", reason: "permissionDecisionReason", edit: "modifiedArgs",
	command: "hooks.preToolUse.0.bash", limit: "hooks.preToolUse.0.timeoutSec",
}}

const pushArguments = `{"command":"git push --force","retries":12345678901234567890}`

func (a codingAgent) call(tool string) string { return fmt.Sprintf(a.input, tool, pushArguments) }

func (a codingAgent) hook(t *testing.T, env []string, stdin string, flags ...string) *process {
	t.Helper()
	p := command(t, env, binary, append([]string{"hook", a.name}, flags...)...)
	p.Stdin = strings.NewReader(stdin)
	return p
}

// requireBlocked fails unless the agent would not run the tool, and would tell the model why.
func (a codingAgent) requireBlocked(t *testing.T, p *process, why string) {
	t.Helper()
	if p.exit() == 2 {
		require.NotEmpty(t, strings.TrimSpace(p.stderr.String()), "without a reason, Codex goes ahead")
		require.Contains(t, p.stderr.String(), why)
		return
	}
	out := printed(t, p).is(0, `{}`)
	require.Equal(t, "deny", out.get(a.decision), out.body)
	require.Contains(t, out.get(a.reason), why)
}

func printed(t *testing.T, p *process) reply {
	t.Helper()
	return reply{t: t, body: p.requireExit(t, 0)}
}

// forEachAgent runs test with a hook's call on a tool of its own.
func forEachAgent(t *testing.T, name string, test func(t *testing.T, a codingAgent, tool string)) {
	t.Helper()
	for _, a := range codingAgents {
		t.Run(name+"/"+a.name, func(t *testing.T) { test(t, a, strings.ReplaceAll(name, " ", "_")+"_"+a.name) })
	}
}

func TestTheHookAnswersWithTheDecision(t *testing.T) {
	t.Parallel()
	s := toolSite(t)
	decide := func(t *testing.T, a codingAgent, tool, verb, answer string) (*process, request) {
		p := a.hook(t, s.agentEnv(), a.call(tool)).start(t)
		asked := s.pendingOfType(tool)
		s.call("ana", "POST "+asked.path(verb), answer).is(200, `{}`)
		return p, asked
	}
	forEachAgent(t, "approve", func(t *testing.T, a codingAgent, tool string) {
		p, asked := decide(t, a, tool, "/approve", `{}`)
		s.now(asked).is(200, `{"title": "~git push --force", "description": "~/srv/shop", "payload": `+pushArguments+`}`)
		out := printed(t, p)
		if a.name == "codex" {
			assert.Empty(t, out.body)
			return
		}
		assert.Equal(t, "allow", out.get(a.decision))
		assert.Empty(t, out.get(a.edit))
	})
	forEachAgent(t, "approve with a note", func(t *testing.T, a codingAgent, tool string) {
		p, _ := decide(t, a, tool, "/approve", `{"note": "Just this once"}`)
		out := printed(t, p).says(0, "Just this once")
		assert.Equal(t, a.name != "codex", out.get(a.decision) == "allow", "Codex refuses an allow that has no edit")
	})
	forEachAgent(t, "edit", func(t *testing.T, a codingAgent, tool string) {
		p, _ := decide(t, a, tool, "/approve", `{"payload": {"command": "git push"}, "merge": true}`)
		out := printed(t, p)
		assert.Equal(t, "allow", out.get(a.decision))
		reply{t: t, body: out.get(a.edit)}.is(0, `{"command": "git push", "retries": 12345678901234567890}`)
	})
	forEachAgent(t, "edit that removes", func(t *testing.T, a codingAgent, tool string) {
		p, _ := decide(t, a, tool, "/approve", `{"payload": {"command": "git push"}}`)
		if a.name == "gemini" {
			a.requireBlocked(t, p, `removed the argument "retries"`)
			return
		}
		assert.JSONEq(t, `{"command": "git push"}`, printed(t, p).get(a.edit))
	})
	forEachAgent(t, "edit into a list", func(t *testing.T, a codingAgent, tool string) {
		p, _ := decide(t, a, tool, "/approve", `{"payload": ["git", "push"]}`)
		a.requireBlocked(t, p, "not a JSON object")
	})
	forEachAgent(t, "reject", func(t *testing.T, a codingAgent, tool string) {
		p, _ := decide(t, a, tool, "/reject", `{"note": "Not on \"main\""}`)
		a.requireBlocked(t, p, `Not on "main"`)
	})
	forEachAgent(t, "changes", func(t *testing.T, a codingAgent, tool string) {
		p, asked := decide(t, a, tool, "/request-revision", `{"note": "Use a lease"}`)
		a.requireBlocked(t, p, "Use a lease")
		s.now(asked).is(200, `{"status": "cancelled"}`)
	})
	forEachAgent(t, "brief policy", func(t *testing.T, a codingAgent, tool string) {
		a.requireBlocked(t, a.hook(t, s.agentEnv(), a.call(tool)).start(t), "expired")
	})
	forEachAgent(t, "forbidden by policy", func(t *testing.T, a codingAgent, tool string) {
		a.requireBlocked(t, a.hook(t, s.agentEnv(), a.call(tool)).start(t), `rejected by the policy "forbidden"`)
	})
	forEachAgent(t, "harmless by policy", func(t *testing.T, a codingAgent, tool string) {
		assert.Empty(t, printed(t, a.hook(t, s.agentEnv(), a.call(tool)).start(t)).body, "the agent's own prompts stay in force")
	})
	forEachAgent(t, "remembered", func(t *testing.T, a codingAgent, tool string) {
		p, _ := decide(t, a, tool, "/approve", `{"remember": true}`)
		p.requireExit(t, 0)
		again := printed(t, a.hook(t, s.agentEnv(), a.call(tool)).start(t))
		assert.Equal(t, a.name != "codex", again.get(a.decision) == "allow", again.body)
	})
	forEachAgent(t, "outside the tools", func(t *testing.T, a codingAgent, tool string) {
		assert.Empty(t, printed(t, a.hook(t, nil, a.call(tool), "--tools", "Bash|Write").start(t)).body)
	})
}

func TestTheHookDeniesOnEveryFailure(t *testing.T) {
	t.Parallel()
	s := toolSite(t)
	answering := func(status int, body string) []string {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		}))
		t.Cleanup(server.Close)
		return []string{"SIGNOFF_URL=" + server.URL}
	}
	huge := `{"tool_name": "Write", "tool_input": {"content": "` + strings.Repeat("x", 2<<20) + `"}}`
	for _, failure := range []struct {
		name, stdin, why string
		env, flags       []string
	}{
		{name: "no config", env: []string{"SIGNOFF_URL=", "SIGNOFF_KEY="}, why: "no local server"},
		{name: "a wrong key", env: []string{"SIGNOFF_KEY=wrong"}, why: "not known"},
		{name: "a bad URL", env: []string{"SIGNOFF_URL=nowhere"}, why: "must look like"},
		{name: "a failing server", env: answering(500, "oops"), why: "500"},
		{name: "a web page", env: answering(200, "<html>"), why: "not Signoff's"},
		{name: "an empty answer", env: answering(200, "{}"), why: "no decision"},
		{name: "blank input", stdin: " ", why: "empty"},
		{name: "cut input", stdin: `{"tool_name": "Bash", "tool_in`, why: "ends too early"},
		{name: "no tool", stdin: `{"tool_input": {}}`, flags: []string{"--tools", "Bash"}, why: "names no tool"},
		{name: "no arguments", stdin: `{"tool_name": "harmless"}`, why: "lacks the tool's input"},
		{name: "a repeated key", stdin: `{"tool_name": "harmless", "tool_name": "Bash", "tool_input": {}}`, why: "duplicate"},
		{name: "another event", stdin: `{"hook_event_name": "Stop", "tool_name": "harmless", "tool_input": {}}`, why: `not "Stop"`},
		{name: "huge input", stdin: huge, why: "the limit is"},
		{name: "an unknown flag", flags: []string{"--tool", "Bash"}, why: "unknown flag"},
		{name: "a bad pattern", flags: []string{"--tools", "("}, why: "--tools"},
		{name: "a bad timeout", flags: []string{"--timeout", "600"}, why: "not a duration"},
		{name: "no timeout", flags: []string{"--timeout", "0s"}, why: "above zero"},
		{name: "an argument", flags: []string{"Bash"}, why: "no arguments"},
		{name: "help", flags: []string{"--help"}, why: "help"},
	} {
		hooks := map[string]*process{} // They run side by side, since some failures are retried for seconds.
		for _, a := range codingAgents {
			stdin := cmp.Or(failure.stdin, a.call("harmless"))
			hooks[a.name] = a.hook(t, append(s.agentEnv(), failure.env...), stdin, failure.flags...).start(t)
		}
		forEachAgent(t, failure.name, func(t *testing.T, a codingAgent, _ string) {
			a.requireBlocked(t, hooks[a.name], failure.why)
		})
	}
	forEachAgent(t, "stalled input", func(t *testing.T, a codingAgent, _ string) {
		p := a.hook(t, s.agentEnv(), "", "--timeout", "100ms")
		p.Stdin = nil
		_, err := p.StdinPipe()
		require.NoError(t, err)
		a.requireBlocked(t, p.start(t), "no whole tool call")
	})
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT} {
		forEachAgent(t, signal.String(), func(t *testing.T, a codingAgent, tool string) {
			p := a.hook(t, s.agentEnv(), a.call(tool)).start(t)
			asked := s.pendingOfType(tool)
			require.NoError(t, p.Process.Signal(signal))
			p.signal(signal) // A second one must not kill it.
			a.requireBlocked(t, p, "interrupted")
			s.now(asked).is(200, `{"status": "cancelled"}`)
		})
	}
}

func TestTheHookDeniesWhenItsTimeIsUp(t *testing.T) {
	t.Parallel()
	s := toolSite(t)
	silent := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-t.Context().Done() }))
	t.Cleanup(silent.Close)
	var checks []func()
	for _, a := range codingAgents {
		undecided := a.hook(t, s.agentEnv(), a.call(a.name), "--timeout", "2s").start(t)
		unanswered := a.hook(t, append(s.agentEnv(), "SIGNOFF_URL="+silent.URL), a.call("harmless"), "--timeout", "2s").start(t)
		nowhere := "SIGNOFF_URL=http://" + storagetest.FreeAddr(t)
		unreachable := a.hook(t, append(s.agentEnv(), nowhere), a.call("harmless")).start(t)
		checks = append(checks, func() {
			a.requireBlocked(t, undecided, "no decision came within 2s")
			s.call("admin", "GET /api/v1/approvals?type="+a.name, "").is(200, `{"items": [{"status": "cancelled"}]}`)
			a.requireBlocked(t, unanswered, "no decision came within 2s")
			a.requireBlocked(t, unreachable, "cannot reach Signoff")
		})
	}
	for _, check := range checks {
		check()
	}
}

func TestTheHookDeniesWithoutAKnownAgent(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"hook"}, {"hook", "cursor"}, {"hook", "Claude", "--tools", "Bash"}, {"hook", "-h"}, {"hooks", "claude"}} {
		p := command(t, nil, binary, args...).start(t)
		p.requireExit(t, 2)
		assert.NotEmpty(t, p.stderr.String(), args)
	}
}

func TestTheHookAnswersAPermissionRequest(t *testing.T) {
	t.Parallel()
	s := toolSite(t)
	for _, a := range codingAgents[:2] {
		prompt := func(tool string, env []string) *process {
			return a.hook(t, env, strings.Replace(a.call(tool), "PreToolUse", "PermissionRequest", 1)).start(t)
		}
		p := prompt(a.name, s.agentEnv())
		asked := s.pendingOfType(a.name)
		s.call("ana", "POST "+asked.path("/approve"), "").is(200, fmt.Sprintf(`{"editable": %t}`, a.name == "claude"))
		printed(t, p).is(0, `{"hookSpecificOutput": {"hookEventName": "PermissionRequest", "decision": {"behavior": "allow"}}}`)
		// This event ignores exit codes, so even a failure is said in JSON.
		printed(t, prompt("Bash", nil)).is(0, `{"hookSpecificOutput": {"decision": {"behavior": "deny", "message": "~no local server"}}}`)
	}
}

func TestTheHookDeniesAPermissionRequestInItsOwnShapeWhateverFails(t *testing.T) {
	t.Parallel()
	const call = `{"hook_event_name": "PermissionRequest", "tool_name": "Bash", "tool_input": {"command": "echo %s"}}`
	for why, c := range map[string]struct{ text, flag string }{
		"unknown flag": {"hi", "--tool=Bash"},
		"above zero":   {"hi", "--timeout=0s"},
		"surrogate":    {`\ud83d`, "--timeout=1m"},
	} {
		t.Run(why, func(t *testing.T) {
			p := codingAgents[0].hook(t, nil, fmt.Sprintf(call, c.text), c.flag).start(t)
			printed(t, p).is(0, `{"hookSpecificOutput": {"decision": {"behavior": "deny", "message": "~`+why+`"}}}`)
		})
	}
}

func TestTheHookPassesAToolOutsideItsListWhateverItsInput(t *testing.T) {
	t.Parallel()
	claude := codingAgents[0]
	for _, arguments := range []string{`{"text": "cut \ud83d"}`, strings.Repeat("[", 100) + strings.Repeat("]", 100), "null"} {
		p := claude.hook(t, nil, fmt.Sprintf(claude.input, "TodoWrite", arguments), "--tools", "Bash").start(t)
		assert.Empty(t, printed(t, p).body, arguments)
	}
}

func TestTheHookNamesTheDirectoryThatGeminisShellIsGiven(t *testing.T) {
	t.Parallel()
	s := toolSite(t)
	gemini := codingAgents[2]
	for given, want := range map[string]string{"../billing": "/srv/billing", "/etc": "/etc", "": "/srv/shop"} {
		arguments := fake.JSON(fake.Object{"command": "rm -r *", "dir_path": given})
		gemini.hook(t, s.agentEnv(), fmt.Sprintf(gemini.input, "run_shell_command", arguments)).start(t)
		rejected := s.call("ana", "POST "+s.pendingOfType("run_shell_command").path("/reject"), "")
		rejected.is(200, `{"description": "~run in `+want+` on"}`)
	}
}

func TestCopilotUnderstandsARejectionByTheHookInClaudesSettings(t *testing.T) {
	t.Parallel()
	s := toolSite(t)
	claude, copilot := codingAgents[0], codingAgents[3]
	p := claude.hook(t, s.agentEnv(), copilot.call("bash")).start(t)
	s.call("ana", "POST "+s.pendingOfType("bash").path("/reject"), "").is(200, `{"editable": false}`)
	copilot.requireBlocked(t, p, "rejected by Ana")
}

func TestTheHooksCardShowsTheCommandAndItsPlace(t *testing.T) {
	t.Parallel()
	s, slack := toolSiteOnSlack(t)
	const secret = "ghp_a1B2c3D4e5F6g7H8i9J0k1L2m3N4o5P6q7R8"
	script := strings.Repeat("x", 100) + " " + secret + " " + strings.Repeat("y", 200) + "\nrm -rf build"
	claude := codingAgents[0]
	claude.hook(t, s.agentEnv(), fmt.Sprintf(claude.input, "Bash", fake.JSON(fake.Object{"command": script}))).start(t)
	host, err := os.Hostname()
	require.NoError(t, err)
	card := slack.card(s.pendingOfType("Bash"), "Bash: xxx", "(and more)", "rm -rf build", "/srv/shop", host, "Claude Code")
	assert.NotContains(t, card.Text, secret[:8])
}

func TestThePrintedSettingsRunTheHookAndOutlastIt(t *testing.T) {
	t.Parallel()
	s := toolSite(t)
	forEachAgent(t, "forbidden", func(t *testing.T, a codingAgent, tool string) {
		printing := a.hook(t, s.agentEnv(), "", "--print-config", "--timeout", "20m", "--tools", "^(it's|forbidden.*)$")
		printing.Dir = t.TempDir()
		settings := printed(t, printing.start(t))
		require.NoError(t, jsontree.Check([]byte(settings.body)))
		assert.Equal(t, cmp.Or(map[string]string{"gemini": "1230000"}[a.name], "1230"), settings.get(a.limit))
		assert.Contains(t, settings.get(a.command), "--timeout 20m")
		assert.NotContains(t, settings.body, "key-of-bot")
		written, err := os.ReadDir(printing.Dir)
		require.NoError(t, err)
		assert.Empty(t, written)

		inShell := func(line string) *process {
			p := command(t, s.agentEnv(), "sh", "-c", line)
			p.Stdin = strings.NewReader(a.call(tool))
			return p.start(t)
		}
		a.requireBlocked(t, inShell(settings.get(a.command)), "rejected by the policy")
		moved := strings.Replace(settings.get(a.command), filepath.Dir(binary), "/nowhere", 1)
		a.requireBlocked(t, inShell(moved), "did not allow")
	})
}
