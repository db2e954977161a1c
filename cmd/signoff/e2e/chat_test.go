package e2e

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// accounts are the cast's ids on each channel, and the room that cards go to.
// WhatsApp has no rooms, so there it is Ana's phone.
var accounts = map[string]map[string]string{
	"slack":    {"room": "C0OPS", "ana": "UANA", "bo": "UBO", "cy": "UCY", "zed": "UZED", "stranger": "UWHO"},
	"discord":  {"room": "200000000000000002", "ana": "101", "bo": "102", "cy": "103", "zed": "105", "stranger": "666"},
	"telegram": {"room": "-1003", "ana": "2001", "bo": "2002", "cy": "2003", "zed": "2005", "stranger": "666"},
	"whatsapp": {"room": "+15550100001", "ana": "+15550100001", "bo": "+15550100002", "cy": "+15550100003", "zed": "+15550100005",
		"stranger": "+15550100666"},
	"teams": {
		"room": teamstest.Channel, "ana": anaOnTeams, "bo": boOnTeams, "cy": "00000000-0000-4000-8000-000000000003",
		"zed": "00000000-0000-4000-8000-000000000005", "stranger": "00000000-0000-4000-8000-000000000666",
	},
}

// A room is one channel of a site, as its users meet it.
type room struct {
	fake.Chat
	t       *testing.T
	channel string
}

func (r room) destination() string { return r.channel + ":" + accounts[r.channel]["room"] }

func (r room) edits() bool { return r.channel != "whatsapp" }

// card returns a request's card, once it shows all of texts.
func (r room) card(of request, texts ...string) fake.Message {
	r.t.Helper()
	return r.Base().AwaitMessage(accounts[r.channel]["room"], of.code+" with "+strings.Join(texts, ", "),
		containing(append(texts, "Code "+of.code)...))
}

// closed requires that a card comes to show texts, and no buttons.
func (r room) closed(of request, texts ...string) {
	r.t.Helper()
	if r.edits() {
		require.Empty(r.t, r.card(of, texts...).Buttons)
	}
}

func buttonOn(t *testing.T, card fake.Message, label string) fake.Button {
	t.Helper()
	i := slices.IndexFunc(card.Buttons, func(b fake.Button) bool { return strings.HasSuffix(b.Label, label) })
	require.GreaterOrEqual(t, i, 0, "no button %q among %v", label, card.Buttons)
	return card.Buttons[i]
}

func (r room) press(who string, card fake.Message, label, answer string) string {
	r.t.Helper()
	return r.Press(accounts[r.channel][who], card, buttonOn(r.t, card, label), answer)
}

// use presses a button where the platform has room for it, and otherwise types its command.
func (r room) use(who string, card fake.Message, label, answer, command string) string {
	r.t.Helper()
	if !r.edits() {
		return r.say(who, command)
	}
	return r.press(who, card, label, answer)
}

func (r room) say(who, command string) string {
	r.t.Helper()
	return r.Say(accounts[r.channel][who], command)
}

