package notifiers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// NewHTTPClient returns a client that follows no redirect, and keeps enough
// connections for a burst. Its requests are bounded by their contexts.
func NewHTTPClient() *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns, transport.MaxIdleConnsPerHost = 256, 64
	return &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// Response is an HTTP answer that has been read.
type Response struct {
	Status int
	Header http.Header
	// Body is cut at [approvals.MaxBodyBytes].
	Body []byte
}

// OK reports whether the status is 2xx.
func (r *Response) OK() bool { return r.Status/100 == 2 }

// Send makes a request that may take [SendTimeout]. Its error is that of
// [Unreachable].
func Send(client *http.Client, request *http.Request, secrets ...string) (*Response, error) {
	ctx, cancel := context.WithTimeout(request.Context(), SendTimeout)
	defer cancel()
	response, err := client.Do(request.WithContext(ctx))
	if err != nil {
		return nil, Unreachable(err, secrets...)
	}
	defer func() { _ = response.Body.Close() }()
	// The status stands even if the body breaks off: the receiver has acted.
	body, _ := io.ReadAll(io.LimitReader(response.Body, approvals.MaxBodyBytes))
	return &Response{Status: response.StatusCode, Header: response.Header, Body: body}, nil
}

// Unreachable rewrites a network error without its URL, which often holds a
// token, and without secrets. It keeps the mark of [approvals.Permanent].
func Unreachable(err error, secrets ...string) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	clean := errors.New(mask.Known(err.Error(), secrets...))
	if errors.Is(err, context.DeadlineExceeded) {
		clean = errors.New("no answer in time")
	}
	if approvals.IsPermanent(err) {
		return approvals.Permanent(clean)
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
		return approvals.RetryAfter(clean, 0) // Surely nothing was sent.
	}
	return clean
}

// ByStatus marks a platform's refusal by its HTTP status. A 429 waits for
// delay, or a second if that is 0; 408 and 5xx are retried; the rest are
// permanent.
func ByStatus(err error, status int, delay time.Duration) error {
	switch {
	case status == http.StatusTooManyRequests && delay <= 0:
		return approvals.RetryAfter(err, time.Second)
	case status == http.StatusTooManyRequests:
		return approvals.RetryAfter(err, delay)
	case status == http.StatusRequestTimeout || status >= http.StatusInternalServerError:
		return err
	}
	return approvals.Permanent(err)
}

// RetryAfter reads the header of that name, as seconds or a date. It is 0 if
// there is none.
func RetryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(value, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, 1e9) * float64(time.Second))
	}
	if at, err := http.ParseTime(value); err == nil {
		return max(time.Until(at), 0)
	}
	return 0
}

// WebhookError is how a user's own endpoint answered: nil for 2xx, permanent
// for 410, and otherwise retried, because such an endpoint may say 404 or 409
// only until it is ready.
func (r *Response) WebhookError() error {
	if r.OK() {
		return nil
	}
	err := fmt.Errorf("it answered %d %s", r.Status, http.StatusText(r.Status))
	if r.Status == http.StatusGone {
		return approvals.Permanent(err)
	}
	return approvals.RetryAfter(err, RetryAfter(r.Header))
}
