// Package client calls Signoff's native API.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/api"
)

const callLimit = 30 * time.Second

// Client calls one server with one key. A refusal is an [*api.Problem].
// Wherever it takes an id, it also takes a code.
type Client struct {
	// HTTP is [http.DefaultClient] if nil.
	HTTP *http.Client
	// Retrying is told of each failure that [Client.Ask] or [Client.Wait] rides out.
	Retrying func(error)

	base, key string
}

// New returns a client of the server at baseURL.
func New(baseURL, key string) *Client {
	return &Client{base: strings.TrimRight(baseURL, "/"), key: key}
}

// Create asks for approval. A repeat with the same idempotency key returns the
// first approval; the key may be "".
func (c *Client) Create(ctx context.Context, req api.Request, idempotencyKey string) (*envelope.Approval, error) {
	return call[envelope.Approval](ctx, c, request{method: http.MethodPost, path: "/approvals", body: req, idempotencyKey: idempotencyKey})
}

// Submit is [Client.Create], repeated until the server answers or ctx ends.
// With no idempotency key it makes one up, so only one approval results.
func (c *Client) Submit(ctx context.Context, req api.Request, idempotencyKey string) (*envelope.Approval, error) {
	idempotencyKey = cmp.Or(idempotencyKey, rand.Text())
	return persist(ctx, c, func() (*envelope.Approval, error) { return c.Create(ctx, req, idempotencyKey) })
}

// Ask submits a request and waits until it is no longer pending. Check the
// status: only [approvals.StatusApproved] means go on.
func (c *Client) Ask(ctx context.Context, req api.Request) (*envelope.Approval, error) {
	a, err := c.Submit(ctx, req, "")
	if err != nil {
		return nil, err
	}
	return c.Wait(ctx, a.ID)
}

// Get returns an approval as it stands.
func (c *Client) Get(ctx context.Context, id string) (*envelope.Approval, error) {
	return c.Poll(ctx, id, 0)
}

// List returns a page of approvals. query takes the route's parameters, such
// as status and cursor.
func (c *Client) List(ctx context.Context, query url.Values) (*api.Page, error) {
	return call[api.Page](ctx, c, request{method: http.MethodGet, path: "/approvals?" + query.Encode()})
}

// Answer approves, rejects, asks for changes, cancels or escalates.
func (c *Client) Answer(ctx context.Context, id string, verb approvals.Verb, answer api.Answer) (*envelope.Approval, error) {
	return call[envelope.Approval](ctx, c, about(id, http.MethodPost, "/"+string(verb), answer))
}

// Resubmit makes a new revision of a request that was sent back.
func (c *Client) Resubmit(ctx context.Context, id string, changes api.Resubmission) (*envelope.Approval, error) {
	return call[envelope.Approval](ctx, c, about(id, http.MethodPost, "/resubmit", changes))
}

// Comment adds a comment.
func (c *Client) Comment(ctx context.Context, id, body string) (*envelope.Comment, error) {
	return call[envelope.Comment](ctx, c, about(id, http.MethodPost, "/comments", api.NewComment{Body: body}))
}

// Comments returns an approval's comments, oldest first.
func (c *Client) Comments(ctx context.Context, id string) ([]envelope.Comment, error) {
	return list[envelope.Comment](ctx, c, about(id, http.MethodGet, "/comments", nil))
}

// Events returns an approval's audit trail.
func (c *Client) Events(ctx context.Context, id string) ([]envelope.Event, error) {
	return list[envelope.Event](ctx, c, about(id, http.MethodGet, "/events", nil))
}

// Deliveries says how the messages about an approval are faring.
func (c *Client) Deliveries(ctx context.Context, id string) ([]envelope.Delivery, error) {
	return list[envelope.Delivery](ctx, c, about(id, http.MethodGet, "/deliveries", nil))
}

// SignIn returns a link that signs the key's person in to the inbox.
func (c *Client) SignIn(ctx context.Context) (*api.SignIn, error) {
	return call[api.SignIn](ctx, c, request{method: http.MethodPost, path: "/me/sign-in"})
}

// Export downloads a complete copy of an admin's organisation.
func (c *Client) Export(ctx context.Context) (io.ReadCloser, error) {
	return c.send(ctx, request{method: http.MethodGet, path: "/export"}, nil)
}

// Audit downloads audit events. query takes format, from and to.
func (c *Client) Audit(ctx context.Context, query url.Values) (io.ReadCloser, error) {
	return c.send(ctx, request{method: http.MethodGet, path: "/audit?" + query.Encode()}, nil)
}