var scenarios = []struct {
	name string
	run  func(*testing.T, *site, room)
}{
	{"approve, twice", func(t *testing.T, s *site, r room) {
		a := s.ask(`"payload": {"id": 12345678901234567890, "api_key": "hunter2"}`)
		card := r.card(a, "Deploy v2", "12345678901234567890", "Secrets are masked")
		assert.NotContains(t, card.Text, "hunter2")
		assert.Equal(t, "You approved "+a.code+".", r.press("ana", card, "Approve", ""))
		assert.Equal(t, "This request was already approved by Ana.", r.press("ana", card, "Approve", ""))
		assert.Equal(t, "This request was already approved by Ana.", r.press("bo", card, "Reject", ""))
		r.closed(a, "Approved by Ana")
		s.requester.hears(a, "approved").
			is(200, `{"data": {"status": "approved", "payload": {"id": 12345678901234567890, "api_key": "hunter2"},
			"decision": {"by": "ana", "via": "`+r.channel+`"}}}`)
	}},
	{"reject, with a reason and without", func(t *testing.T, s *site, r room) {
		a, b := s.ask(`"title": "Deploy v0"`), s.ask(`"title": "Deploy v1"`) // Or later requests would be their repeats.
		assert.Contains(t, r.use("ana", r.card(a), "Reject", "Not <today> & so", "reject "+a.code+" Not <today> & so"), "You rejected")
		assert.Contains(t, r.press("ana", r.card(b), "Reject", ""), "You rejected")
		r.closed(a, "Rejected by Ana: Not <today> & so")
		s.requester.hears(a, "rejected").is(200, `{"data": {"decision": {"note": "Not <today> & so"}}}`)
		s.requester.hears(b, "rejected").is(200, `{"data": {"decision": {"note": ""}}}`)
	}},
	{"comment, delivered twice", func(t *testing.T, s *site, r room) {
		a := s.ask(`"callback_events": ["approval.commented"]`)
		card := r.card(a)
		assert.Contains(t, r.use("bo", card, "Comment", "Which region?", "comment "+a.code+" Which region?"), "You commented")
		r.Redeliver()
		s.requester.hears(a, "commented").is(200, `{"comment": {"by": "bo", "body": "Which region?"}, "data": {"status": "pending"}}`)
		s.call("bot", "GET "+a.path("/comments"), "").is(200, `{"items": [{"by": "bo"}]}`)
		assert.Equal(t, card.ID, r.Base().AwaitMessage(card.To, "the comment", containing("Bo commented", "Which region?")).Parent)
	}},
	{"request changes, resubmit, a stale button, approve", func(t *testing.T, s *site, r room) {
		a := s.ask(`"payload": {"replicas": 90}`)
		old := r.card(a)
		assert.Contains(t, r.press("ana", old, "Request changes", "list fewer replicas"), "You asked for changes")
		r.closed(a, "Changes requested by Ana")
		s.requester.hears(a, "revision_requested").is(200, `{"data": {"decision": {"note": "list fewer replicas"}}}`)
		b := request{a.id, s.call("bot", "POST "+a.path("/resubmit"), `{"payload": {"replicas": 3}}`).is(200, `{"revision": 2}`).get("code")}
		fresh := r.card(b, "replicas: 3", "revision 2")
		for _, told := range []string{r.press("bo", old, "Approve", ""), r.press("bo", old, "Reject", ""), r.say("bo", "approve "+a.code)} {
			assert.Contains(t, told, "This request has changed")
		}
		assert.Contains(t, r.press("ana", fresh, "Approve", ""), "You approved")
		r.closed(b, "Approved by Ana")
		s.requester.hears(a, "approved").is(200, `{"data": {"revision": 2, "payload": {"replicas": 3}}}`)
	}},
	{"an option", func(t *testing.T, s *site, r room) {
		a := s.ask(`"options": ["blue", {"id": "g", "label": "Green"}]`)
		assert.Contains(t, r.say("ana", "choose "+a.code+" 3"), "There is no option 3")
		assert.Contains(t, r.use("ana", r.card(a, "2. Green"), "Green", "", "choose "+a.code+" 2"), "You approved")
		r.closed(a, "choosing Green")
		s.requester.hears(a, "approved").is(200, `{"data": {"decision": {"option": "g"}}}`)
	}},
	{"a quorum", func(t *testing.T, s *site, r room) {
		a := s.ask(`"type": "pair"`)
		card := r.card(a)
		assert.Contains(t, r.press("ana", card, "Approve", ""), "counted: 1 of 2")
		assert.Contains(t, r.press("ana", card, "Approve", ""), "You already approved this")
		if r.edits() {
			assert.NotEmpty(t, r.card(a, "1 of 2, from Ana").Buttons)
		}
		assert.Contains(t, r.say("bo", "approve "+strings.ToLower(a.code)+". fine"), "You approved")
		r.closed(a, "Approved by Ana, Bo")
	}},
	{"those who may not decide", func(t *testing.T, s *site, r room) {
		a := s.askAs("bo")
		card, before := r.card(a), s.now(a).body
		for who, why := range map[string]string{
			"stranger": "id is " + accounts[r.channel]["stranger"],
			"cy":       "not an approver",
			"bo":       "your own request",
			"zed":      "no such request",
		} {
			for _, told := range []string{r.press(who, card, "Approve", ""), r.press(who, card, "Reject", ""), r.say(who, "approve "+a.code)} {
				assert.Contains(t, told, why)
			}
		}
		assert.NotContains(t, r.say("stranger", "show "+a.code)+r.say("stranger", "list")+r.say("zed", "show "+a.code), "Deploy")
		assert.Equal(t, before, s.now(a).body)
	}},
	{"expiry", func(t *testing.T, s *site, r room) {
		a := s.ask(`"expires_in": "2s"`)
		card := r.card(a)
		s.requester.hears(a, "expired")
		r.closed(a, "Expired")
		assert.Equal(t, "This request has expired.", r.Press(accounts[r.channel]["ana"], card, fake.Button{Data: "approve:" + a.id + ":1:0"}, ""))
	}},
	{"a direct message", func(t *testing.T, s *site, r room) {
		a := s.ask(`"type": "direct"`)
		card := r.Base().AwaitMessage(accounts[r.channel]["bo"], "the card", containing(a.code))
		assert.Contains(t, r.press("bo", card, "Request changes", "Why?"), "You asked for changes")
		if r.edits() {
			r.Base().AwaitMessage(accounts[r.channel]["ana"], "the outcome", containing(a.code, "Changes requested by Bo"))
		}
	}},
	{"commands", func(t *testing.T, s *site, r room) {
		a := s.ask(`"title": "Rotate <keys>"`)
		r.card(a)
		assert.Contains(t, r.say("ana", "list"), a.code+"  Rotate <keys>")
		assert.Contains(t, r.say("cy", "list"), "Nothing is waiting")
		assert.Contains(t, r.say("ana", "show "+a.code), "Rotate <keys>")
		assert.Contains(t, r.say("ana", "whoami"), "You are Ana")
		assert.Contains(t, r.say("ana", "help"), "revise CODE changes")
		assert.Contains(t, r.say("ana", "login"), s.url+"/inbox/login/")
		assert.Contains(t, r.say("ana", "revise "+a.code), "Nothing was done")
		assert.Contains(t, r.say("ana", "escalate "+a.code), "You escalated")
	}},
	{"an old button after kill -9", func(t *testing.T, s *site, r room) {
		a, owed := s.ask(), s.ask()
		card := r.card(a)
		s.settled(a)
		s.requester.Fail(always(fake.Fault{Status: 503}))
		r.press("ana", r.card(owed), "Approve", "")
		s.kill()
		s.requester.Fail(nil)
		s.start()
		assert.Contains(t, r.press("ana", card, "Approve", ""), "You approved")
		r.closed(a, "Approved")
		s.requester.hears(a, "approved")
		s.requester.hears(owed, "approved")
	}},
}

