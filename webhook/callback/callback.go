// Package callback resumes requesters: it posts each outcome, signed and in
// order, to a guarded URL or to a target that the operator named.
package callback

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	dialLimit = 5 * time.Second
	// lookupLimit bounds the look at a callback_url while its request waits.
	lookupLimit = 2 * time.Second
)

// Config is the callbacks section of the config.
type Config struct {
	Secret string `yaml:"secret"`
	// Allow lists the private networks, addresses and hosts that a
	// callback_url may name.
	Allow   []string          `yaml:"allow"`
	Targets map[string]Target `yaml:"targets"`
}

// TargetError says which target is wrong.
type TargetError struct {
	Name string
	Err  error
}

func (e *TargetError) Error() string { return fmt.Sprintf("the target %q: %v", e.Name, e.Err) }

// Dialect says how an API dialect's requesters expect to be told.
type Dialect struct {
	// Extra returns a JSON object whose members are added to the envelope.
	Extra func(*approvals.Approval) []byte
	// Call is for a dialect that has one resume call of its own.
	Call func(*approvals.Approval) Call
	// IsRefusal reports whether an answer other than 2xx, to a call whose reply
	// is kept, is final. It is then kept as the result, and not retried.
	IsRefusal func(approvals.Result) bool
}

// Courier delivers callbacks.
type Courier struct {
	// These must be set before the first call of a method other than Targets.
	Env      notifiers.Env
	Dialects map[string]Dialect // By source.

	guard            *guard
	guarded, trusted *http.Client
	calls            map[string]map[approvals.EventType]Call
	targets          map[string]approvals.Target
	signers          map[string]*envelope.Signer // Of the targets that have a secret.
}

// New checks config. An error about one target is a [*TargetError].
func New(config Config) (*Courier, error) {
	g, err := newGuard(config.Allow)
	if err != nil {
		return nil, err
	}
	c := &Courier{
		guard: g, guarded: notifiers.NewHTTPClient(), trusted: notifiers.NewHTTPClient(),
		calls: map[string]map[approvals.EventType]Call{}, targets: map[string]approvals.Target{},
		signers: map[string]*envelope.Signer{},
	}
	transport := c.guarded.Transport.(*http.Transport)
	transport.DialContext = g.dialContext
	transport.Proxy = nil // A proxy would dial for us, unguarded.
	for _, name := range slices.Sorted(maps.Keys(config.Targets)) {
		if err := c.addTarget(name, config.Targets[name], config.Secret); err != nil {
			return nil, &TargetError{Name: name, Err: err}
		}
	}
	return c, nil
}

func (c *Courier) addTarget(name string, target Target, commonSecret string) error {
	calls, err := target.calls()
	if err != nil {
		return err
	}
	c.calls[name] = calls
	c.targets[name] = approvals.Target{
		Org: target.Org, Policies: target.Policies,
		Events: slices.Sorted(maps.Keys(calls)), Reads: calls[approvals.EventApproved].reads(),
	}
	if target.Secret == "" {
		return nil
	}
	if target.Secret == commonSecret {
		return errors.New("its secret is the same as callbacks.secret, which also signs calls to URLs that requests choose")
	}
	c.signers[name], err = envelope.NewSigner(target.Secret)
	if err != nil {
		return fmt.Errorf("its secret: %w", err)
	}
	return nil
}

// signerFor never uses a target's secret for a URL that a request chose.
func (c *Courier) signerFor(a *approvals.Approval) *envelope.Signer {
	if a.Callback.URL != "" {
		return c.Env.Signer
	}
	return cmp.Or(c.signers[a.Callback.Target], c.Env.Signer)
}

// Targets is what the rules need to know of the named targets.
func (c *Courier) Targets() map[string]approvals.Target { return c.targets }

