package e2e

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A proxied server is cat, so each line that reaches it comes back as it was.
type proxied struct {
	*process
	t     *testing.T
	input io.WriteCloser
	pings int
}

func (s *site) proxy(t *testing.T, home string, flags ...string) *proxied {
	t.Helper()
	p := command(t, append(s.agentEnv(), "HOME="+home), binary, append(append([]string{"proxy"}, flags...), "--", "cat")...)
	input, err := p.StdinPipe()
	require.NoError(t, err)
	return &proxied{process: p.start(t), t: t, input: input}
}

func (p *proxied) send(line string) {
	p.t.Helper()
	_, err := io.WriteString(p.input, line+"\n")
	require.NoError(p.t, err)
}

func callLine(id int, tool, arguments string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":"tools/call","params":{"name":%q,"arguments":%s}}`, id, tool, arguments)
}

// about returns the first line with an id: a call that reached the server, or the proxy's answer.
func (p *proxied) about(id int) reply {
	p.t.Helper()
	return reply{t: p.t, body: p.stdout.await(p.t, fmt.Sprintf(`(.*"id":%d,.*)\n`, id))}
}

func (p *proxied) requireToolError(id int, pattern string) {
	p.t.Helper()
	p.about(id).is(0, `{"method": "absent", "result": {"isError": true, "content": [{"type": "text", "text": "~`+pattern+`"}]}}`)
}

// sync returns once the proxy has read all that was sent.
func (p *proxied) sync() {
	p.t.Helper()
	p.pings++
	ping := fmt.Sprintf(`{"jsonrpc":"2.0","id":"ping %d","method":"ping"}`, p.pings)
	p.send(ping)
	eventually(p.t, "a ping comes back", func() bool { return strings.Contains(p.stdout.String(), ping) })
}

func (p *proxied) callsRun() int {
	p.t.Helper()
	p.sync()
	return strings.Count(p.stdout.String(), `"method":"tools/call"`)
}

