// Package proxy stands between an MCP client and a server on standard input and
// output, and holds tool calls until they are approved. It relays raw lines, so
// that what it does not know of the protocol passes unharmed.
package proxy

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/webhook/client"
)

// stopLimit is how long the server has to end after each hint: a closed input, and then SIGTERM.
const stopLimit = 5 * time.Second

// Proxy runs one MCP server for one client.
type Proxy struct {
	// Command is the server's program and arguments, and Env its environment.
	Command []string
	Env     []string
	// Tools matches the names of the tools to ask about.
	Tools *regexp.Regexp
	// Wait is how long a call is held before it is answered "still pending".
	Wait time.Duration
	// TicketDir keeps which calls have a request that is not yet spent.
	TicketDir string
	Client    *client.Client

	Stdin  io.Reader
	Stdout io.Writer
	Stderr io.Writer
}

// relay is a proxy at work.
type relay struct {
	*Proxy
	runner  string
	dir     string
	tickets *tickets
	remarks remarks

	mu       sync.Mutex
	held     map[string]*heldCall // By idKey.
	toServer io.Writer

	writing sync.Mutex // Of Stdout. It is taken after mu.
}

// Run relays until the server ends, and returns how it did. It stops the server
// when the client leaves or ctx ends.
func (p *Proxy) Run(ctx context.Context) error {
	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	r := &relay{
		Proxy: p, runner: "the MCP server " + mask.Text(strings.Join(p.Command, " ")), dir: dir,
		tickets: &tickets{dir: p.TicketDir}, held: map[string]*heldCall{},
	}
	r.tickets.sweep()
	server := exec.CommandContext(ctx, p.Command[0], p.Command[1:]...)
	server.Env = p.Env
	output := &lineWriter{each: r.fromServer}
	server.Stdout = output
	server.Stderr = p.Stderr
	server.Cancel = func() error { return server.Process.Signal(syscall.SIGTERM) }
	server.WaitDelay = stopLimit
	input, err := server.StdinPipe()
	if err != nil {
		return err
	}
	r.toServer = input
	if err := server.Start(); err != nil {
		return fmt.Errorf("start the MCP server: %w", err)
	}
	go func() {
		r.readClient(ctx)
		_ = input.Close() // It is closed already if the server has ended.
		time.AfterFunc(stopLimit, stop)
	}()
	err = server.Wait()
	r.toClient(output.partial)
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// readClient returns when the client has left, giving up its held calls.
func (r *relay) readClient(ctx context.Context) {
	ctx, leave := context.WithCancel(ctx)
	defer leave()
	lines := bufio.NewReaderSize(r.Stdin, 64<<10)
	for {
		line, err := readLine(lines)
		switch {
		case errors.Is(err, errTooLong):
			r.answer(refusal(nil, codeInvalidRequest, err))
		case err != nil:
			return
		default:
			r.fromClient(ctx, line)
		}
	}
}

func (r *relay) fromClient(ctx context.Context, line []byte) {
	raw := jsontext.Value(bytes.TrimRight(line, " \t\r\n"))
	if len(raw) == 0 {
		return
	}
	if !raw.IsValid(lenient...) {
		r.answer(refusal(nil, codeParseError, errors.New("a line must be one JSON value")))
		return
	}
	// To JSON a carriage return is a space, but some servers would start another message there.
	if bytes.ContainsRune(raw, '\r') || !bytes.HasSuffix(line, []byte("\n")) {
		line = append(bytes.ReplaceAll(raw, []byte("\r"), []byte(" ")), '\n')
	}
	if raw.Kind() == '[' {
		r.fromClientInBatch(raw, line)
		return
	}
	m, err := parseMessage(raw)
	switch {
	case err != nil:
		r.answer(refusal(m.id, codeInvalidRequest, err))
	case r.gates(m):
		r.hold(ctx, m, line)
	case m.method == methodCancelled && r.release(m):
	default:
		r.forward(line)
	}
}

func (r *relay) gates(m *message) bool { return m.method == methodCall && r.Tools.MatchString(m.tool) }

// fromClientInBatch refuses the whole of a batch that has a call to hold, since
// a batch has one answer, and its other requests must not wait for a person.
func (r *relay) fromClientInBatch(raw jsontext.Value, line []byte) {
	var items []json.RawMessage
	problem := json.Unmarshal(raw, &items)
	var requests []*message
	for _, item := range items {
		m, err := parseMessage(jsontext.Value(item))
		switch {
		case err != nil:
			problem = err
		case r.gates(m):
			problem = errors.New("a call that needs approval must be sent alone, not in a batch")
		case m.method == methodCancelled:
			r.release(m)
		}
		if m.id != nil && m.method != "" {
			requests = append(requests, m)
		}
	}
	switch {
	case problem == nil:
		r.forward(line)
	case len(requests) == 0:
		r.answer(refusal(nil, codeInvalidRequest, problem))
	default:
		refusals := make([]response, len(requests))
		for i, m := range requests {
			refusals[i] = refusal(m.id, codeInvalidRequest, problem)
		}
		r.toClient(append(encode(refusals), '\n'))
	}
}

func (r *relay) forward(line []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, _ = r.toServer.Write(line) // If the server has gone, Run returns.
}

func (r *relay) fromServer(line []byte) { r.toClient(r.remarks.applyTo(line)) }

func (r *relay) answer(answer response) { r.toClient(append(encode(answer), '\n')) }

func (r *relay) toClient(line []byte) {
	r.writing.Lock()
	defer r.writing.Unlock()
	_, _ = r.Stdout.Write(line) // If the client has gone, its input ends too.
}

// lineWriter hands on whole lines, so that the proxy's own answers fall between them.
type lineWriter struct {
	each    func(line []byte)
	partial []byte
}

func (w *lineWriter) Write(data []byte) (int, error) {
	for part := range bytes.Lines(data) {
		w.partial = append(w.partial, part...)
		if bytes.HasSuffix(part, []byte("\n")) {
			w.each(w.partial)
			w.partial = nil
		}
	}
	return len(data), nil
}

// remarks wait for the results of edited calls. Without one, the model would
// believe that its own arguments had run.
type remarks struct {
	mu   sync.Mutex
	byID map[string]string
}

func (r *remarks) add(id jsontext.Value, text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byID == nil {
		r.byID = map[string]string{}
	}
	r.byID[idKey(id)] = text
}

func (r *remarks) applyTo(line []byte) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.byID) == 0 {
		return line
	}
	answer := parseObject(line)
	key := idKey(answer.get("id"))
	text, awaited := r.byID[key]
	if !awaited || answer.get("method") != nil { // The server's own requests have ids too.
		return line
	}
	delete(r.byID, key)
	if remarked, ok := withRemark(answer, text); ok {
		return append(remarked, '\n')
	}
	return line
}

// WithoutKey returns an environment less Signoff's key, which the server has no use for.
func WithoutKey(environment []string) []string {
	return slices.DeleteFunc(environment, func(variable string) bool { return strings.HasPrefix(variable, "SIGNOFF_KEY=") })
}
