// Package webhook posts every event of every approval to one URL, masked and
// signed like a callback.
package webhook

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"sync"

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
	// poster is nil if client must send.
	poster *poster
	client *http.Client
}

// New returns the feed that config describes.
func New(config Config, env notifiers.Env) *Feed {
	f := &Feed{config: config, env: env, client: notifiers.NewHTTPClient()}
	if model, err := f.request(context.Background(), nil); err == nil {
		f.poster = newPoster(model)
	}
	return f
}

// request returns a message that is yet to be signed.
func (f *Feed) request(ctx context.Context, body []byte) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, f.config.URL, bytes.NewReader(body))
	if err != nil {
		return nil, approvals.Permanent(notifiers.Unreachable(err))
	}
	request.Header.Set("Content-Type", "application/json")
	for name, value := range f.config.Headers {
		if !slices.Contains([]string{"webhook-id", "webhook-timestamp", "webhook-signature"}, strings.ToLower(name)) {
			request.Header.Set(name, value)
		}
	}
	return request, nil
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
	body := bodies.Get().(*[]byte)
	defer bodies.Put(body)
	*body, err = envelope.New(e, a, f.env.Links.ApprovalURL(a.ID)).AppendJSON((*body)[:0])
	if err != nil {
		return approvals.Permanent(err)
	}
	return f.Send(ctx, envelope.MessageID(a.ID, e.Seq), *body)
}

var bodies = sync.Pool{New: func() any { return new([]byte) }}

// Send posts one signed JSON message.
func (f *Feed) Send(ctx context.Context, id string, body []byte) error {
	response, err := f.post(ctx, id, body)
	if err != nil {
		return err
	}
	return response.WebhookError()
}

func (f *Feed) post(ctx context.Context, id string, body []byte) (*notifiers.Response, error) {
	now := f.env.Service.Now()
	if f.poster != nil && !strings.ContainsAny(id, "\r\n") {
		signature := make(headerLines, 0, 192)
		if err := f.env.Signer.Sign(&signature, id, now, body); err != nil {
			return nil, err
		}
		return f.poster.post(ctx, signature, body)
	}
	request, err := f.request(ctx, bytes.Clone(body)) // The transport may read it after the answer has come.
	if err != nil {
		return nil, err
	}
	if err := f.env.Signer.Sign(request.Header, id, now, body); err != nil {
		return nil, err
	}
	return notifiers.Send(f.client, request)
}
