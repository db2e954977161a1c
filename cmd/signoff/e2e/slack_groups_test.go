package e2e

import (
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const onCallConfig = `
directory:
  slack: {groups: {oncall: S0ONCALL}, every: 1s}
policies:
  - {name: pair, when: 'type == "pair"', approvers: [oncall], quorum: 2}
  - {name: rest, approvers: [oncall]}`

// onCallSite is not started. Ana, whom it knows only by email, and Eve, whom it
// does not know, are on call.
func onCallSite(t *testing.T, redisURL string) (*site, *slacktest.Slack, *slacktest.Workspace) {
	t.Helper()
	t.Parallel()
	slack := slacktest.New(t, false)
	workspace := slack.ServeWorkspace()
	for id, name := range map[string]string{"UANA": "Ana", "UBO": "Bo", "UCY": "Cy", "UEVE": "Eve"} {
		workspace.SetUser(id, name, strings.ToLower(name)+"@example.com", nil)
	}
	workspace.SetGroup("S0ONCALL", "UANA", "UEVE")
	s := newSite(t, redisURL, onCallConfig, platforms{"slack": slack})
	s.rewrite(" slack: UANA,", "")
	return s, slack, workspace
}

func (s *site) awaits(who string, r request) bool {
	return strings.Contains(s.call(who, "GET /api/v1/approvals?awaiting=true", "").body, r.id)
}

func TestWhoeverIsOnCallInSlackIsAskedAndDecides(t *testing.T) {
	s, slack, _ := onCallSite(t, "")
	a := s.start().ask(`"type": "pair"`)
	for _, user := range []string{"UANA", "UEVE"} {
		card := slack.AwaitMessage(user, "the card", containing(a.code))
		slack.Press(user, card, buttonOn(t, card, "Approve"), "")
	}
	s.now(a).is(200, `{"status": "approved", "votes": [{"by": "ana"}, {"by": "slack:UEVE"}]}`)
}

func TestAMemberWithAKeyAndASlackAccountVotesOnce(t *testing.T) {
	s, slack, _ := onCallSite(t, "")
	a := s.start().ask(`"type": "pair"`)
	s.call("ana", "POST "+a.path("/approve"), "").is(200, `{"status": "pending"}`)
	assert.Contains(t, slack.Say("UANA", "approve "+a.code), "already approved")
}

func TestLeavingTheUserGroupEndsOnesSayOnBothReplicas(t *testing.T) {
	first, slack, workspace := onCallSite(t, storagetest.RedisURL(t))
	replicas := []*site{first.start(), first.replica()}
	a := first.ask()
	workspace.SetGroup("S0ONCALL", "UBO")
	for _, s := range replicas {
		eventually(t, "Bo is on call", func() bool { return s.awaits("bo", a) })
		s.call("ana", "POST "+a.path("/approve"), "").says(403, "not an approver")
		slack.Connect(s.url)
		assert.Contains(t, slack.Say("UEVE", "approve "+a.code), "does not know you")
	}
	replicas[1].call("bo", "POST "+a.path("/approve"), "").is(200, `{"status": "approved"}`)
}

func TestWhoeverComesOnCallIsAskedAboutWhatIsStillOpen(t *testing.T) {
	s, slack, workspace := onCallSite(t, "")
	a := s.start().ask()
	workspace.SetGroup("S0ONCALL", "UCY")
	card := slack.AwaitMessage("UCY", "the card", containing(a.code))
	assert.Contains(t, slack.Press("UCY", card, buttonOn(t, card, "Approve"), ""), "You approved")
}

func TestTheGroupsOutlastARestartWhileSlackIsDown(t *testing.T) {
	s, slack, _ := onCallSite(t, "")
	s.rewrite("every: 1s", "every: 1h")
	s.start().kill()
	slack.Fail(always(fake.Fault{Status: http.StatusServiceUnavailable}))
	a := s.start().ask()
	s.call("ana", "POST "+a.path("/approve"), "").is(200, `{"status": "approved"}`)
}

func TestAReloadKeepsTheMembersFromSlack(t *testing.T) {
	s, slack, _ := onCallSite(t, "")
	s.rewrite("every: 1s", "every: 1h")
	s.start()
	s.reloadWith("name: Ana,", "name: Anna,")
	assert.Contains(t, slack.Say("UANA", "whoami"), "You are Anna")
	assert.Contains(t, slack.Say("UEVE", "approve "+s.ask().code), "You approved")
}

func (s *site) reloadWith(old, with string) {
	s.rewrite(old, with)
	_ = s.server.Process.Signal(syscall.SIGHUP)
	s.server.stderr.await(s.t, "reloaded people")
}

func TestAMemberWhoIsAddedToTheConfigStillCannotApproveTheirOwnRequest(t *testing.T) {
	s, slack, _ := onCallSite(t, "")
	a := s.start().ask(`"on_behalf_of": "eve@example.com"`)
	s.reloadWith("people:", "people:\n  - {id: eve, email: eve@example.com}")
	assert.Contains(t, slack.Say("UEVE", "approve "+a.code), "your own request")
}

func TestAMemberWhoIsTakenOutOfTheConfigStillCannotApproveTheirOwnRequest(t *testing.T) {
	const eve = "\n  - {id: eve, slack: UEVE}"
	s, slack, _ := onCallSite(t, "")
	s.rewrite("people:", "people:"+eve)
	a := s.start().ask(`"on_behalf_of": "eve"`)
	s.reloadWith(eve, "")
	assert.Contains(t, slack.Say("UEVE", "approve "+a.code), "your own request")
}

func TestAMemberWhoIsAddedToTheConfigCountsOnce(t *testing.T) {
	s, slack, _ := onCallSite(t, "")
	a := s.start().ask(`"type": "pair"`)
	slack.Say("UEVE", "approve "+a.code)
	s.reloadWith("people:", "people:\n  - {id: eve, slack: UEVE}")
	slack.Say("UEVE", "approve "+a.code)
	s.now(a).is(200, `{"status": "pending", "votes": [{"by": "eve"}]}`)
}

func TestPolicyExplainSupposesThatAGroupFromSlackHasMembers(t *testing.T) {
	s, _, _ := onCallSite(t, "")
	explained := s.offline(`{"title": "Restart", "type": "pair"}`, "policy", "explain", "-", "--agent", "bot").requireExit(t, 0)
	assert.Contains(t, explained, "2 of oncall must approve")
	assert.Equal(t, 1, strings.Count(explained, "Slack's user group S0ONCALL"), explained)
}

func TestPolicyExplainSupposesThatSlackKnowsAPersonByEmail(t *testing.T) {
	s, _, _ := onCallSite(t, "")
	s.rewrite("{name: rest, approvers: [oncall]}", "{name: rest, approvers: [ana], notify: [slack]}")
	explained := s.offline(`{"title": "Restart"}`, "policy", "explain", "-", "--agent", "bot").requireExit(t, 0)
	assert.Contains(t, explained, "ana  Ana  slack (if it knows their email)\n")
}

func TestARefusalNamesTheGroupFromSlackThatIsEmpty(t *testing.T) {
	s, _, workspace := onCallSite(t, "")
	workspace.SetGroup("S0ONCALL")
	s.start().call("bot", "POST /api/v1/approvals", `{"title": "Restart"}`).says(422, "Nobody is known to be in oncall just now")
}

func TestDoctorReadsTheGroupsFromSlack(t *testing.T) {
	s, _, workspace := onCallSite(t, "")
	doctor := func() *process { return command(t, nil, binary, "doctor", "--config", s.file).start(t) }
	assert.Contains(t, doctor().requireExit(t, 0), "oncall is ana, slack:UEVE")
	workspace.DeleteGroup("S0ONCALL")
	assert.Contains(t, doctor().requireExit(t, 1), "no user group S0ONCALL")
}

func TestTheManifestAsksToReadUsersOnlyForGroups(t *testing.T) {
	s, _, _ := onCallSite(t, "")
	s.rewrite(slacktest.BotToken, `"${NOT_YET_SET}"`)
	with := command(t, nil, binary, "slack", "manifest", "--config", s.file).start(t).requireExit(t, 0)
	without := command(t, nil, binary, "slack", "manifest").start(t).requireExit(t, 0)
	for _, scope := range []string{`"usergroups:read"`, `"users:read"`, `"users:read.email"`} {
		assert.Contains(t, with, scope)
		assert.NotContains(t, without, scope)
	}
}