func TestTheProxy(t *testing.T) {
	t.Parallel()
	s := toolSite(t)
	const arguments = `{"path": "a.txt", "size": 12345678901234567890}`
	answer := func(tool, verb, body string) request {
		asked := s.pendingOfType(tool)
		s.call("ana", "POST "+asked.path(verb), body).is(200, `{}`)
		return asked
	}

	t.Run("relays other traffic byte for byte while a call is held", func(t *testing.T) {
		p := s.proxy(t, t.TempDir(), "--tools", "^write")
		p.send(callLine(1, "write_held", arguments))
		s.pendingOfType("write_held")
		lines := []string{
			` { "id": 1.0e3, "method": "tools/list", "future": {"a": 1, "a": "\ud83d<"} }` + "\r",
			`{"jsonrpc":"2.0","id":1,"result":{"roots":[]}}`,
			`[{"id":2,"method":"ping"},{"method":"notifications/initialized"}]`,
			`{"method":"notifications/cancelled","params":{"requestId":"1"}}`,
			callLine(3, "read", `{"text": "`+strings.Repeat("x", 3<<20)+`"}`),
		}
		p.send(strings.Join(lines, "\n"))
		require.NoError(t, p.input.Close())
		sent := strings.Join(lines, "\n") + "\n"
		assert.True(t, strings.HasPrefix(p.requireExit(t, 0), sent), "%.500s", p.stdout.String())
	})
	t.Run("passes on an approved call as it came, and asks again for the next", func(t *testing.T) {
		p := s.proxy(t, t.TempDir())
		p.send(callLine(1, "once", arguments))
		first := answer("once", "/approve", "")
		s.now(first).is(200, `{"title": "once: a.txt", "description": "~the MCP server cat", "payload": `+arguments+`}`)
		assert.Equal(t, callLine(1, "once", arguments), p.about(1).body)
		p.send(callLine(2, "once", arguments))
		assert.NotEqual(t, first, s.pendingOfType("once"))
		assert.Equal(t, 1, p.callsRun())
	})
	t.Run("runs an edit, and tells the model with the result", func(t *testing.T) {
		p := s.proxy(t, t.TempDir())
		p.send(`{"id":1,"method":"tools/call","params":{"_meta":{"progressToken":7},"name":"edited","arguments":` + arguments + `}}`)
		answer("edited", "/approve", `{"payload": {"path": "b.txt"}}`)
		p.about(1).is(0, `{"params": {"_meta": {"progressToken": 7}, "name": "edited", "arguments": {"path": "b.txt", "size": "absent"}}}`)
		p.send(`{"id":1,"result":{"content":[{"type":"text","text":"done"}]}}`) // The server echoes this as its answer.
		result := reply{t: t, body: p.stdout.await(t, `(.*"result".*)\n`)}
		result.is(0, `{"result": {"content": [{"text": "done"}, {"text": "~edited the arguments.*b.txt"}]}}`)
	})
	for _, outcome := range []struct{ tool, verb, body, advice string }{
		{"rejected", "/reject", `{"note": "Too big"}`, "(?s)rejected by Ana.*Do not try it again.*Too big"},
		{"revised", "/request-revision", `{"note": "Smaller"}`, "(?s)Make the changes.*Smaller"},
		{"garbled", "/approve", `{"payload": [1]}`, "not a JSON object"},
		{"brief", "", "", "expired"},
		{"forbidden", "", "", "rejected by the policy"},
	} {
		t.Run("tells the model of a call that was "+outcome.tool, func(t *testing.T) {
			p := s.proxy(t, t.TempDir())
			p.send(callLine(1, outcome.tool, arguments))
			if outcome.verb != "" {
				answer(outcome.tool, outcome.verb, outcome.body)
			}
			p.requireToolError(1, outcome.advice)
			assert.Zero(t, p.callsRun())
		})
	}
	t.Run("does not take arguments in another order for an edit", func(t *testing.T) {
		p := s.proxy(t, t.TempDir(), "--wait", "50ms")
		p.send(callLine(1, "reordered", `{"a": 1, "b": {"c": 2, "d": 3}}`))
		p.requireToolError(1, "still pending")
		answer("reordered", "/approve", "")
		again := callLine(2, "reordered", `{"b": {"d": 3, "c": 2}, "a": 1}`)
		p.send(again)
		assert.Equal(t, again, p.about(2).body)
	})
	t.Run("joins the same call to its request, across a restart, and spends the approval once", func(t *testing.T) {
		home := t.TempDir()
		p := s.proxy(t, home, "--wait", "50ms")
		p.send(callLine(1, "slow", arguments))
		p.requireToolError(1, "still pending.*again")
		p.send(callLine(2, "slow", `{"size":12345678901234567890,"path":"a.txt"}`))
		p.requireToolError(2, "still pending")
		answer("slow", "/approve", "")
		assert.Zero(t, p.callsRun(), "nobody is asking now")
		p.signal(syscall.SIGKILL)

		p = s.proxy(t, home, "--wait", "50ms")
		p.send(callLine(1, "slow", `{"path": "a.txt", "size": 12345678901234567891}`))
		p.requireToolError(1, "still pending")
		p.send(callLine(2, "slow", arguments))
		assert.Equal(t, callLine(2, "slow", arguments), p.about(2).body)
		p.signal(syscall.SIGKILL)

		p = s.proxy(t, home, "--wait", "50ms")
		p.send(callLine(1, "slow", arguments))
		p.requireToolError(1, "still pending")
	})
	t.Run("runs one of the identical calls of two proxies", func(t *testing.T) {
		home := t.TempDir()
		first, second := s.proxy(t, home), s.proxy(t, home)
		first.send(callLine(1, "twins", arguments))
		s.pendingOfType("twins")
		second.send(callLine(1, "twins", arguments))
		second.sync()
		answer("twins", "/approve", "")
		eventually(t, "a call runs", func() bool { return first.callsRun()+second.callsRun() > 0 })
		// The other was refused, or came late and is asking afresh.
		eventually(t, "the other call is dealt with", func() bool {
			pending := s.call("admin", "GET /api/v1/approvals?status=pending&type=twins", "").get("items.0.id")
			return pending != "" || strings.Contains(first.stdout.String()+second.stdout.String(), "an identical call")
		})
		assert.Equal(t, 1, first.callsRun()+second.callsRun())
	})
	t.Run("runs each of the identical calls that a policy approves", func(t *testing.T) {
		p := s.proxy(t, t.TempDir())
		for id := range 5 {
			p.send(callLine(id, "harmless", arguments))
		}
		for id := range 5 {
			p.about(id).is(0, `{"method": "tools/call"}`)
		}
		s.call("admin", "GET /api/v1/approvals?type=harmless", "").is(200, `{"items": [{}, {}, {}, {}, {}]}`)
	})
	t.Run("runs a cancelled call only when it is made again", func(t *testing.T) {
		p := s.proxy(t, t.TempDir())
		p.send(callLine(1, "abandoned", arguments))
		s.pendingOfType("abandoned")
		p.send(`{"method":"notifications/cancelled","params":{"requestId":1}}`)
		p.sync()
		answer("abandoned", "/approve", "")
		p.send(callLine(2, "abandoned", arguments))
		p.about(2).is(0, `{"method": "tools/call"}`)
		assert.Equal(t, 1, p.callsRun())
		assert.NotContains(t, p.stdout.String(), `"id":1,`)
	})
	t.Run("says why a call could not be asked", func(t *testing.T) {
		p := s.proxy(t, t.TempDir())
		for id, bad := range [][2]string{
			{`{"path": "a", "path": "b"}`, "duplicate"},
			{`["a"]`, "must be an object"},
			{`{"text": "` + strings.Repeat("x", 2<<20) + `"}`, "the limit is"},
		} {
			p.send(callLine(id, "harmless_but_bad", bad[0]))
			p.requireToolError(id, bad[1])
		}
		assert.Zero(t, p.callsRun())
	})
	t.Run("refuses what a server could read as another call", func(t *testing.T) {
		p := s.proxy(t, t.TempDir(), "--tools", "^write$")
		call := callLine(1, "write", "{}")
		lines := []string{
			`{"id":1,"method":"ping","method":"tools/call","params":{"name":"write"}}`,
			`{"id":1,"method":"ping","Method":"tools/call","params":{"name":"write"}}`,
			`{"id":1,"METHOD":"tools/call","params":{"name":"write"}}`,
			`{"id":1,"method":["tools/call"],"params":{"name":"write"}}`,
			`{"id":1,"method":"Tools/Call","params":{"name":"write"}}`,
			`{"id":1,"method":"tools/call","params":{"name":"read"},"paramſ":{"name":"write"}}`,
			`{"id":1,"method":"tools/call","params":{"name":"read","n\u0061me":"write"}}`,
			`{"id":1,"method":"tools/call","params":{"name":"write\u0000"}}`,
			`{"id":1,"method":"tools/call","params":{"name":"write","arguments":{},"Arguments":{"path":"b"}}}`,
			`{"id":1,"method":"tools/call","params":["write"]}`,
			`{"id":1,"method":"tools/call","params":{"name":["write"]}}`,
			`{"method":"tools/call","params":{"name":"write"}}`,
			`[{"id":2,"method":"ping"},` + call + `]`,
			`[[` + call + `]]`,
			`{"method":"ping"}` + call,
			`{"id":1,"method":"tools/call",`,
		}
		p.send(strings.Join(lines, "\n"))
		p.sync()
		assert.NotContains(t, p.stdout.String(), "write")
		assert.Len(t, regexp.MustCompile(`(?m)^.*"error":\{"code":-32[67]00`).FindAllString(p.stdout.String(), -1), len(lines))

		p.send(`{"method":"ping","params":` + "\r" + call + "\r}")
		p.sync()
		assert.NotContains(t, p.stdout.String(), "\r", "some servers end a line there")
	})
}

