package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const (
	anaOnTeams = "00000000-0000-4000-8000-000000000001"
	boOnTeams  = "00000000-0000-4000-8000-000000000002"
)

func inTeams(t *testing.T) (*site, room, *teamstest.Teams) {
	t.Helper()
	teams := teamstest.New(t)
	s, r := inRoom(t, "", "teams", teams)
	return s, r, teams
}

func TestTeamsDecidesNothingOnAClickThatItCannotVerify(t *testing.T) {
	s, r, teams := inTeams(t)
	a := s.ask()
	click := teams.Click(anaOnTeams, r.card(a), buttonOn(t, r.card(a), "Approve"), "")
	forAnotherBot := teams.NewToken(time.Now())
	forAnotherBot.Claims["aud"] = boOnTeams
	expired := teams.NewToken(time.Now().Add(-2 * time.Hour))
	for _, authorization := range []string{"", forAnotherBot.Authorization(), expired.Authorization()} {
		assert.Equal(t, 401, status(teams.Deliver(authorization, click)))
	}
	s.call("", "GET /chat/teams", "").says(405, "POST")
	s.server.stderr.await(t, "refused a call to the Teams bot.*no bearer token")
	s.now(a).is(200, `{"status": "pending"}`)
}

func TestTeamsIsAskedToCallAgainWhileItsKeysCannotBeRead(t *testing.T) {
	_, _, teams := inTeams(t)
	teams.Fail(always(fake.Fault{Status: http.StatusBadGateway}))
	assert.Equal(t, 503, status(teams.Deliver(teams.NewToken(time.Now()).Authorization(), teams.Write(anaOnTeams, anaOnTeams, "list"))))
}

func TestTeamsDeliveryToSomeoneWithoutTheAppFailsUntilTheyInstallIt(t *testing.T) {
	s, _, teams := inTeams(t)
	teams.SetInstalled(boOnTeams, false)
	a := s.ask(`"type": "direct"`)
	s.settled(a).is(200, `{"items": [{"state": "delivered"}, {"state": "failed", "error": "~has not installed the Signoff app"}, {}]}`)
	teams.SetInstalled(boOnTeams, true)
	s.call("bot", "POST "+a.path("/deliveries/retry"), "").is(200, `{}`)
	teams.AwaitMessage(boOnTeams, "the card", containing(a.code))
}

func TestTeamsMentionsThoseWhoHaveYetToVoteWhenARequestIsResubmitted(t *testing.T) {
	s, r, teams := inTeams(t)
	a := s.ask()
	r.press("ana", r.card(a), "Request changes", "Fewer")
	s.call("bot", "POST "+a.path("/resubmit"), `{"payload": {"replicas": 3}}`).is(200, `{}`)
	news := teams.AwaitMessage(teamstest.Channel, "the news", containing("resubmitted", "@Ana"))
	assert.Equal(t, []string{anaOnTeams, boOnTeams}, news.Pings)
}

func TestTeamsOffersToApproveForAWhile(t *testing.T) {
	t.Parallel()
	teams := teamstest.New(t)
	s := onBolt(t, "policies: [{approvers: [sre], remember: 1h}]", platforms{"teams": teams})
	const payload = `"type": "restart", "payload": {"service": "api"}`
	card := teams.AwaitMessage(anaOnTeams, "the card", containing(s.ask(payload).code))
	teams.Press(anaOnTeams, card, buttonOn(t, card, "Approve for 1h"), "")
	s.now(s.ask(payload)).is(200, `{"status": "approved", "decision": {"via": "grant"}}`)
}

func TestTeamsTakesACommandThatMentionsTheBotInAChannel(t *testing.T) {
	s, _, teams := inTeams(t)
	a := s.ask()
	message := teams.Write(anaOnTeams, teamstest.Channel, "reject "+a.code+" a < b & c")
	teams.Send(message)
	assert.Equal(t, message["id"], teams.AwaitMessage(teamstest.Channel, "the answer", containing("You rejected")).Parent)
	s.now(a).is(200, `{"decision": {"by": "ana", "note": "a < b & c"}}`)
}

