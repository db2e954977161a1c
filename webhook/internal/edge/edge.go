// Package edge is what all HTTP doors share: who is calling, how JSON and
// dates are read, and how a refusal becomes a status.
package edge

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"golang.org/x/time/rate"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
)

// Edge is the server's parts, as the doors need them.
type Edge struct {
	Service *approvals.Service
	Links   *link.Signer
	Log     *slog.Logger
	// Public is the server's public URL.
	Public *url.URL
	// Admits, if set, says whether a person's session still holds.
	Admits func(*approvals.Person, link.Claims) bool

	perSecond int
	limiters  sync.Map // By key; only known keys get one.
	origins   *http.CrossOriginProtection
	signedOut approvals.Table[bool]
}

// New returns an Edge that lets each key make perSecond requests, or any
// number if that is 0.
func New(service *approvals.Service, links *link.Signer, log *slog.Logger, perSecond int) (*Edge, error) {
	public, err := url.Parse(links.Base())
	if err != nil {
		return nil, err
	}
	e := &Edge{
		Service: service, Links: links, Log: log, Public: public, perSecond: perSecond,
		origins: http.NewCrossOriginProtection(), signedOut: approvals.NewTable[bool](service, "signed-out", sessionLifetime),
	}
	// A proxy may change the Host that an Origin is compared with.
	return e, e.origins.AddTrustedOrigin(public.Scheme + "://" + public.Host)
}

// Key returns the API key that a request presents, or "".
func Key(r *http.Request) string {
	if scheme, key, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(key)
	}
	return r.Header.Get("X-Api-Key")
}

// Authenticate returns whose key a request presents, and counts the request
// against that key's limit.
func (e *Edge) Authenticate(r *http.Request, via string) (approvals.Actor, error) {
	key := Key(r)
	actor, err := e.Service.Authenticate(r.Context(), key, via)
	if err != nil {
		return actor, err
	}
	return actor, e.Limit(key)
}

// Limit counts a request against the limit of a key that is known to be good.
func (e *Edge) Limit(key string) error {
	if e.perSecond == 0 {
		return nil
	}
	limiter, ok := e.limiters.Load(key)
	if !ok {
		limiter, _ = e.limiters.LoadOrStore(key, rate.NewLimiter(rate.Limit(e.perSecond), e.perSecond))
	}
	if !limiter.(*rate.Limiter).Allow() {
		const message = "This key is over its limit of %d requests a second (limits.requests_per_second)."
		return Fail(http.StatusTooManyRequests, message, e.perSecond)
	}
	return nil
}

// Failure is a refusal on its way to becoming a response.
type Failure struct {
	Status  int
	Message string
	// Summary is a dialect's own fixed words for it, where it has any.
	Summary string
	// Field and In, "body" or "query", are set if one input is to blame.
	Field, In string
	// Malformed is set if the body is not JSON.
	Malformed bool
	// Refusal is set if the service refused.
	Refusal *approvals.Error
}

func (f *Failure) Error() string { return f.Message }

// Because reports whether the service refused for the given reason.
func (f *Failure) Because(reason approvals.Reason) bool {
	return f.Refusal != nil && f.Refusal.Reason == reason
}

// Path is Field in its parts.
func (f *Failure) Path() []string {
	return strings.FieldsFunc(f.Field, func(r rune) bool { return r == '.' })
}

// Fail returns a [Failure].
func Fail(status int, format string, args ...any) *Failure {
	return &Failure{Status: status, Message: fmt.Sprintf(format, args...)}
}

// BadField blames one member of the body. problem follows its name in a sentence.
func BadField(field, problem string) *Failure {
	return &Failure{Status: http.StatusUnprocessableEntity, Message: field + " " + problem + ".", Field: field, In: "body"}
}

// badQuery blames one parameter of the query.
func badQuery(name, problem string) *Failure {
	f := BadField(name, problem)
	f.In = "query"
	return f
}

var statuses = map[approvals.Kind]int{
	approvals.KindInternal:        http.StatusInternalServerError,
	approvals.KindInvalid:         http.StatusUnprocessableEntity,
	approvals.KindUnauthenticated: http.StatusUnauthorized,
	approvals.KindForbidden:       http.StatusForbidden,
	approvals.KindNotFound:        http.StatusNotFound,
	approvals.KindConflict:        http.StatusConflict,
	approvals.KindUnavailable:     http.StatusServiceUnavailable,
}

// Explain turns any error into a [Failure], and logs a cause that the caller
// is not told.
func (e *Edge) Explain(err error) *Failure {
	if f, ok := errors.AsType[*Failure](err); ok {
		return f
	}
	refusal := approvals.Refusal(err)
	if cause := refusal.Unwrap(); cause != nil && !errors.Is(cause, context.Canceled) {
		e.Log.Error("cannot answer a request", "error", cause)
	}
	return &Failure{Status: statuses[refusal.Kind], Message: refusal.Message, Refusal: refusal}
}

// SetHeaders adds the headers that go with the failure's status.
func (f *Failure) SetHeaders(header http.Header) {
	switch f.Status {
	case http.StatusUnauthorized:
		header.Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		header.Set("Retry-After", "1")
	}
}
