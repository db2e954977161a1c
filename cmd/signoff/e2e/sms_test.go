package e2e

import (
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
)

func onSMS(t *testing.T) (*site, *smstest.Twilio) {
	t.Helper()
	t.Parallel()
	twilio := smstest.New(t)
	return onBolt(t, "public_url: "+smsURL+policiesNotifying("sms:"+anasPhone), platforms{"sms": twilio}), twilio
}

const smsURL = "https://signoff.example.com"

// text has a number send body, and returns the reply.
func text(twilio *smstest.Twilio, from, body string) string {
	_, reply := twilio.Webhook(smsURL, url.Values{"From": {from}, "Body": {body}, "MessageSid": {"SM" + twilio.NewID()}})
	return reply
}

func anasCode(t *testing.T, twilio *smstest.Twilio, a request) string {
	t.Helper()
	return codeIn(t, twilio.AwaitMessage(anasPhone, "the card", containing(a.id)).Text)
}

func TestOnlyGuessesCountTowardsAnSMSLockOut(t *testing.T) {
	s, twilio := onSMS(t)
	code := anasCode(t, twilio, s.ask())
	for range 6 {
		for _, body := range []string{"approve it", "approve " + code + "?", "approve " + code[:5], "approve BBBBBB"} {
			assert.NotContains(t, text(twilio, anasPhone, body), "You approved")
		}
	}
	assert.Contains(t, text(twilio, anasPhone, "APPROVE “"+code+"”👍"), "You approved")
}

func TestSMSGoesQuietAfterFiveTextsThatDidNothing(t *testing.T) {
	s, twilio := onSMS(t)
	for _, from := range []string{anasPhone, "+15550100666"} {
		for range 4 {
			assert.NotEmpty(t, text(twilio, from, "I am driving"))
		}
		assert.Contains(t, text(twilio, from, "I am driving"), "will not answer")
		assert.Empty(t, text(twilio, from, "I am driving"))
		assert.Empty(t, text(twilio, from, ""))
	}
	assert.Empty(t, text(twilio, "+15550100666", "list"))

	code := anasCode(t, twilio, s.ask())
	assert.Contains(t, text(twilio, anasPhone, "list"), code)
	assert.Contains(t, text(twilio, anasPhone, "approve "+code), "You approved")
	assert.NotEmpty(t, text(twilio, anasPhone, "thanks"), "a decision starts the count again")
}

func TestTwiliosOptOutTypeCountsInAnyLanguage(t *testing.T) {
	s, twilio := onSMS(t)
	keyword := func(body, kind string) {
		_, reply := twilio.Webhook(smsURL, url.Values{"From": {anasPhone}, "Body": {body}, "OptOutType": {kind}, "MessageSid": {"SM" + body}})
		assert.Empty(t, reply, "Twilio has answered it")
	}
	keyword("AIDE", "HELP")
	keyword("ARRET", "STOP")
	s.settled(s.ask()).is(200, `{"items": [{"state": "failed", "error": "~opted out"}, {}, {"person": "admin"}]}`)
	keyword("DEBUT", "START")
	s.settled(s.ask()).is(200, `{"items": [{"state": "delivered"}, {}]}`)
}

func TestATextGoesOutThoughTwilioCannotReachThisServer(t *testing.T) {
	t.Parallel()
	for _, public := range []string{"", "public_url: http://signoff:8080", "public_url: https://unreachable.example.com"} {
		s := onBolt(t, public+policiesNotifying("sms:"+anasPhone), platforms{"sms": smstest.New(t)})
		s.settled(s.ask()).is(200, `{"items": [{"state": "delivered"}, {}]}`)
	}
}

func TestSignoffsOwnWordsKeepATextInTheCheapEncoding(t *testing.T) {
	s, twilio := onSMS(t)
	a := s.ask(`"type": "deploy", "risk": "high"`, `"risks": ["Downtime"], "expires_in": "1h"`,
		`"payload": {"password": "hunter2-Zx81"}`)
	shown := text(twilio, anasPhone, "show "+anasCode(t, twilio, a))
	assert.Contains(t, shown, "Downtime")
	for _, body := range []string{shown, twilio.Messages(anasPhone)[0].Text, text(twilio, anasPhone, "help")} {
		assert.True(t, smstest.IsGSM7(body), body)
	}
}

func TestAnUndeliveredTextIsLogged(t *testing.T) {
	s, twilio := onSMS(t)
	twilio.Webhook(smsURL, url.Values{"MessageSid": {"SM1"}, "MessageStatus": {"undelivered"}, "ErrorCode": {"30034"}})
	s.server.stderr.await(t, "not delivered.*30034")
}

func TestDoctorWaitsForATextsStatus(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "public_url: "+smsURL+policiesNotifying("sms:"+smstest.Unregistered), platforms{"sms": smstest.New(t)})
	report := command(t, nil, binary, "doctor", "--send", "--config", s.file).start(t).requireExit(t, 1)
	assert.Regexp(t, `FAIL +sms:\+15550130034 .*30034.*regist`, report)
	assert.Regexp(t, `ok +sms:\+15550100000 .*delivered`, report)
}

func TestGoingAwayBySMSNeedsTheCodeThatIsTextedBack(t *testing.T) {
	_, twilio := onSMS(t)
	_, confirmation, asked := strings.Cut(text(twilio, anasPhone, "AWAY 3d"), "send: ")
	require.True(t, asked)
	assert.Contains(t, text(twilio, anasPhone, "away 3d BBBBBB"), "not one of your codes")
	assert.Contains(t, text(twilio, anasPhone, strings.Replace(confirmation, "3d", "30d", 1)), "Nothing was done")
	assert.Contains(t, text(twilio, anasPhone, "away"), "You are not away")
	assert.Contains(t, text(twilio, anasPhone, confirmation), "You are away until")
}

func TestAGrantIsRevokedBySMSOnlyWithYourOwnCode(t *testing.T) {
	t.Parallel()
	twilio := smstest.New(t)
	s := onBolt(t, "policies: [{approvers: [ana], notify: [sms], remember: 1h}]", platforms{"sms": twilio})
	a := s.ask()
	assert.Contains(t, twilio.Say(anasPhone, "REMEMBER "+anasCode(t, twilio, a)), "without asking")
	assert.Contains(t, twilio.Say(anasPhone, "revoke "+a.code), "not one of your codes")
	listed := regexp.MustCompile(`(\w{6})  Deploy`).FindStringSubmatch(twilio.Say(anasPhone, "grants"))
	require.NotNil(t, listed)
	assert.Contains(t, twilio.Say(anasPhone, "revoke "+listed[1]), "You revoked")
}

func TestOnlyThePersonWhoAskedIsTextedCommentsAndTheOutcome(t *testing.T) {
	t.Parallel()
	twilio := smstest.New(t)
	s := onBolt(t, policiesNotifying("sms"), platforms{"sms": twilio})
	a := s.askAs("cy")
	s.settled(a)
	s.call("ana", "POST "+a.path("/comments"), `{"body": "Which region?"}`).is(201, `{}`)
	assert.NotContains(t, twilio.AwaitMessage(cysPhone, "the comment", containing("Which region?")).Text, "Reply APPROVE")
	s.call("ana", "POST "+a.path("/approve"), "").is(200, `{}`)
	twilio.AwaitMessage(cysPhone, "the outcome", containing("Ana approved"))
	s.settled(a)
	assert.Len(t, twilio.Messages(bosPhone), 1)
}
