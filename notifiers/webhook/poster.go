package webhook

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	maxIdle = 64
	// idleFor is the longest that a connection is kept unused.
	idleFor = 90 * time.Second
	// maxKeptBuffer stops one large message from holding memory for good.
	maxKeptBuffer = 64 << 10
)

// A poster posts to one URL over HTTP/1.1. A feed sends more than any other
// channel, and [http.Transport] passes each request between three goroutines.
// Here the caller writes it whole, and reads the answer itself.
type poster struct {
	dial func(context.Context) (net.Conn, error)
	// head is the request line and the headers that never change.
	head []byte

	mu      sync.Mutex
	idle    []*connection
	closing *time.Timer
}

// newPoster returns nil if model needs what only [http.Transport] can do: a
// proxy, or a host name that is not ASCII.
func newPoster(model *http.Request) *poster {
	u := model.URL
	if proxy, err := http.ProxyFromEnvironment(model); proxy != nil || err != nil || utf8.RuneCountInString(u.Host) != len(u.Host) {
		return nil
	}
	model = model.Clone(context.Background())
	if password, _ := u.User.Password(); u.User != nil && model.Header.Get("Authorization") == "" {
		model.SetBasicAuth(u.User.Username(), password)
	}
	var empty bytes.Buffer
	if model.Write(&empty) != nil {
		return nil
	}
	head := bytes.Replace(empty.Bytes(), []byte("\r\nContent-Length: 0\r\n"), []byte("\r\n"), 1)
	return &poster{head: bytes.TrimSuffix(head, []byte("\r\n")), dial: dialerFor(u.Scheme, u.Hostname(), u.Port())}
}

func dialerFor(scheme, host, port string) func(context.Context) (net.Conn, error) {
	dial := new(net.Dialer).DialContext
	defaultPort := "80"
	if scheme == "https" {
		dial = new(tls.Dialer).DialContext
		defaultPort = "443"
	}
	if port == "" {
		port = defaultPort
	}
	return func(ctx context.Context) (net.Conn, error) { return dial(ctx, "tcp", net.JoinHostPort(host, port)) }
}

// headerLines are headers as they are sent. Their values must hold no line break.
type headerLines []byte

func (h *headerLines) Set(name, value string) {
	*h = append(append(*h, name...), ": "...)
	*h = append(append(*h, value...), "\r\n"...)
}

// post is [notifiers.Send], but keeps nothing of the answer's body.
func (p *poster) post(ctx context.Context, headers headerLines, body []byte) (*notifiers.Response, error) {
	deadline := time.Now().Add(notifiers.SendTimeout)
	// The receiver may have closed a connection while it was idle. The message
	// then goes again on a new one, which its id makes harmless.
	if c := p.take(); c != nil {
		response, err := p.exchange(ctx, c, deadline, headers, body)
		if !errors.Is(err, errHungUp) {
			return response, unreachable(err)
		}
	}
	dialing, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	conn, err := p.dial(dialing)
	if err != nil {
		return nil, unreachable(err)
	}
	c := &connection{Conn: conn, limit: io.LimitedReader{R: conn}}
	c.reader = bufio.NewReader(&c.limit)
	response, err := p.exchange(ctx, c, deadline, headers, body)
	return response, unreachable(err)
}

func unreachable(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrDeadlineExceeded):
		return notifiers.Unreachable(context.DeadlineExceeded)
	}
	return notifiers.Unreachable(err)
}

type connection struct {
	net.Conn
	limit   io.LimitedReader
	reader  *bufio.Reader
	message []byte
}

var errHungUp = errors.New("the connection was closed with no answer")

// exchange keeps c for the next post if it can, and otherwise closes it.
func (p *poster) exchange(ctx context.Context, c *connection, deadline time.Time, headers, body []byte) (*notifiers.Response, error) {
	c.message = append(append(c.message[:0], p.head...), headers...)
	c.message = strconv.AppendInt(append(c.message, "Content-Length: "...), int64(len(body)), 10)
	c.message = append(append(c.message, "\r\n\r\n"...), body...)

	stopWatching := context.AfterFunc(ctx, func() { _ = c.Close() })
	response, reusable, err := c.roundTrip(deadline)
	if stopWatching() && reusable && cap(c.message) <= maxKeptBuffer {
		p.keep(c)
	} else {
		_ = c.Close()
	}
	if err != nil && ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return response, err
}

func (c *connection) roundTrip(deadline time.Time) (response *notifiers.Response, reusable bool, err error) {
	c.limit.N = approvals.MaxBodyBytes
	_ = c.SetDeadline(deadline) // If that fails, so does all that follows.
	// A receiver may refuse a message before it has taken all of it.
	_, unsent := c.Write(c.message)
	if _, err := c.reader.Peek(1); errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, false, err
	} else if err != nil {
		return nil, false, errHungUp
	}
	answer, err := c.readAnswer()
	if err != nil {
		return nil, false, fmt.Errorf("its answer is not HTTP: %w", err)
	}
	// The status stands even if the body breaks off: the receiver has acted.
	_, unread := io.Copy(io.Discard, answer.Body)
	reusable = errors.Join(unsent, unread, answer.Body.Close()) == nil && !answer.Close && c.reader.Buffered() == 0
	return &notifiers.Response{Status: answer.StatusCode, Header: answer.Header}, reusable, nil
}

// readAnswer passes over interim answers, such as 103.
func (c *connection) readAnswer() (*http.Response, error) {
	for {
		answer, err := http.ReadResponse(c.reader, nil)
		if err != nil || answer.StatusCode >= http.StatusOK {
			return answer, err
		}
	}
}

// take returns the connection that was used last, or nil.
func (p *poster) take() *connection {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return nil
	}
	c := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	return c
}

func (p *poster) keep(c *connection) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == maxIdle {
		_ = c.Close()
		return
	}
	p.idle = append(p.idle, c)
	if p.closing == nil {
		p.closing = time.AfterFunc(idleFor, p.closeIdle)
	}
}

func (p *poster) closeIdle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.idle {
		_ = c.Close()
	}
	p.idle = nil
	p.closing = nil
}
