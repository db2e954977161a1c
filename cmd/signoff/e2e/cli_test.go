package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const waitingCode = `signoff approve (\w{6})`

// firstMinute is the README's quick start, with no config and no checkout.
func firstMinute(t *testing.T, program string, serveFlags ...string) {
	t.Helper()
	home := t.TempDir()
	run := func(program string, args ...string) *process {
		p := command(t, []string{"HOME=" + home}, program, args...)
		p.Dir = home
		return p.start(t)
	}
	server := run(program, append([]string{"serve", "--listen", storagetest.FreeAddr(t)}, serveFlags...)...)
	info, err := os.Stat(server.stdout.await(t, `with your keys, is (.+)\n`))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())

	asking := run(program, "ask", "Deploy?")
	run(program, "approve", asking.stderr.await(t, waitingCode)).requireExit(t, 0)
	assert.Contains(t, asking.requireExit(t, 0), "approved by Admin")
	base := server.stdout.await(t, `running at (\S+)`)
	fetch(t, "GET", server.stdout.await(t, `http\S+/login/\S+`), "").says(200, "Welcome, Admin")
	fetch(t, "GET", base+"/inbox/assets/inbox.css", "").says(200, "prefers-color-scheme")
	storagetest.Need(t, "curl")
	assert.Contains(t, run("sh", "-c", server.stdout.await(t, `curl .*`)).requireExit(t, 0), `"status":"pending"`)
	assert.Zero(t, server.signal(syscall.SIGTERM))
}

func TestTheFirstMinute(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) { firstMinute(t, binary, "--redis-url", redisURL) })
}

func TestAskExitsByOutcome(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	for answer, code := range map[string]int{"approve": 0, "reject": 1, "revise": 3} {
		asking := s.cli("bot", "ask", "Deploy?")
		s.cli("ana", answer, asking.stderr.await(t, waitingCode), "just", "so").requireExit(t, 0)
		assert.Contains(t, asking.requireExit(t, code), "by Ana: just so")
	}
	assert.Contains(t, s.cli("bot", "ask", "Deploy?", "--expires-in", "50ms").requireExit(t, 4), "expired")
	assert.Contains(t, s.cli("bot", "ask", "Deploy?", "--timeout", "50ms").requireExit(t, 4), "cancelled")
	interrupted := s.cli("bot", "ask", "Deploy?")
	code := interrupted.stderr.await(t, waitingCode)
	assert.Equal(t, 4, interrupted.signal(syscall.SIGINT))
	s.now(request{id: code}).is(200, `{"status": "cancelled"}`)
	for _, args := range [][]string{
		{"ask"},
		{"ask", "-h"},
		{"ask", "t", "--payload", "{"},
		{"ask", "t", "--quorum", "9"},
		{"aks"},
		{"audit", "verfy"},
		{"approve", "BBBBBB"},
	} {
		s.cli("bot", args...).requireExit(t, 2)
	}
	s.cli("nobody", "ask", "Deploy?").requireExit(t, 2)
	elsewhere := command(t, []string{"SIGNOFF_URL=https://signoff.invalid"}, binary, "list").start(t)
	elsewhere.requireExit(t, 2)
	assert.Contains(t, elsewhere.stderr.String(), "set SIGNOFF_KEY")
}

func TestAskRidesOutARestart(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	asking := command(t, s.clientEnv("bot"), binary, "ask", "Pay \x1b[2J?", "--payload", "-", "--editable", "--json")
	asking.Stdin = strings.NewReader(inUTF16(`{"amount": 12345678901234567890}`))
	code := asking.start(t).stderr.await(t, waitingCode)
	assert.Zero(t, s.server.signal(syscall.SIGTERM))
	asking.stderr.await(t, "not answering")
	s.start()
	s.cli("ana", "comment", code, "too", "much").requireExit(t, 0)
	assert.Regexp(t, `(?s)Pay \\u001B.*amount: 12345678901234567890.*Ana: too much`, s.cli("ana", "show", code).requireExit(t, 0))
	assert.Regexp(t, code+` +pending .* bot +Pay`, s.cli("ana", "list", "--status", "pending").requireExit(t, 0))
	file := filepath.Join(t.TempDir(), "edit.json")
	require.NoError(t, os.WriteFile(file, []byte(`{"amount": 5}`), 0o600))
	s.cli("ana", "approve", code, "--payload", "@"+file).requireExit(t, 0)
	reply{t: t, body: asking.requireExit(t, 0)}.is(0, `{"status": "approved", "payload": {"amount": 5}}`)
}