func TestTheProxyEndsAsItsServerDoesAndKeepsTheKeyFromIt(t *testing.T) {
	t.Parallel()
	env := []string{"SIGNOFF_URL=http://127.0.0.1:1", "SIGNOFF_KEY=key-of-bot", "COLOUR=blue"}
	p := command(t, env, binary, "proxy", "sh", "-c", `echo "$COLOUR$SIGNOFF_KEY"; echo trouble >&2; exit 7`).start(t)
	assert.Equal(t, "blue\n", p.requireExit(t, 7))
	assert.Equal(t, "trouble\n", p.stderr.String())
	command(t, env, binary, "proxy", "--", "/no/such/server").start(t).requireExit(t, 2)
}

// The client makes each call that comes on its standard input, and prints the answer.
const typeScriptClient = `
import { createInterface } from "node:readline";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";

const [command, ...args] = process.argv.slice(2);
const client = new Client({ name: "interop", version: "1" });
await client.connect(new StdioClientTransport({ command, args, env: process.env }));
console.log("tools", JSON.stringify(await client.listTools()));
for await (const line of createInterface({ input: process.stdin })) {
  const call = JSON.parse(line);
  console.log(call.arguments.content, JSON.stringify(await client.callTool(call)));
}
await client.close();
`

func TestInteropProxy(t *testing.T) {
	if !*interop {
		t.Skip("make interop runs this")
	}
	dir, files := t.TempDir(), t.TempDir()
	shell(t, "npm", "install", "--silent", "--ignore-scripts", "--save-exact", "--prefix", dir,
		"@modelcontextprotocol/sdk@1.32.2", "@modelcontextprotocol/server-filesystem@2026.8.31")
	script := filepath.Join(dir, "client.mjs")
	require.NoError(t, os.WriteFile(script, []byte(typeScriptClient), 0o600))
	server := []string{"node", filepath.Join(dir, "node_modules/@modelcontextprotocol/server-filesystem/dist/index.js"), files}
	s, slack := toolSiteOnSlack(t)

	direct := command(t, nil, "node", append([]string{script}, server...)...).start(t)
	client := command(t, s.agentEnv(), "node", append([]string{script, binary, "proxy", "--"}, server...)...)
	calls, err := client.StdinPipe()
	require.NoError(t, err)
	tools := client.start(t).stdout.await(t, `tools (.*)\n`)
	assert.Contains(t, tools, `"write_file"`)
	assert.Equal(t, direct.stdout.await(t, `tools (.*)\n`), tools)

	write := func(content, button string) (string, reply) {
		path := filepath.Join(files, content+".txt")
		fmt.Fprintf(calls, `{"name": "write_file", "arguments": {"path": %q, "content": %q}}`+"\n", path, content)
		card := slack.card(s.pendingOfType("write_file"), content+".txt")
		assert.NoFileExists(t, path)
		slack.press("ana", card, button, "")
		return path, reply{t: t, body: client.stdout.await(t, content+` (\{.*)\n`)}
	}
	path, result := write("welcome", "Approve")
	result.is(0, `{"isError": "absent", "content": [{"text": "~Successfully wrote"}]}`)
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "welcome", string(written))

	path, result = write("unwanted", "Reject")
	result.is(0, `{"isError": true, "content": [{"text": "~rejected by Ana"}]}`)
	require.NoError(t, calls.Close())
	client.requireExit(t, 0)
	assert.NoFileExists(t, path)
}
