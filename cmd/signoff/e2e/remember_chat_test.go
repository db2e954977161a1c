package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
)

func TestTheButtonThatRemembersApprovesTheNextRequestToo(t *testing.T) {
	t.Parallel()
	for name, chat := range map[string]fake.Chat{"slack": slacktest.New(t, false), "discord": discordtest.New(t, false)} {
		r := room{chat, t, name}
		s := onBolt(t, `policies: [{approvers: [sre], remember: 1h, notify: ["`+r.destination()+`"]}]`, platforms{name: chat})
		first := s.ask(`"payload": {"command": "make test"}`)
		assert.Contains(t, r.press("ana", r.card(first), "Approve for 1h", ""), "You approved")
		r.closed(first, "Approved by Ana", "approved again until")
		s.now(s.ask(`"payload": {"command": "make test"}`)).is(200, `{"status": "approved"}`)
		s.now(s.ask(`"payload": {"command": "make deploy"}`)).is(200, `{"status": "pending"}`)
	}
}