// Import uploads what [Client.Export] gave.
func (c *Client) Import(ctx context.Context, export io.Reader) (*approvals.ImportReport, error) {
	return decode[approvals.ImportReport](c.send(ctx, request{method: http.MethodPost, path: "/import"}, export))
}

// VerifyAudit has the server check every audit trail.
func (c *Client) VerifyAudit(ctx context.Context) (*approvals.AuditReport, error) {
	return decode[approvals.AuditReport](c.send(ctx, request{method: http.MethodGet, path: "/audit/verify"}, nil))
}

type request struct {
	method, path, idempotencyKey string
	body                         any
	wait                         time.Duration
	// err is why it cannot be sent.
	err error
}

// member is a request for one item of a collection.
func member(collection, id, method string) request {
	if strings.TrimSpace(id) == "" { // Its path would be that of the list.
		return request{err: errors.New("an id or a code is required")}
	}
	return request{method: method, path: collection + url.PathEscape(id)}
}

// about is a request for one approval, or for a part of it.
func about(id, method, rest string, body any) request {
	r := member("/approvals/", id, method)
	r.path += rest
	r.body = body
	return r
}

// unreachable marks a failure that may pass.
type unreachable struct{ error }

func (u unreachable) Unwrap() error { return u.error }

// persist repeats attempt for as long as it fails in a way that may pass.
func persist[T any](ctx context.Context, c *Client, attempt func() (T, error)) (T, error) {
	for pause := 100 * time.Millisecond; ; pause = min(2*pause, 2*time.Second) {
		result, err := attempt()
		_, passing := errors.AsType[unreachable](err)
		if problem, ok := errors.AsType[*api.Problem](err); ok {
			passing = problem.Status == http.StatusTooManyRequests || problem.Status > http.StatusNotImplemented
		}
		if !passing || ctx.Err() != nil {
			return result, err
		}
		if c.Retrying != nil {
			c.Retrying(err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return result, errors.Join(err, ctx.Err())
		}
	}
}

func list[T any](ctx context.Context, c *Client, r request) ([]T, error) {
	all, err := call[api.Items[T]](ctx, c, r)
	if err != nil {
		return nil, err
	}
	return all.Items, nil
}

func call[T any](ctx context.Context, c *Client, r request) (*T, error) {
	ctx, cancel := context.WithTimeout(ctx, callLimit+r.wait)
	defer cancel()
	var body bytes.Buffer
	if r.body != nil {
		encoder := json.NewEncoder(&body)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(r.body); err != nil {
			return nil, err
		}
	}
	return decode[T](c.send(ctx, r, &body))
}

func decode[T any](body io.ReadCloser, err error) (*T, error) {
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	data, err := io.ReadAll(body)
	if err != nil {
		return nil, unreachable{fmt.Errorf("the answer broke off: %w", err)}
	}
	out := new(T)
	if err := json.Unmarshal(data, out); err != nil {
		return nil, fmt.Errorf("the answer is not Signoff's, so check the URL: %w", err)
	}
	return out, nil
}

func (c *Client) send(ctx context.Context, r request, body io.Reader) (io.ReadCloser, error) {
	if r.err != nil {
		return nil, r.err
	}
	req, err := http.NewRequestWithContext(ctx, r.method, c.base+api.Prefix+r.path, body)
	if err != nil || req.URL.Host == "" || req.URL.Scheme != "http" && req.URL.Scheme != "https" {
		return nil, errors.New("the server's URL must look like https://signoff.example.com")
	}
	if strings.ContainsFunc(c.key+r.idempotencyKey, unicode.IsControl) {
		return nil, errors.New("a key holds a line break or another control character")
	}
	req.Header.Set("Authorization", "Bearer "+c.key)
	req.Header.Set("Content-Type", "application/json")
	if r.idempotencyKey != "" {
		req.Header.Set("Idempotency-Key", r.idempotencyKey)
	}
	response, err := cmp.Or(c.HTTP, http.DefaultClient).Do(req)
	if err != nil {
		return nil, unreachable{fmt.Errorf("cannot reach Signoff at %s: %w", req.URL.Host, errors.Unwrap(err))}
	}
	if response.StatusCode/100 == 2 {
		return response.Body, nil
	}
	problem, err := decode[api.Problem](response.Body, nil)
	if err != nil || problem.Detail == "" {
		problem = &api.Problem{Title: http.StatusText(response.StatusCode), Detail: "The server answered " + response.Status + "."}
	}
	problem.Status = response.StatusCode
	return nil, problem
}
