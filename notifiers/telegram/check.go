package telegram

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/url"
	"slices"
	"time"
)

// recently is how long a webhook's error counts against it when no update is waiting.
const recently = 5 * time.Minute

type webhookInfo struct {
	URL       string `json:"url"`
	Pending   int    `json:"pending_update_count"`
	ErrorDate int64  `json:"last_error_date"`
	Error     string `json:"last_error_message"`
}

// Check implements [notifiers.Checker].
func (n *Notifier) Check(ctx context.Context) (string, error) {
	name, err := n.Username(ctx)
	if err != nil {
		return "", fmt.Errorf("check bot_token (%w)", err)
	}
	var info webhookInfo
	result, err := n.Call(ctx, "getWebhookInfo", nil)
	if err == nil {
		err = json.Unmarshal(result, &info)
	}
	if err != nil {
		return fmt.Sprintf("signed in as @%s, but cannot check the webhook (%v)", name, err), nil
	}
	state, err := n.judge(info)
	return "signed in as @" + name + "; " + state, err
}

// judge never quotes a webhook that is not Signoff's, as its URL may hold a secret.
func (n *Notifier) judge(info webhookInfo) (string, error) {
	switch {
	case n.Config.WebhookSecret == "" && info.URL == "":
		return "it polls", nil
	case n.Config.WebhookSecret == "":
		return "it polls, and will remove the webhook that is set at " + hostOf(info.URL), nil
	}
	wanted := n.links.Base() + "/chat/" + Name
	// A Bot API server of one's own can call this machine, on whichever port it was told.
	local := n.Config.APIURL != "" && isLoopback(wanted)
	if local && isLoopback(info.URL) {
		wanted = info.URL
	}
	failedAt := time.Unix(info.ErrorDate, 0)
	switch {
	case info.URL != wanted && !local && !allowedAsWebhook(wanted):
		return "", fmt.Errorf("the webhook %s must be HTTPS on port 443, 80, 88 or 8443: set public_url, or drop webhook_secret to poll",
			wanted)
	case info.URL == "":
		return "the webhook is not set yet, which signoff serve does as it starts", nil
	case info.URL != wanted:
		return "", fmt.Errorf("the webhook is another URL at %s, not %s: restart Signoff, and let nothing else use this bot",
			hostOf(info.URL), wanted)
	case info.Error != "" && (info.Pending > 0 || time.Since(failedAt) < recently):
		return "", fmt.Errorf("the webhook %s is failing, with %d updates waiting: %s", wanted, info.Pending, info.Error)
	}
	return "the webhook is set", nil
}

func hostOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return "an unreadable URL"
	}
	return u.Host
}

func isLoopback(address string) bool {
	u, err := url.Parse(address)
	return err == nil && net.ParseIP(u.Hostname()).IsLoopback()
}

func allowedAsWebhook(address string) bool {
	u, err := url.Parse(address)
	return err == nil && u.Scheme == "https" && slices.Contains([]string{"", "443", "80", "88", "8443"}, u.Port())
}