// Check says why an approval's callback could not be made, as far as that can
// be seen now. It is for [approvals.Options.CheckCallback].
func (c *Courier) Check(ctx context.Context, a *approvals.Approval) error {
	if u, err := url.Parse(a.Callback.URL); err == nil && a.Callback.URL != "" {
		ctx, cancel := context.WithTimeout(ctx, lookupLimit)
		defer cancel()
		if _, err := c.guard.addresses(ctx, u.Hostname()); approvals.IsPermanent(err) {
			return err
		}
	}
	if a.Callback.Target == "" {
		return nil
	}
	decided := *a // Stand-ins for what only the outcome will bring.
	decided.Decision = &approvals.Decision{Vote: approvals.Vote{By: approvals.Actor{ID: "x", Name: "x", Via: "x"}, Note: "x", Option: "x"}}
	for _, event := range a.Callback.Events {
		if _, err := c.callFor(approvals.Event{Type: event, By: decided.Decision.By, Note: "x"}, &decided); err != nil {
			return err
		}
	}
	return nil
}

// callFor returns the complete call that reports e.
func (c *Courier) callFor(e approvals.Event, a *approvals.Approval) (Call, error) {
	dialect := c.Dialects[a.Source]
	if a.Callback.URL == "" && a.Callback.Target == "" {
		if dialect.Call == nil {
			return Call{}, fmt.Errorf("the %s dialect has no resume URL set", a.Source)
		}
		return dialect.Call(a), nil
	}
	a = a.ViewFor(a.Requester)
	message, err := envelope.New(e, a, c.Env.Links.ApprovalURL(a.ID)).JSON()
	if err != nil {
		return Call{}, err
	}
	if dialect.Extra != nil {
		message = jsontree.Merge(message, dialect.Extra(a))
	}
	if a.Callback.URL != "" {
		return Call{Method: http.MethodPost, URL: a.Callback.URL, Body: new(string(message))}, nil
	}
	call, known := c.calls[a.Callback.Target][e.Type]
	if !known {
		return Call{}, fmt.Errorf("the config no longer has a call for %s in the target %q", e.Type, a.Callback.Target)
	}
	return call.filled(message)
}

// Deliver implements [approvals.Courier].
func (c *Courier) Deliver(ctx context.Context, task *approvals.Task) error {
	e, a, err := task.Next(ctx)
	if err != nil {
		return err
	}
	call, err := c.callFor(e, a)
	if err != nil {
		return approvals.RetryAfter(err, 0) // The config may yet be mended.
	}
	request, err := http.NewRequestWithContext(ctx, call.Method, call.URL, strings.NewReader(*call.Body))
	if err != nil {
		return approvals.Permanent(errors.New("its URL is not valid"))
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Signoff")
	for name, value := range call.Headers {
		request.Header.Set(name, value)
	}
	if err := c.signerFor(a).Sign(request.Header, envelope.MessageID(a.ID, e.Seq), c.Env.Service.Now(), []byte(*call.Body)); err != nil {
		return err
	}
	client := c.trusted
	if a.Callback.URL != "" {
		client = c.guarded
	}
	response, err := notifiers.Send(client, request)
	if err != nil {
		return err
	}
	if !a.Callback.KeepReply || e.Type != approvals.EventApproved {
		return response.WebhookError()
	}
	return c.keepReply(ctx, task, response)
}

func (c *Courier) keepReply(ctx context.Context, task *approvals.Task, response *notifiers.Response) error {
	result := resultOf(response)
	failure := response.WebhookError()
	isRefusal := c.Dialects[task.Approval.Source].IsRefusal
	if failure != nil && (isRefusal == nil || !isRefusal(result)) {
		return failure
	}
	if err := task.KeepResult(ctx, result); err != nil || failure == nil {
		return err
	}
	return approvals.Permanent(fmt.Errorf("it refused the action with %d %s", result.Status, http.StatusText(result.Status)))
}

func resultOf(response *notifiers.Response) approvals.Result {
	result := approvals.Result{Status: response.Status}
	if jsontree.Check(response.Body) == nil {
		result.Body = jsontree.Parse(response.Body).JSON()
	} else if len(response.Body) > 0 {
		result.Body = (&jsontree.Node{Kind: jsontree.String, Text: string(response.Body)}).JSON()
	}
	return result
}
