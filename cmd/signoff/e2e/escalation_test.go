package e2e

import (
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
)

const anasPhone, bosPhone, cysPhone = "+15550100001", "+15550100002", "+15550100003"

func codeIn(t *testing.T, text string) string {
	t.Helper()
	match := regexp.MustCompile(`Reply APPROVE (\w{6}) or REJECT (\w{6})`).FindStringSubmatch(text)
	require.NotNil(t, match, text)
	return match[1]
}

func TestAnUnansweredRequestClimbsFromChatToMailToSMS(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		slack, mail, twilio := room{slacktest.New(t, false), t, "slack"}, emailtest.New(t, "starttls"), smstest.New(t)
		s := newSite(t, redisURL, `
policies:
  - approvers: [sre]
    notify: ["slack:C0OPS"]
    escalate: [{after: 1s, notify: [email]}, {after: 3s, notify: [sms], approvers: [managers]}]`, platforms{"slack": slack, "email": mail, "sms": twilio}).start()
		for _, title := range []string{"Left running", "Killed between steps"} {
			between := func() {
				if title != "Left running" {
					s.kill()
					s.start()
				}
			}
			a := s.ask(`"title": "` + title + `"`)
			slack.card(a)
			between()
			first := mail.AwaitMessage("ana@example.com", "the card", containing(title))
			between()
			text := twilio.AwaitMessage(cysPhone, "the card", containing(title)).Text
			between()
			assert.True(t, smstest.IsGSM7(text), text)
			assert.Contains(t, twilio.Say(cysPhone, "approve "+strings.ToLower(codeIn(t, text))+"."), "You approved")
			slack.closed(a, "Approved by Cy")
			s.requester.hears(a, "approved").is(200, `{"data": {"decision": {"by": "cy", "via": "sms"}}}`)
			s.call("bot", "GET "+a.path("/events"), "").is(200, `{"items": [{}, {"type": "escalated"}, {"type": "escalated"}, {"type": "approved"}]}`)
			if title == "Left running" {
				assert.Equal(t, first.ID, mail.AwaitMessage("ana@example.com", "the outcome", containing("Cy approved")).Parent)
			}
		}
	})
}

func TestBySMSOnlyYourOwnCodeCounts(t *testing.T) {
	t.Parallel()
	twilio := smstest.New(t)
	s := onBolt(t, policiesNotifying("sms"), platforms{"sms": twilio})
	a := s.ask()
	anas := codeIn(t, twilio.AwaitMessage(anasPhone, "the card", containing(a.id)).Text)
	bos := codeIn(t, twilio.AwaitMessage(bosPhone, "the card", containing(a.id)).Text)
	assert.Contains(t, twilio.Say(anasPhone, "yes"), "Nothing was done")
	assert.Contains(t, twilio.Say(anasPhone, "list"), anas+"  Deploy v2")
	assert.Contains(t, twilio.Say(anasPhone, "show "+anas), "Code "+anas)
	assert.NotContains(t, twilio.Say(anasPhone, "login"), "http")
	assert.Contains(t, twilio.Say("+15550100666", "approve "+anas), "does not know you")
	for _, guess := range []string{a.code, anas, "BBBBBB", "CCCCCC", "DDDDDD"} {
		assert.Contains(t, twilio.Say(bosPhone, "APPROVE "+guess), "not one of your codes")
	}
	assert.Contains(t, twilio.Say(bosPhone, "APPROVE "+bos), "Too many wrong codes")

	s.call("ana", "POST "+a.path("/request-revision"), "").is(200, `{}`)
	s.call("bot", "POST "+a.path("/resubmit"), `{"title": "Second try"}`).is(200, `{}`)
	assert.NotEqual(t, anas, codeIn(t, twilio.AwaitMessage(anasPhone, "the revision", containing("Second try")).Text))
	assert.Contains(t, twilio.Say(anasPhone, "approve "+anas), "This request has changed")
	s.now(a).is(200, `{"status": "pending", "votes": []}`)
}