func TestEachPlatformOnEachTransport(t *testing.T) {
	t.Parallel()
	for name, open := range map[string]func(*testing.T) fake.Chat{
		"slack by HTTP":          func(t *testing.T) fake.Chat { return slacktest.New(t, false) },
		"slack by HTTP on Redis": func(t *testing.T) fake.Chat { return slacktest.New(t, false) },
		"slack by Socket Mode":   func(t *testing.T) fake.Chat { return slacktest.New(t, true) },
		"discord by HTTP":        func(t *testing.T) fake.Chat { return discordtest.New(t, false) },
		"discord by gateway":     func(t *testing.T) fake.Chat { return discordtest.New(t, true) },
		"telegram by webhook":    func(t *testing.T) fake.Chat { return telegramtest.New(t, true) },
		"telegram by polling":    func(t *testing.T) fake.Chat { return telegramtest.New(t, false) },
		"teams":                  func(t *testing.T) fake.Chat { return teamstest.New(t) },
		"whatsapp":               func(t *testing.T) fake.Chat { return whatsapptest.New(t) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, redisURL := room{Chat: open(t), t: t, channel: strings.Fields(name)[0]}, ""
			if strings.HasSuffix(name, "Redis") {
				redisURL = storagetest.RedisURL(t)
			}
			s := newSite(t, redisURL, policiesNotifying(r.destination()), platforms{r.channel: r}).start()
			for _, scenario := range scenarios {
				t.Log(scenario.name)
				scenario.run(t, s, r)
			}
			assert.Zero(t, s.server.signal(syscall.SIGTERM))
		})
	}
}

func everyRoom(t *testing.T) (*site, []room) {
	t.Helper()
	rooms := []room{
		{slacktest.New(t, false), t, "slack"}, {discordtest.New(t, false), t, "discord"}, {telegramtest.New(t, true), t, "telegram"},
		{whatsapptest.New(t), t, "whatsapp"},
		{teamstest.New(t), t, "teams"},
	}
	fakes, destinations := platforms{}, []string(nil)
	for _, r := range rooms {
		fakes[r.channel], destinations = r, append(destinations, r.destination())
	}
	return onBolt(t, policiesNotifying(destinations...), fakes), rooms
}

func TestADecisionAnywhereClosesEveryCardEvenOneInFlight(t *testing.T) {
	t.Parallel()
	s, rooms := everyRoom(t)
	whatsapp := rooms[3]
	whatsapp.say("ana", "whoami") // This opens her window.
	for _, decider := range rooms {
		decided := make(chan struct{})
		for _, r := range rooms {
			r.Base().Fail(func(op, _ string) (fault fake.Fault) {
				if op == "post" && r.channel != decider.channel {
					fault.Hold = func() { <-decided }
				}
				return fault
			})
		}
		a := s.ask(`"title": "Decided in ` + decider.channel + `"`)
		for _, r := range rooms {
			r.card(a)
		}
		told := decider.press("bo", decider.card(a), "Approve", "")
		close(decided)
		require.Contains(t, told, "You approved")
		for _, r := range rooms {
			r.closed(a, "Approved by Bo")
		}
		whatsapp.Base().AwaitMessage(accounts["whatsapp"]["ana"], "the outcome", containing(`Bo approved "Decided in `+decider.channel))
	}
}

func TestOnePersonOnTwoPlatformsCountsOnce(t *testing.T) {
	t.Parallel()
	s, rooms := everyRoom(t)
	a := s.ask(`"type": "pair"`)
	assert.Contains(t, rooms[0].press("ana", rooms[0].card(a), "Approve", ""), "1 of 2")
	for _, r := range rooms[1:] {
		assert.Contains(t, r.press("ana", r.card(a), "Approve", ""), "You already approved this")
	}
	s.now(a).is(200, `{"status": "pending", "votes": [{"by": "ana", "via": "slack"}]}`)
}
