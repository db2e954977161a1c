package telegramtest

import (
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

func (t *Telegram) setWebhook(c *fake.Call) {
	t.Update(func() {
		t.hookSet = c.FormValue("url") != "" && c.FormValue("secret_token") == WebhookSecret
		t.hookInfo = fake.Object{"url": c.FormValue("url"), "pending_update_count": 0}
	})
	succeed(c, true)
}

// LeaveWebhookSet makes polling conflict until the webhook is deleted.
func (t *Telegram) LeaveWebhookSet() { t.Update(func() { t.hookSet = true }) }

// SetWebhookInfo sets what getWebhookInfo says, until the webhook is next set.
func (t *Telegram) SetWebhookInfo(info fake.Object) { t.Update(func() { t.hookInfo = info }) }

func (t *Telegram) describeWebhook(c *fake.Call) {
	t.Update(func() { succeed(c, t.hookInfo) })
}
