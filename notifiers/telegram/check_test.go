package telegram_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/telegram"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
)

const (
	public = "https://signoff.example.com"
	hook   = public + "/chat/telegram"
)

func check(t *testing.T, publicURL string, info fake.Object) (string, error) {
	api := telegramtest.New(t, true)
	api.SetWebhookInfo(info)
	config := telegram.Config{BotToken: telegramtest.BotToken, WebhookSecret: telegramtest.WebhookSecret, APIURL: api.URL}
	return telegram.New(config, notifiers.Env{Links: link.NewSigner(publicURL, "secret", time.Now, nil)}).Check(t.Context())
}

func TestTheCheckFailsOnAURLThatTelegramWouldRefuse(t *testing.T) {
	for _, publicURL := range []string{"http://signoff.example.com", "https://signoff.example.com:8080"} {
		_, err := check(t, publicURL, fake.Object{"url": ""})
		assert.ErrorContains(t, err, "must be HTTPS on port", publicURL)
	}
}

func TestTheCheckFailsOnAnotherWebhookAndShowsOnlyItsHost(t *testing.T) {
	_, err := check(t, public, fake.Object{"url": "https://other.example.com/its-secret"})
	assert.ErrorContains(t, err, "at other.example.com,")
}

func TestTheCheckFailsOnAWebhookThatIsFailing(t *testing.T) {
	_, err := check(t, public, fake.Object{"url": hook, "pending_update_count": 3, "last_error_date": 1, "last_error_message": "SSL error"})
	assert.ErrorContains(t, err, "3 updates waiting: SSL error")
}

func TestTheCheckPassesAWebhookThatRecoveredOrIsYetToBeSet(t *testing.T) {
	for want, info := range map[string]fake.Object{
		"the webhook is set": {"url": hook, "last_error_date": 1, "last_error_message": "SSL error"},
		"not set yet":        {"url": ""},
	} {
		finding, err := check(t, public, info)
		assert.NoError(t, err)
		assert.Contains(t, finding, want)
	}
}
