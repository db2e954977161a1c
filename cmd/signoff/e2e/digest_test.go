package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
)

func (s *site) askJobs(count int) (burst []request) {
	s.t.Helper()
	for i := range count {
		burst = append(burst, s.ask(fmt.Sprintf(`"title": "Job %02d"`, i)))
	}
	return burst
}

// awaitSentOrHeld waits out a request's first turns. One that a crash interrupts
// would miss the first digest, and wait half a minute for the next.
func (s *site) awaitSentOrHeld(r request) {
	s.t.Helper()
	eventually(s.t, "each card is sent or held", func() bool {
		deliveries := s.call("admin", "GET "+r.path("/deliveries"), "").body
		return strings.Count(deliveries, `"pending"`) == strings.Count(deliveries, `"next_attempt"`)
	})
}

func TestABurstToOnePersonBecomesADigestThatSurvivesACrash(t *testing.T) {
	t.Parallel()
	twilio, mail, whatsapp := smstest.New(t), emailtest.New(t, "none"), whatsapptest.New(t)
	addresses := map[string]string{"sms": anasPhone, "whatsapp": anasPhone, "email": "ana@example.com"}
	fakes := platforms{"sms": twilio, "email": mail, "whatsapp": whatsapp}
	s := onBolt(t, policiesNotifying("sms:"+anasPhone, "email:ana@example.com", "whatsapp:"+anasPhone), fakes)
	whatsapp.Say(anasPhone, "whoami")
	burst := s.askJobs(15)
	for _, a := range burst {
		s.awaitSentOrHeld(a)
	}
	s.kill()
	s.start()
	for _, a := range burst {
		s.settled(a).is(200, `{"items": [{"state": "delivered"}, {"state": "delivered"}, {"state": "delivered"}, {}]}`)
	}
	for channel, address := range addresses {
		messages := fakes[channel].Base().Messages(address)
		assert.LessOrEqual(t, len(messages), 10, channel)
		for i := range burst {
			fakes[channel].Base().AwaitMessage(address, "a mention", containing(fmt.Sprintf("Job %02d", i)))
		}
	}

	text := twilio.AwaitMessage(anasPhone, "the digest", containing("requests need your answer")).Text
	assert.True(t, smstest.IsGSM7(text), text)
	line := regexp.MustCompile(`(\w{6}) (Job \d+)`).FindStringSubmatch(text)
	assert.Equal(t, `You approved "`+line[2]+`".`, twilio.Say(anasPhone, "approve "+line[1]))
	letter := mail.AwaitMessage("ana@example.com", "the digest", containing("requests need your answer")).Text
	assert.Equal(t, strings.Count(letter, "Job "), strings.Count(letter, "/decide/"))
}

func TestABurstOfOutcomesBecomesOneMail(t *testing.T) {
	t.Parallel()
	mail := emailtest.New(t, "none")
	s := onBolt(t, policiesNotifying("email:ana@example.com"), platforms{"email": mail})
	burst := s.askJobs(12)
	for _, a := range burst {
		s.settled(a)
	}
	for _, a := range burst {
		s.call("bo", "POST "+a.path("/approve"), "").is(200, `{}`)
	}
	for i := range burst {
		mail.AwaitMessage("ana@example.com", "the outcome", containing(fmt.Sprintf(`Bo approved "Job %02d"`, i)))
	}
	require.Less(t, len(mail.Messages("")), 17, "24 without digests")
	mail.AwaitMessage("ana@example.com", "the digest", containing("News of"))
}
