package e2e

import (
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// inRoom starts a site with one channel.
func inRoom(t *testing.T, redisURL, channel string, chat fake.Chat) (*site, room) {
	t.Helper()
	t.Parallel()
	r := room{chat, t, channel}
	return newSite(t, redisURL, policiesNotifying(r.destination()), platforms{channel: chat}).start(), r
}

func status(code int, _ []byte) int { return code }

func TestSlackRefusesBadSignatures(t *testing.T) {
	slack := slacktest.New(t, false)
	s, r := inRoom(t, "", "slack", slack)
	a := s.ask()
	click := slack.ClickBody("UANA", r.card(a), buttonOn(t, r.card(a), "Approve"))
	assert.Equal(t, 401, status(slack.PostSigned(click, "another secret", time.Now())))
	assert.Equal(t, 401, status(slack.PostSigned(click, slacktest.SigningSecret, time.Now().Add(-6*time.Minute))))
	assert.Equal(t, 401, status(slack.PostSigned(click, slacktest.SigningSecret, time.Now().Add(6*time.Minute))))
	s.call("", "POST /chat/slack", click).says(401, "signature")
	s.call("", "GET /chat/slack?"+click, "").says(405, "POST")
	s.call("", "POST /chat/slack", strings.Repeat("x", 1<<20+1)).says(413, "1 MiB")
	s.now(a).is(200, `{"status": "pending"}`)
	_, challenge := slack.PostSigned(`{"type":"url_verification","challenge":"c"}`, slacktest.SigningSecret, time.Now())
	assert.Equal(t, "c", string(challenge))
}

func TestSlackSocketModeSurvivesBadEnvelopesAndDisconnects(t *testing.T) {
	slack := slacktest.New(t, true)
	s, r := inRoom(t, "", "slack", slack)
	slack.Envelope("interactive", "not an object")
	slack.Sockets.Close(1001)
	a := s.ask(`"description": "` + strings.Repeat("語", 3000) + `", "payload": ["` + strings.Repeat("語", 3000) + `"], "evidence": ["` +
		strings.Repeat("語", 3000) + `"]`)
	assert.Contains(t, r.say("ana", "show "+a.code), "語", "too large for an acknowledgement")
	assert.Equal(t, 404, status(slack.PostSigned(slack.ClickBody("UANA", r.card(a), buttonOn(t, r.card(a), "Approve")), "", time.Now())),
		"with no secret there is no route")
}

func TestAClickIsAcknowledgedWhileSlackAndTheCallbackStall(t *testing.T) {
	slack := slacktest.New(t, false)
	s, r := inRoom(t, "", "slack", slack)
	a := s.ask()
	card, stalled := r.card(a), make(chan struct{})
	defer close(stalled)
	for _, p := range []*fake.Platform{slack.Platform, s.requester.Platform} {
		p.Fail(always(fake.Fault{Hold: func() { <-stalled }}))
	}
	for _, label := range []string{"Comment", "Approve"} {
		assert.Equal(t, 200, status(slack.PostSigned(slack.ClickBody("UANA", card, buttonOn(t, card, label)), slacktest.SigningSecret, time.Now())))
	}
	s.call("bot", "GET "+a.path("?wait=30s"), "").is(200, `{"status": "approved"}`)
}

func TestChatNeverShowsSuccessForWhatIsNotStored(t *testing.T) {
	t.Parallel()
	redis, slack, discord, telegram := storagetest.StartRedis(t, "appendonly yes", "appendfsync always"), slacktest.New(t, false),
		discordtest.New(t, false), telegramtest.New(t, false)
	rooms := []room{{slack, t, "slack"}, {discord, t, "discord"}, {telegram, t, "telegram"}}
	s := newSite(t, redis.URL(), policiesNotifying("slack:C0OPS", rooms[1].destination(), "telegram:-1003"),
		platforms{"slack": slack, "discord": discord, "telegram": telegram}).start()
	a := s.ask()
	s.settled(a)
	rooms[2].say("ana", "whoami")
	redis.Kill()
	tapped := rooms[2].card(a)
	telegram.Tap("2002", &tapped, buttonOn(t, tapped, "Approve"))
	s.server.stderr.await(t, "could not be stored")
	for _, r := range rooms[:2] {
		assert.Contains(t, r.press("ana", r.card(a), "Approve", ""), "nothing is confirmed")
	}
	assert.Equal(t, 1, telegram.Unconfirmed(), "the offset moves only after an update is stored")

	redis.Start()
	assert.Contains(t, telegram.Told("2002"), "You approved")
	s.now(a).is(200, `{"votes": [{"by": "bo"}]}`)
}

func TestDiscordDefersWhileTheStoreIsSlow(t *testing.T) {
	redis := storagetest.StartRedis(t)
	s, r := inRoom(t, redis.URL(), "discord", discordtest.New(t, false))
	a := s.ask()
	s.settled(a)
	command(t, nil, storagetest.Need(t, "redis-cli"), "-u", redis.URL(), "CLIENT", "PAUSE", "2600").start(t).requireExit(t, 0)
	assert.Contains(t, r.press("ana", r.card(a), "Approve", ""), "You approved")
}

func TestDiscordSignaturesAndAutocomplete(t *testing.T) {
	discord := discordtest.New(t, false)
	s, _ := inRoom(t, "", "discord", discord)
	ping := []byte(`{"type":1}`)
	_, pong := discord.PostSigned(ping, ping, time.Now())
	assert.JSONEq(t, `{"type":1}`, string(pong))
	assert.Equal(t, 401, status(discord.PostSigned(ping, []byte("other"), time.Now())))
	assert.Equal(t, 401, status(discord.PostSigned(ping, ping, time.Now().Add(-6*time.Minute))))
	s.call("", "POST /chat/discord", "{}", "X-Signature-Ed25519", "00").says(401, "signature")
	odd := []byte(`{"type":3,"user":{"id":"101"}}`)
	_, answer := discord.PostSigned(odd, odd, time.Now())
	assert.Contains(t, string(answer), "not one of Signoff's")

	mine, own := s.ask(`"title": "Rotate keys"`), s.askAs("ana")
	assert.Equal(t, []string{mine.code}, discord.Complete("101", "approve "))
	assert.Equal(t, []string{own.code}, discord.Complete("102", "approve deploy"))
	assert.Empty(t, discord.Complete("666", "approve "))
}

func TestDiscordReconnectsExceptAfterAFatalClose(t *testing.T) {
	discord := discordtest.New(t, true)
	s, r := inRoom(t, "", "discord", discord)
	r.say("ana", "whoami")
	discord.Sockets.Close(4000)
	assert.Contains(t, r.say("ana", "whoami"), "You are Ana")
	discord.Sockets.Close(4004)
	s.server.stderr.await(t, "refused the gateway for good")
	assert.Zero(t, s.server.signal(syscall.SIGTERM))
	assert.EqualValues(t, 1, discord.Identifies.Load(), "it resumed after the first close")
}

func TestOneReplicaHoldsTheConnectionsAndAnotherTakesOver(t *testing.T) {
	t.Parallel()
	discord, telegram := discordtest.New(t, true), telegramtest.New(t, false)
	first := newSite(t, storagetest.RedisURL(t), policiesNotifying(), platforms{"discord": discord, "telegram": telegram}).start()
	both := func(s *site) {
		for _, r := range []room{{discord, t, "discord"}, {telegram, t, "telegram"}} {
			assert.Contains(t, r.say("ana", "approve "+s.ask().code), "You approved")
		}
	}
	both(first)
	second := first.replica()
	second.requester.hears(second.ask(`"expires_in": "2s"`), "expired") // Long enough for it to have tried.
	both(second)
	assert.EqualValues(t, 1, discord.Identifies.Load())
	first.kill()
	discord.Sockets.Close(1000)
	both(second)
	assert.Zero(t, telegram.Conflicts())
}

func TestTelegramInGroups(t *testing.T) {
	t.Parallel()
	telegram := telegramtest.New(t, false)
	telegram.LeaveWebhookSet()
	s := onBolt(t, policiesNotifying("telegram:-1003/9", "telegram:"+telegramtest.OldGroup), platforms{"telegram": telegram})
	a := s.ask()
	card := telegram.AwaitMessage("-1003/9", "the card", containing(a.code))
	assert.Contains(t, telegram.Menu(), "approve")

	approve := "/approve " + a.code
	telegram.Write("2001", "-1003/9", "/approve@another_bot "+a.code, nil)
	telegram.Write("2001", "-1003/9", "approve "+a.code, nil)
	telegram.Write("2001", "2001", approve, fake.Object{"forward_origin": fake.Object{"type": "user"}})
	assert.Contains(t, telegram.Told("2001"), "that message was forwarded")
	telegram.Write("2001", "-1003/9", approve, fake.Object{"sender_chat": fake.Object{"id": -1003}})
	assert.Contains(t, telegram.Told("2001"), "write as yourself")
	telegram.Write("2999", "-1003/9", "/login", nil)
	assert.Contains(t, telegram.Told("2999"), "That answer is private")
	telegram.Write("2001", "-1003/9", "/login@"+telegramtest.Username, nil)
	telegram.AwaitMessage("2001", "the link", containing("/inbox/login/"))
	telegram.Tap("2002", nil, buttonOn(t, card, "Comment"))
	telegram.AwaitMessage("2002", "the question", containing("What is your comment"))
	s.now(a).is(200, `{"status": "pending"}`)

	telegram.Tap("2001", &card, buttonOn(t, card, "Reject"))
	telegram.Told("2001")
	question, _ := telegram.Question("-1003/9")
	telegram.AwaitConfirmed()
	assert.Zero(t, s.server.signal(syscall.SIGTERM))
	s.start()
	telegram.ReplyTo("2002", question, "I was not asked")
	telegram.ReplyTo("2001", question, "Too late in the day")
	for _, address := range []string{"-1003/9", telegramtest.NewGroup} {
		telegram.AwaitMessage(address, "the closed card", containing("Rejected by Ana: Too late in the day"))
	}
	for _, m := range telegram.Messages("-1003/9") {
		assert.NotContains(t, m.Text, "/inbox/login/")
	}
}

func TestTelegramsWebhookNeedsItsSecret(t *testing.T) {
	s, _ := inRoom(t, "", "telegram", telegramtest.New(t, true))
	a := s.ask()
	update := `{"update_id": 1, "message": {"message_id": 1, "from": {"id": 2001}, "chat": {"id": 2001}, "text": "/approve ` + a.code + `"}}`
	s.call("", "POST /chat/telegram", update).says(401, "signature")
	s.call("", "POST /chat/telegram", update, "X-Telegram-Bot-Api-Secret-Token", "wrong").says(401, "signature")
	s.now(a).is(200, `{"status": "pending"}`)
}

func TestWhatsAppWindowsAndStatuses(t *testing.T) {
	whatsapp := whatsapptest.New(t)
	s, r := inRoom(t, "", "whatsapp", whatsapp)
	s.call("", "GET /chat/whatsapp?hub.mode=subscribe&hub.challenge=42&hub.verify_token="+whatsapptest.VerifyToken, "").says(200, "42")
	s.call("", "GET /chat/whatsapp?hub.mode=subscribe&hub.challenge=42&hub.verify_token=wrong", "").says(403, "wrong")
	assert.Equal(t, 401, whatsapp.Notify(fake.Object{}, "another secret"))
	assert.Contains(t, whatsapp.Say("US.1349", "list"), "id is US.1349")

	closed := s.ask()
	assert.Equal(t, whatsapptest.Template, r.card(closed).Key)
	s.call("bo", "POST "+closed.path("/approve"), "").is(200, `{}`)
	s.settled(closed).is(200, `{"items": [{"state": "delivered"}, {}]}`)
	assert.Len(t, whatsapp.Messages("+15550100001"), 1, "no outcome is sent outside the window")

	r.say("ana", "whoami")
	whatsapp.SetWindow("+15550100001", false)
	assert.Equal(t, whatsapptest.Template, r.card(s.ask()).Key, "a refusal falls back to the template")
	r.say("ana", "whoami")
	assert.Empty(t, r.card(s.ask()).Key)
}

func TestABurstToOneChannelAllArrivesAndBlocksNoOther(t *testing.T) {
	t.Parallel()
	slack := slacktest.New(t, false)
	s := onBolt(t, `
policies:
  - {when: 'type == "burst"', approvers: [sre], notify: ["slack:CBUSY"]}
  - {approvers: [sre], notify: ["slack:CQUIET", "slack:CGONE"]}`, platforms{"slack": slack})
	var (
		mu           sync.Mutex
		heldUntil    time.Time
		taken, early int
	)
	slack.Fail(func(_, to string) fake.Fault {
		mu.Lock()
		defer mu.Unlock()
		if to != "CBUSY" {
			return fake.Fault{}
		}
		if time.Now().Before(heldUntil) {
			early++
		}
		if taken++; taken == 100 {
			heldUntil = time.Now().Add(time.Second)
			return fake.Fault{Status: http.StatusTooManyRequests, RetryAfter: time.Second}
		}
		return fake.Fault{}
	})
	for range 200 {
		s.ask(`"type": "burst"`)
	}
	quiet := s.ask()
	slack.AwaitMessage("CQUIET", "the card", containing(quiet.code))
	eventually(t, "all have arrived", func() bool { return len(slack.Messages("CBUSY")) == 200 })
	mu.Lock()
	defer mu.Unlock()
	assert.Zero(t, early)
	s.settled(quiet).is(200, `{"items": [{"state": "delivered"}, {"state": "failed", "error": "~channel_not_found"}, {"state": "idle"}]}`)
}

// The process's log is searched for tokens when each test ends.
func TestAFailedReplyLogsNeitherItsURLNorItsToken(t *testing.T) {
	t.Parallel()
	slack, discord := slacktest.New(t, false), discordtest.New(t, true)
	s := onBolt(t, policiesNotifying(), platforms{"slack": slack, "discord": discord})
	slack.Fail(always(fake.Fault{Drop: true}))
	slack.PostSigned(slack.ClickBody("UANA", fake.Message{}, fake.Button{Data: "odd"}), slacktest.SigningSecret, time.Now())
	s.server.stderr.await(t, "cannot reply in chat")
	for why, fault := range map[string]fake.Fault{"EOF": {Drop: true}, "429": {Status: 429, RetryAfter: time.Second}} {
		discord.Fail(always(fault))
		event := fake.Object{"id": why, "type": 3, "token": discordtest.InteractionToken + "101", "user": fake.Object{"id": "101"}}
		discord.Sockets.Write(discord.Sockets.Await()[0], fake.Object{"op": 0, "s": 2, "t": "INTERACTION_CREATE", "d": event})
		s.server.stderr.await(t, "cannot answer a Discord interaction.*"+why)
	}
}
