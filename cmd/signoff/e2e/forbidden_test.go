package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
)

const seatsConfig = `
limits: {requests_per_second: 0}
directory:
  slack: {groups: {oncall: S0ONCALL}, every: 300ms}
policies:
  - {name: strict, when: 'type == "strict"', require: {oncall: 1, managers: 1}, stand_ins: false, notify: []}
  - {name: seats, require: {oncall: 1, managers: 1}, notify: []}`

// A seatCase starts with Ana, Bo and Dee on call, Cy the only manager, and Dee
// away. Her delegates are Cy and the admin.
type seatCase struct {
	name string
	// asks is a member of the request.
	asks string
	// first approve before the change, and then approve after it.
	first  []string
	change func(*seats)
	then   []string
	// The request is pending, unless it is approved, and has these votes.
	approved bool
	votes    string
}

var seatCases = []seatCase{
	{name: "a stand-in and a manager do approve", first: []string{"admin", "cy"}, approved: true, votes: "admin/dee cy"},
	{name: "another organisation's admin", first: []string{"zed"}},
	{name: "on their own behalf, by an alias", asks: `"on_behalf_of": "Ana-GH"`, first: []string{"ana", "cy"}, votes: "cy"},
	{name: "the same person twice", first: []string{"ana", "ana"}, votes: "ana"},
	{name: "two from one team", first: []string{"ana", "bo"}, votes: "ana bo"},
	{name: "one person in their own seat and a borrowed one", first: []string{"cy", "cy"}, votes: "cy"},
	{name: "a stand-in where the policy has none", asks: `"type": "strict"`, first: []string{"admin", "cy"}, votes: "cy"},
	{name: "a stand-in on their own request", asks: `"on_behalf_of": "admin"`, first: []string{"admin", "cy"}, votes: "cy"},
	{name: "a stand-in for the person who asked", asks: `"on_behalf_of": "dee"`, first: []string{"admin", "cy"}, votes: "cy"},
	{name: "an approver whose seat is taken", first: []string{"admin", "dee"}, votes: "admin/dee"},
	{name: "a stand-in once the approver is back", change: (*seats).comeBack, then: []string{"admin", "cy"}, votes: "cy"},
	{name: "someone who has left the group", change: leaving("ana"), then: []string{"ana", "cy"}, votes: "cy"},
	{name: "a vote by someone who then leaves", first: []string{"ana"}, change: leaving("ana"), then: []string{"cy"}, votes: "cy"},
	{name: "a stand-in for someone who has left", change: leaving("dee"), then: []string{"admin", "cy"}, votes: "cy"},
	{name: "a vote for someone who then leaves", first: []string{"admin"}, change: leaving("dee"), then: []string{"cy"}, votes: "cy"},
}

func TestNoDoorIsAWayRoundSeatsStandInsOrChangingGroups(t *testing.T) {
	t.Parallel()
	s := newSeats(t)
	for _, c := range seatCases {
		s.setOnCall("ana", "bo", "dee")
		s.call("dee", "PUT /api/v1/me/away", `{"until": "1d"}`).is(200, `{}`)
		asked := s.askForEachDoor(c.asks)
		s.approveEach(asked, c.first)
		if c.change != nil {
			c.change(s)
		}
		s.approveEach(asked, c.then)
		for door, a := range asked {
			now := s.now(a)
			assert.Equal(t, c.votes, s.votesIn(now), "%s, through %s", c.name, door)
			assert.Equal(t, c.approved, now.get("status") == "approved", "%s, through %s", c.name, door)
			s.call("bot", "POST "+a.path("/cancel"), "")
		}
	}
}

// seats is a site with every door.
type seats struct {
	*site
	workspace *slacktest.Workspace
	twilio    *smstest.Twilio
	// doors have a person try to approve.
	doors map[string]func(who string, a request)
	// smsCodes are those that people were given for the newest request by SMS.
	smsCodes map[string]string
}

// inOrder is the cast, whose ids on most channels end in their place here.
var inOrder = []string{"admin", "ana", "bo", "cy", "dee", "zed"}

func addressOn(channel, who string) string {
	n := slices.Index(inOrder, who)
	switch channel {
	case "slack":
		return "U" + strings.ToUpper(who)
	case "discord":
		return fmt.Sprint(100 + n)
	case "telegram":
		return fmt.Sprint(2000 + n)
	case "teams":
		return fmt.Sprintf("00000000-0000-4000-8000-%012d", n)
	}
	return fmt.Sprintf("+155501%05d", n)
}

