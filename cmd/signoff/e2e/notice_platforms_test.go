package e2e

import (
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
)

// A lonePlatform is a site's only channel, with the admin's and Ana's addresses there.
type lonePlatform struct {
	admin, ana string
	open       func(*testing.T) platform
}

var lonePlatforms = map[string]lonePlatform{
	"slack":    {"UADMIN", "UANA", func(t *testing.T) platform { return slacktest.New(t, false) }},
	"discord":  {"100", "101", func(t *testing.T) platform { return discordtest.New(t, false) }},
	"telegram": {"2000", "2001", func(t *testing.T) platform { return telegramtest.New(t, true) }},
	"teams":    {"00000000-0000-4000-8000-000000000000", anaOnTeams, func(t *testing.T) platform { return teamstest.New(t) }},
	"whatsapp": {"+15550100000", anasPhone, func(t *testing.T) platform { return whatsapptest.New(t) }},
	"sms":      {"+15550100000", anasPhone, func(t *testing.T) platform { return smstest.New(t) }},
	"email":    {"admin@example.com", "ana@example.com", func(t *testing.T) platform { return emailtest.New(t, "none") }},
}

func TestSilenceComesToSomeonesNoticeOnEachPlatform(t *testing.T) {
	t.Parallel()
	for name, lone := range lonePlatforms {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := lone.open(t)
			s := newSite(t, "", strings.ReplaceAll(`
policies:
  - {name: absent, when: 'type == "absent"', approvers: [eve], notify: [CHANNEL]}
  - {name: managed, when: 'type == "managed"', approvers: [managers], quorum: 2, notify: [CHANNEL]}
  - {name: rest, when: 'type == "usual"', approvers: [ana], notify: [CHANNEL]}`, "CHANNEL", name), platforms{name: p})
			s.rewrite("people:\n", "people:\n  - {id: eve, name: Eve}\n  - {id: fay, groups: [managers]}\n")
			if name == "whatsapp" { // Nobody there has written lately, so only a template reaches them.
				s.rewrite("template: "+whatsapptest.Template, "notice_template: "+whatsapptest.NoticeTemplate+", template: "+whatsapptest.Template)
			}
			s.start()

			s.ask(`"type": "absent"`, `"title": "Unreachable"`)
			p.Base().AwaitMessage(lone.admin, "an unreachable approver", containing("Unreachable", "Could not reach Eve"))

			s.settled(s.ask(`"type": "managed"`, `"title": "Stranded"`))
			s.rewrite("{id: fay, groups: [managers]}", "{id: fay}")
			s.rewrite("quorum: 2", "quorum: 1") // An open request's quorum never drops.
			require.NoError(t, s.server.Process.Signal(syscall.SIGHUP))
			p.Base().AwaitMessage(lone.admin, "a stranded request", containing("Stranded", "Too few people"))

			a := s.ask(`"type": "usual"`, `"title": "Unresumed"`)
			s.settled(a)
			s.requester.Fail(always(fake.Fault{Status: http.StatusGone}))
			s.call("ana", "POST "+a.path("/approve"), "").is(200, `{"status": "approved"}`)
			p.Base().AwaitMessage(lone.ana, "a failed callback", containing("Unresumed", "was not resumed"))
		})
	}
}
