package layout_test

import (
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/email"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/sms"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
	"github.com/signoff-bot/signoff/notifiers/telegram"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const phone = "+15550100001"

// A reader returns the message that a card becomes for Ana.
type reader func(*notifiers.Card) fake.Message

func open[C any, N notifiers.Notifier](t *testing.T, p *fake.Platform, section, address string, build func(C, notifiers.Env) N) reader {
	t.Helper()
	var config C
	require.NoError(t, yaml.Unmarshal([]byte(strings.Replace(section, smstest.From, `"`+smstest.From+`"`, 1)), &config))
	directory, err := approvals.NewDirectory(approvals.Config{})
	require.NoError(t, err)
	service := approvals.NewService(approvals.Options{Store: storagetest.OpenBolt(t), Directory: directory})
	links := link.NewSigner("https://signoff.example.com", "secret", time.Now, service.KeyPrint)
	notifier := build(config, notifiers.Env{Service: service, Links: links})
	return func(card *notifiers.Card) fake.Message {
		to := approvals.Recipient{Address: address, Person: "ana"}
		_, err := notifier.Post(t.Context(), notifiers.Message{To: to, Card: card, Key: p.NewID()})
		require.NoError(t, err)
		all := p.Messages(address)
		return all[len(all)-1]
	}
}

var channels = map[string]func(*testing.T) reader{
	"telegram": func(t *testing.T) reader {
		api := telegramtest.New(t, false)
		return open(t, api.Platform, api.Section(), "2001", telegram.New)
	},
	"whatsapp": func(t *testing.T) reader {
		api := whatsapptest.New(t)
		api.SetWindow(phone, true)
		return open(t, api.Platform, strings.Replace(api.Section(), whatsapptest.Template, `""`, 1), phone, whatsapp.New)
	},
	"whatsapp template": func(t *testing.T) reader {
		api := whatsapptest.New(t)
		return open(t, api.Platform, "{notice_template: "+whatsapptest.NoticeTemplate+", "+api.Section()[1:], phone, whatsapp.New)
	},
	"sms": func(t *testing.T) reader {
		api := smstest.New(t)
		return open(t, api.Platform, api.Section(), phone, sms.New)
	},
	"email": func(t *testing.T) reader {
		server := emailtest.New(t, "none")
		return open(t, server.Platform, server.Section(), "ana@example.com", email.New)
	},
}

func onEach(t *testing.T, test func(*testing.T, reader)) {
	for name, start := range channels {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start(t))
		})
	}
}

func cardOf(content approvals.Content) *notifiers.Card {
	content.Title = "Deploy"
	a := &approvals.Approval{Content: content, Status: approvals.StatusPending, Revision: 1, Code: "K7QD2M"}
	a.Rule.Quorum = 1
	a.Intake = approvals.Intake{ID: "01a29324-d2b1-7570-b17d-d9cf98ab156b", Org: "default", Requester: approvals.Actor{ID: "bot"}}
	return notifiers.NewCard(a, "https://signoff.example.com/inbox")
}

func TestAHighRiskComesBeforeWhoAsks(t *testing.T) {
	onEach(t, func(t *testing.T, read reader) {
		assert.Regexp(t, `(?s)HIGH RISK.*From bot`, read(cardOf(approvals.Content{Risk: "high"})).Text)
	})
}

func TestACommandAWarningAndTheEffectOutlastALongDescription(t *testing.T) {
	onEach(t, func(t *testing.T, read reader) {
		card := cardOf(approvals.Content{Description: strings.Repeat("word ", 2000), Payload: []byte(`{"command": "rm -rf /srv/data"}`)})
		card.Sections = append([]notifiers.Section{
			{Name: "Warning", Text: "Rejected before by Bo", Kind: notifiers.KindWarning},
			{Name: "On approval", Text: "Calls production", Kind: notifiers.KindEffect},
		}, card.Sections...)
		text := read(card).Text
		for _, want := range []string{"rm -rf /srv/data", "Rejected before by Bo", "Calls production"} {
			assert.Contains(t, text, want)
		}
	})
}

func TestALongPlanKeepsItsSummary(t *testing.T) {
	onEach(t, func(t *testing.T, read reader) {
		filler := strings.Repeat(`      + tags = {}\n`, 600)
		plan := filler + `Plan: 1 to add, 0 to change, 2 to destroy.\n` + filler
		assert.Contains(t, read(cardOf(approvals.Content{Payload: []byte(`{"plan": "` + plan + `"}`)})).Text, "2 to destroy")
	})
}

func TestSomeoneWhoCannotDecideIsOfferedNoWayTo(t *testing.T) {
	onEach(t, func(t *testing.T, read reader) {
		card := cardOf(approvals.Content{Options: []approvals.Option{{ID: "a", Label: "blue"}}})
		card.ReadOnly = true
		m := read(card)
		assert.Empty(t, m.Buttons)
		assert.Contains(t, m.Text, "you cannot decide it")
		assert.NotRegexp(t, `(?i)/decide/|and decide|approve \w{6}|choose \w{6}`, m.Text+m.Key)
	})
}

func TestADecisionShowsItsTime(t *testing.T) {
	card := cardOf(approvals.Content{})
	card.Status = approvals.StatusApproved
	card.DecidedAt = time.Date(2026, time.March, 4, 15, 6, 0, 0, time.UTC)
	onEach(t, func(t *testing.T, read reader) { assert.Contains(t, read(card).Text, "4 Mar 15:06 UTC") })
}

var disguised = approvals.Content{Links: []approvals.Link{{Label: "github.com", URL: "https://evil.example/a_b"}}}

func TestALinkIsClickedByItsHostAndNotItsLabel(t *testing.T) {
	const anchor = `<a href="https://evil.example/a_b">evil.example</a>`
	assert.Contains(t, channels["email"](t)(cardOf(disguised)).Key, "github.com: "+anchor)
	assert.Contains(t, telegram.CardMessage(cardOf(disguised))["text"], "<code>github.com</code>: "+anchor)
	assert.Contains(t, whatsapp.CardMessage(cardOf(disguised)).Interactive.Body.Text, "\ngithub.com https://evil.example/a_b\n")
}

func TestManyLongLinksStillFit(t *testing.T) {
	var content approvals.Content
	for range 50 {
		long := "https://example.com/" + strings.Repeat("é", 900)
		content.Links = append(content.Links, approvals.Link{Label: "a.com b.com c.com", URL: long})
	}
	onEach(t, func(t *testing.T, read reader) { assert.Contains(t, read(cardOf(content)).Text, "hidden") })
}

func TestAMailColoursADiff(t *testing.T) {
	html := channels["email"](t)(cardOf(approvals.Content{Payload: []byte(`{"diff": "-old\n+new"}`)})).Key
	assert.Regexp(t, `<span style="color:#\w+">-old</span><br><span style="color:#\w+">\+new</span>`, html)
}
