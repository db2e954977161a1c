package e2e

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
)

func TestAdminsHearOfATextThatTheCarrierDropped(t *testing.T) {
	t.Parallel()
	twilio := smstest.New(t)
	s := onBolt(t, "public_url: "+smsURL+"\npolicies: [{approvers: [ana], notify: [sms]}]", platforms{"sms": twilio})
	s.ask(`"title": "Dropped"`)
	card := twilio.AwaitMessage(anasPhone, "the card", containing("Dropped"))
	twilio.Webhook(smsURL, url.Values{"MessageSid": {card.ID}, "MessageStatus": {"undelivered"}, "ErrorCode": {"30034"}})
	twilio.AwaitMessage(lonePlatforms["sms"].admin, "the warning", containing("Dropped", "Could not reach Ana on sms"))
}

func TestAnAutoResponderThatStartsLikeACommandGetsFiveReplies(t *testing.T) {
	_, twilio := onSMS(t)
	for range 5 {
		assert.NotEmpty(t, text(twilio, anasPhone, "Help is on the way! This is an automatic reply."))
	}
	assert.Empty(t, text(twilio, anasPhone, "Help is on the way! This is an automatic reply."))
}

func TestATelegramCommandThatIsNotItsSendersWordIsRefusedAloud(t *testing.T) {
	s, _, telegram := onTelegram(t)
	a := s.ask()
	styled := func(style string) fake.Object {
		return fake.Object{"entities": []fake.Object{{"type": style, "offset": 0, "length": len("/approve " + a.code)}}}
	}
	for name, extra := range map[string]fake.Object{
		"struck out": styled("strikethrough"),
		"quoted":     styled("blockquote"),
		"folded":     styled("expandable_blockquote"),
		"forwarded":  {"forward_origin": fake.Object{"type": "hidden_user"}},
		"a caption":  {"text": "", "caption": "/approve " + a.code},
		"spoken":     {"text": "", "voice": fake.Object{"file_id": "f"}},
	} {
		telegram.Write("2001", "2001", "/approve "+a.code, extra)
		assert.Contains(t, telegram.Told("2001"), "Nothing was done", name)
	}
	s.now(a).is(200, `{"status": "pending"}`)
}

func TestACardReachesTheGeneralTopicOfATelegramForum(t *testing.T) {
	t.Parallel()
	telegram := telegramtest.New(t, true)
	s := onBolt(t, policiesNotifying("telegram:-1003/1"), platforms{"telegram": telegram})
	s.settled(s.ask()).is(200, `{"items": [{"state": "delivered"}, {}]}`)
	assert.Len(t, telegram.Messages("-1003"), 1)
}

func TestAdminsHearOfAResubmissionToAPhoneThatHasOptedOut(t *testing.T) {
	t.Parallel()
	twilio := smstest.New(t)
	s := onBolt(t, "public_url: "+smsURL+"\npolicies: [{approvers: [ana], notify: [sms]}]", platforms{"sms": twilio})
	a := s.ask(`"title": "Revised"`)
	s.settled(a)
	s.call("ana", "POST "+a.path("/request-revision"), `{"note": "less"}`).is(200, `{}`)
	text(twilio, anasPhone, "STOP")
	s.call("bot", "POST "+a.path("/resubmit"), `{"description": "less"}`).is(200, `{}`)
	twilio.AwaitMessage(lonePlatforms["sms"].admin, "the warning", containing("Revised", "Could not reach Ana on sms"))
}

func TestDoctorSaysWhenItHasNowhereToSendATestCard(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "policies: [{approvers: [ana], notify: [sms]}]", platforms{"sms": smstest.New(t)})
	s.rewrite("phone: +15550100000,", "")
	s.rewrite("phone: +15550100005,", "")
	report := command(t, nil, binary, "doctor", "--send", "--config", s.file).start(t).requireExit(t, 0)
	assert.Regexp(t, `warn +sms +no test card was sent`, report)
}
