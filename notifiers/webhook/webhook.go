// Package webhook posts every event of every approval to one URL, masked and
// signed like a callback.
package webhook

import (
	"bytes"
	"cmp"
	"context"
	"net/http"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/notifiers"
)

// Config is the webhook section of the config.
type Config struct {
	URL     string            `yaml:"url"`
	Headers map[string]string `yaml:"headers"`
}

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	return cmp.Or(notifiers.Require(map[string]string{"url": c.URL}), notifiers.CheckURL("url", c.URL))
}

// Feed is the channel's courier. It sends events in order, not cards.
type Feed struct {
	config Config
	env    notifiers.Env
	client *http.Client
}

// New returns the feed that config describes.
func New(config Config, env notifiers.Env) *Feed {
	return &Feed{config: config, env: env, client: notifiers.NewHTTPClient()}
}

// Deliver implements [approvals.Courier].
func (f *Feed) Deliver(ctx context.Context, task *approvals.Task) error {
	e, a, err := task.Next(ctx)
	if err != nil {
		return err
	}
	// Memos are for people alone, and a feed is read by programs.
	a = a.ViewFor(approvals.Actor{Kind: approvals.ActorAgent})
	if e.Type == approvals.EventCommented {
		e = e.Masked()
	}
	body, err := envelope.New(e, a, f.env.Links.ApprovalURL(a.ID)).JSON()
	if err != nil {
		return approvals.Permanent(err)
	}
	return f.Send(ctx, envelope.MessageID(a.ID, e.Seq), body)
}

// Send posts one signed JSON message.
func (f *Feed) Send(ctx context.Context, id string, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, f.config.URL, bytes.NewReader(body))
	if err != nil {
		return approvals.Permanent(notifiers.Unreachable(err))
	}
	request.Header.Set("Content-Type", "application/json")
	for name, value := range f.config.Headers {
		request.Header.Set(name, value)
	}
	if err := f.env.Signer.Sign(request.Header, id, f.env.Service.Now(), body); err != nil {
		return err
	}
	response, err := notifiers.Send(f.client, request)
	if err != nil {
		return err
	}
	return response.WebhookError()
}