func TestSmallCommands(t *testing.T) {
	t.Parallel()
	run := func(args ...string) reply {
		return reply{t: t, body: command(t, nil, binary, args...).start(t).requireExit(t, 0)}
	}
	run("version").says(0, "signoff ")
	run("completion", "bash").says(0, "__start_signoff")
	run("slack", "manifest").is(0, `{"settings": {"socket_mode_enabled": true}, "features": {"slash_commands": [{"command": "/signoff"}]}}`)
	run("slack", "manifest", "--public-url", "https://x.example/").
		is(0, `{"settings": {"interactivity": {"request_url": "https://x.example/chat/slack"}}}`)
}

func TestDoctor(t *testing.T) {
	t.Parallel()
	fakes := platforms{
		"slack": slacktest.New(t, true), "discord": discordtest.New(t, false), "telegram": telegramtest.New(t, true),
		"whatsapp": whatsapptest.New(t), "email": emailtest.New(t, "starttls"), "sms": smstest.New(t),
	}
	s := onBolt(t, policiesNotifying("slack:C0OPS"), fakes)
	doctor := func(code int, flags ...string) string {
		return command(t, nil, binary, append([]string{"doctor", "--config", s.file}, flags...)...).start(t).requireExit(t, code)
	}
	assert.Contains(t, doctor(0), "in use by a running server")
	assert.Empty(t, fakes["slack"].Base().Messages(""))
	doctor(0, "--send")
	for name, p := range fakes {
		assert.Contains(t, p.Base().Messages("")[0].Text, "Test card", name)
	}
	assert.Len(t, fakes["slack"].Base().Messages(""), 3, "the room and two admins")

	s.rewrite(slacktest.AppToken, "wrong-token-of-the-app")
	report := doctor(1, "--redis-url", "redis://"+storagetest.FreeAddr(t))
	assert.Regexp(t, `FAIL +store .*refused(?s:.*)FAIL +slack +check app_token .*copy the token again`, report)
	assert.NotContains(t, report, "-of-the-")
	s.rewrite("people:", "peeple:")
	assert.Contains(t, doctor(1), `line 3: unknown key "peeple"`)
}

func TestTheRecipesLoadAndMakeTheirCalls(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(projectRoot + "/docs/integrations.md")
	require.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	require.Len(t, blocks, 3)
	with := func(block int) *site {
		s := newSite(t, "", "", nil)
		people, _, _ := strings.Cut(cast, "  - {agent: runner")
		s.write(people + strings.NewReplacer("https://argo.example.com", "$REQUESTER", "https://gitlab.example.com", "$REQUESTER",
			"${ARGO_TOKEN}", "argo", "${GITLAB_TOKEN}", "gitlab",
			"callbacks:\n", "callbacks:\n  secret: "+callbackSecret+"\n").Replace(blocks[block][1]))
		return s.start()
	}
	decide := func(s *site, target, payload, verb string) request {
		a := request{id: s.call("bot", create, `{"title": "t", "type": "`+target+`", "callback": "`+target+`", "payload": `+payload+`}`).
			is(201, `{}`).get("id")}
		s.call("ana", "POST "+a.path(verb), `{"note": "say \"no\""}`).is(200, `{}`)
		return a
	}
	argo := with(0)
	decide(argo, "argo", `{"workflow": "wf-1"}`, "/approve")
	decide(argo, "argo", `{"workflow": "wf/2"}`, "/reject")
	resumed := argo.requester.at("/api/v1/workflows/prod/wf-1/resume").is(200, `{"nodeFieldSelector": "displayName=approval", "message": "absent"}`)
	assert.Equal(t, "PUT Bearer argo", resumed.header.Get("Call"))
	argo.requester.at("/api/v1/workflows/prod/wf%2F2/stop").is(200, `{"message": "rejected: say \"no\""}`)
	argo.call("bot", create, `{"title": "t", "type": "argo", "callback": "argo"}`).says(422, "needs payload.workflow")

	gitlab := with(1)
	gitlab.settled(decide(gitlab, "gitlab", `{"job": 1}`, "/reject"))
	gitlab.settled(decide(gitlab, "gitlab", `{"job": 2}`, "/approve"))
	gitlab.requester.at("/api/v4/projects/42/jobs/2/play")
	assert.Len(t, gitlab.requester.Messages(""), 1)
	with(2)
}