func TestTeamsKeepsPrivateAnswersOutOfAChannel(t *testing.T) {
	_, _, teams := inTeams(t)
	teams.SetInstalled(boOnTeams, false)
	teams.Send(teams.Write(anaOnTeams, teamstest.Channel, "login"))
	teams.Send(teams.Write(boOnTeams, teamstest.Channel, "login"))
	teams.AwaitMessage(anaOnTeams, "the link", containing("/inbox/login/"))
	teams.AwaitMessage(teamstest.Channel, "the advice", containing("That answer is private"))
	for _, m := range teams.Messages(teamstest.Channel) {
		assert.NotContains(t, m.Text, "/inbox/login/")
	}
}

func TestTeamsDecidesNothingOnWhatIsNoCommandToTheBot(t *testing.T) {
	s, r, teams := inTeams(t)
	a := s.ask()
	approve := "approve " + a.code
	with := func(activity fake.Object, member string, value any) fake.Object {
		activity[member] = value
		return activity
	}
	forwarded := []fake.Object{{"contentType": "text/html", "content": "<blockquote>" + approve + "</blockquote>"}}
	refresh := teams.Click(anaOnTeams, r.card(a), buttonOn(t, r.card(a), "Approve"), "")
	refresh["value"].(fake.Object)["trigger"] = "automatic"
	for name, activity := range map[string]fake.Object{
		"overheard":      with(with(teams.Write(anaOnTeams, teamstest.Channel, ""), "text", approve), "entities", nil),
		"an edit":        with(teams.Write(anaOnTeams, anaOnTeams, approve), "type", "messageUpdate"),
		"forwarded":      with(teams.Write(anaOnTeams, anaOnTeams, approve), "attachments", forwarded),
		"quoting":        with(teams.Write(anaOnTeams, anaOnTeams, approve), "text", approve+` <quoted messageId="17"/>`),
		"from a bot":     with(teams.Write(anaOnTeams, anaOnTeams, approve), "from", fake.Object{"id": anaOnTeams}),
		"a card refresh": refresh,
	} {
		teams.Send(activity)
		require.Equal(t, "pending", s.now(a).get("status"), name)
	}
}

func TestTeamsNeverShowsSuccessForWhatIsNotStored(t *testing.T) {
	redis := storagetest.StartRedis(t)
	s, r := inRoom(t, redis.URL(), "teams", teamstest.New(t))
	card := r.card(s.ask())
	redis.Kill()
	assert.Contains(t, strings.ToLower(r.press("ana", card, "Approve", "")), "nothing is confirmed")
}

// runNode installs npm packages, and returns what a script prints about a file that holds input.
func runNode(t *testing.T, script string, input []byte, packages ...string) string {
	t.Helper()
	dir := t.TempDir()
	file := filepath.Join(dir, "input.json")
	require.NoError(t, os.WriteFile(file, input, 0o600))
	shell(t, "npm", append([]string{"install", "--silent", "--ignore-scripts", "--prefix", dir}, packages...)...)
	env := []string{"NODE_PATH=" + filepath.Join(dir, "node_modules")}
	return command(t, env, storagetest.Need(t, "node"), script, file).start(t).requireExit(t, 0)
}

// The published renderer logs each element, property and value that it does not know.
func TestInteropAdaptiveCards(t *testing.T) {
	if !*interop {
		t.Skip("make interop runs this")
	}
	s, r, teams := inTeams(t)
	a := s.ask(`"description": "**Due** {{DATE(2030-01-01T00:00:00Z)}}", "risk": "high", "risks": ["Downtime"], "expires_in": "1h",
		"options": ["blue", "green"], "links": [{"label": "Run", "url": "https://ci.example.com/1"}],
		"payload": {"command": "make deploy", "diff": "@@ -1 +1 @@\n-old\n+new", "env": {"region": "eu"}}`)
	r.press("bo", r.card(a), "Comment", "Which region?")
	r.say("ana", "login")
	r.say("ana", "escalate "+a.code)
	s.settled(a)
	r.press("ana", r.card(a), "green", "")
	r.closed(a, "Approved")
	s.settled(a)

	output := runNode(t, "testdata/adaptivecards.js", fake.JSON(teams.Cards()), "adaptivecards@3.0.6", "jsdom@26.1.0")
	var drawn []struct {
		Complaints []string
		Text       string
	}
	require.NoError(t, json.Unmarshal([]byte(output), &drawn))
	require.Len(t, drawn, len(teams.Cards()))
	for _, card := range drawn {
		assert.Empty(t, card.Complaints)
	}
	assert.Contains(t, drawn[0].Text, "**Due** {{DATE(2030-01-01T00:00:00Z)}}")
}