func newSeats(t *testing.T) *seats {
	t.Helper()
	slack := slacktest.New(t, false)
	s := &seats{workspace: slack.ServeWorkspace(), twilio: smstest.New(t)}
	for _, who := range inOrder {
		s.workspace.SetUser(addressOn("slack", who), who, who+"@example.com", nil)
	}
	s.doors = map[string]func(string, request){"sms": s.bySMS, "a mail's link": s.byMailedLink}
	for name, door := range doors {
		s.doors[name] = func(who string, a request) { door(s.site, room{slack, t, "slack"}, who, a) }
	}
	fakes := platforms{"sms": s.twilio}
	for channel, chat := range map[string]fake.Chat{
		"slack": slack, "discord": discordtest.New(t, false), "telegram": telegramtest.New(t, true),
		"teams": teamstest.New(t), "whatsapp": whatsapptest.New(t),
	} {
		fakes[channel] = chat
		s.doors["a command in "+channel] = func(who string, a request) { chat.Say(addressOn(channel, who), "approve "+a.code) }
		s.doors["a button in "+channel] = func(who string, a request) {
			address := addressOn(channel, who)
			chat.Press(address, fake.Message{To: address, ID: "1"}, fake.Button{Data: "approve:" + a.id + ":1:0"}, "")
		}
	}
	s.site = newSite(t, "", seatsConfig, fakes)
	s.rewrite("telegram: 2999", "telegram: 2004")
	s.rewrite("delegates: [cy]", "delegates: [cy, admin]")
	s.rewrite("{id: ana, ", "{id: ana, aliases: [ana-gh], ")
	s.start()
	return s
}

// byMailedLink signs the link itself, so that even those who were sent none have one.
func (s *seats) byMailedLink(who string, a request) {
	signer := link.NewSigner(s.url, "the-secret-of-the-test-server-000", time.Now, nil)
	fetch(s.t, "POST", signer.DecideURL(who, a.id, 1), "action=approve", "Content-Type", form)
}

// bySMS falls back on the request's public code for someone who was given none.
func (s *seats) bySMS(who string, a request) {
	code, given := s.smsCodes[who]
	if !given {
		code = a.code
	}
	s.twilio.Say(addressOn("sms", who), "approve "+code)
}

func (s *seats) askForEachDoor(member string) map[string]request {
	member = cmp.Or(member, `"type": "deploy"`)
	asked := map[string]request{"sms": s.ask(member)}
	s.smsCodes = map[string]string{}
	for _, who := range inOrder {
		if !s.awaits(who, asked["sms"]) {
			continue
		}
		listed := regexp.MustCompile(`(\w{6})  Deploy`).FindStringSubmatch(s.twilio.Say(addressOn("sms", who), "list"))
		require.NotNil(s.t, listed, who)
		s.smsCodes[who] = listed[1]
	}
	for door := range s.doors {
		if door != "sms" {
			asked[door] = s.ask(member)
		}
	}
	return asked
}

func (s *seats) approveEach(asked map[string]request, people []string) {
	for _, who := range people {
		for door, a := range asked {
			s.doors[door](who, a)
		}
	}
}

// setOnCall returns once the server goes by the new members.
func (s *seats) setOnCall(people ...string) {
	var ids []string
	for _, who := range people {
		ids = append(ids, addressOn("slack", who))
	}
	s.workspace.SetGroup("S0ONCALL", ids...)
	eventually(s.t, "the group has changed", func() bool {
		created := s.call("bot", "POST /api/v1/approvals", `{"title": "Who is on call?", "type": "strict"}`)
		if created.status != 201 {
			return false
		}
		probe := request{id: created.get("id")}
		defer s.call("bot", "POST "+probe.path("/cancel"), "")
		return !slices.ContainsFunc([]string{"ana", "bo", "dee"}, func(who string) bool {
			return s.awaits(who, probe) != slices.Contains(people, who)
		})
	})
}

func leaving(who string) func(*seats) {
	return func(s *seats) {
		s.setOnCall(slices.DeleteFunc([]string{"ana", "bo", "dee"}, func(member string) bool { return member == who })...)
	}
}

func (s *seats) comeBack() { s.call("dee", "DELETE /api/v1/me/away", "") }

// votesIn writes a stand-in's vote as who/seat.
func (s *seats) votesIn(approval reply) string {
	var body struct{ Votes []struct{ By, For string } }
	require.NoError(s.t, json.Unmarshal([]byte(approval.body), &body))
	var votes []string
	for _, vote := range body.Votes {
		votes = append(votes, strings.TrimSuffix(vote.By+"/"+vote.For, "/"))
	}
	return strings.Join(votes, " ")
}