func TestTwilioBehindAProxyWithStatusesAndOptOuts(t *testing.T) {
	t.Parallel()
	const public = "https://signoff.example.com/approvals"
	twilio := smstest.New(t)
	s := onBolt(t, "public_url: "+public+policiesNotifying("sms:"+anasPhone), platforms{"sms": twilio})
	send := func(signedFor, sid, text string) (int, string) {
		return twilio.Webhook(signedFor, url.Values{"From": {anasPhone}, "Body": {text}, "MessageSid": {sid}})
	}
	a := s.ask()
	card := twilio.AwaitMessage(anasPhone, "the card", containing(a.id))
	assert.Equal(t, public+"/chat/sms", card.Key)
	for signedFor, want := range map[string]int{public: 200, "https://signoff.example.com:443/approvals": 200, s.url: 401} {
		status, _ := send(signedFor, "SM1", "comment "+codeIn(t, card.Text)+" once")
		assert.Equal(t, want, status, signedFor)
	}
	s.call("bot", "GET "+a.path("/comments"), "").is(200, `{"items": [{"body": "once"}]}`)

	s.settled(a)
	twilio.Webhook(public, url.Values{"MessageSid": {card.ID}, "MessageStatus": {"undelivered"}, "ErrorCode": {"30003"}})
	s.settled(a).is(200, `{"items": [{"state": "failed", "error": "~30003"}, {}, {"person": "admin"}]}`)
	_, reply := send(public, "SM2", "Stop")
	assert.Empty(t, reply)
	s.settled(s.ask()).is(200, `{"items": [{"state": "failed", "error": "~opted out"}, {}, {"person": "admin"}]}`)
	send(public, "SM3", "START")
	s.settled(s.ask()).is(200, `{"items": [{"state": "delivered"}, {}]}`)
}

const form = "application/x-www-form-urlencoded"

func TestALinkInAMailDecidesOnlyOnAPress(t *testing.T) {
	t.Parallel()
	mail := emailtest.New(t, "tls")
	s := onBolt(t, policiesNotifying("email"), platforms{"email": mail})
	linkIn := func(m fake.Message) string { return regexp.MustCompile(`http\S+/decide/\S+`).FindString(m.Text) }
	press := func(url, fields string, headers ...string) reply {
		return fetch(t, "POST", url, fields, append(headers, "Content-Type", form)...)
	}
	a, other := s.ask(`"description": "The whole story"`), s.ask(`"title": "Another"`)
	letter := mail.AwaitMessage("ana@example.com", "the card", containing(a.code))
	before, anas := s.now(a).body, linkIn(letter)
	urls := regexp.MustCompile(`http://[^\s"]+`).FindAllString(letter.Text+letter.Key, -1)
	require.Len(t, urls, 2)
	for _, url := range append(urls, anas+"?action=approve") {
		for _, method := range []string{"GET", "HEAD", "GET"} {
			assert.Empty(t, fetch(t, method, url, "").says(200, "").header.Get("Set-Cookie"))
		}
	}
	fetch(t, "GET", anas, "").says(200, "The whole story")

	// Claims that are changed no longer fit the signature.
	forger := link.NewSigner(s.url, "a guess", time.Now, nil)
	for _, forged := range []string{forger.DecideURL("bo", a.id, 1), forger.DecideURL("ana", other.id, 1), forger.DecideURL("ana", a.id, 2)} {
		press(forged[:strings.LastIndex(forged, ".")]+anas[strings.LastIndex(anas, "."):], "action=approve").says(403, "not valid")
	}
	press(anas, "action=approve", "Cookie", s.signIn("bo")).says(403, "sent to someone else")
	press(anas, "action=approve", "Origin", "https://evil.example").says(403, "another site")
	press(anas, "action=cancel").says(422, "action must be")
	press(strings.Replace(anas, "/decide/", "/login/", 1), "").says(403, "not valid")
	assert.Equal(t, before, s.now(a).body)

	press(anas, "action=request-revision&note=More").says(303, "")
	code := s.call("bot", "POST "+a.path("/resubmit"), "").get("code")
	press(anas, "action=approve&revision=2").says(409, "has changed")
	press(linkIn(mail.AwaitMessage("ana@example.com", "the revision", containing(code))), "action=approve&id="+other.id).says(303, "")
	s.requester.hears(a, "approved").is(200, `{"data": {"decision": {"by": "ana", "via": "email"}}}`)
	s.now(other).is(200, `{"status": "pending"}`)
}

func TestATemporarySMTPFailureIsRetriedAndAPermanentOneShows(t *testing.T) {
	t.Parallel()
	mail := emailtest.New(t, "none")
	codes := map[string]int{"ana@example.com": 451, "bo@example.com": 550}
	mail.Refuse(func(to string) int {
		defer delete(codes, to)
		return codes[to]
	})
	s := onBolt(t, policiesNotifying("email"), platforms{"email": mail})
	s.settled(s.ask()).is(200, `{"items": [{"person": "ana", "state": "delivered", "attempts": 2},
		{"person": "bo", "state": "failed", "attempts": 1, "error": "~550"}, {}]}`)
}
