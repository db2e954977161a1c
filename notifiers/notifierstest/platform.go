// Package notifierstest is what the channels' fakes share: a loopback server
// that keeps messages, refuses what its platform would, and fails on request.
package notifierstest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"
	"unicode/utf16"
)

// patience is how long a fake waits for Signoff before it fails the test.
const patience = 45 * time.Second

// Chat is a fake that people can answer on.
type Chat interface {
	// Base is the part that all fakes share.
	Base() *Platform
	// Section is the channel's section of a config, as one line of YAML.
	Section() string
	// Press has a user press a message's button, and answer if they are asked
	// for text. It returns what they are then told.
	Press(user string, m Message, button Button, answer string) string
	// Say has a user send a command, and returns what they are told.
	Say(user, command string) string
	// Redeliver sends the last event again, and returns when it has been taken.
	Redeliver()
}

// Message is a message as a reader sees it, with its markup worked out.
type Message struct {
	ID, To, Text string
	// Parent is the message that this one answers, or whose thread it is in.
	Parent  string
	Buttons []Button
	// Pings are the mentions that took effect.
	Pings []string
	// Key is what the sender gave, to know the message again.
	Key   string
	Edits int
	// Preview is what a notification shows, where that is not Text.
	Preview string
	// Broadcast is set on a reply in a thread that the room sees too.
	Broadcast bool
}

// Button is a button or an option.
type Button struct {
	Label, Data string
	Option      bool
	// Confirm is what the platform itself asks before it sends a press.
	Confirm string
}

// Fault is what goes wrong with one call.
type Fault struct {
	// Status refuses the call. 429 comes with RetryAfter.
	Status     int
	RetryAfter time.Duration
	// Hold, if set, runs between acting on the call and answering it.
	Hold func()
	// Drop acts on the call, and then hangs up instead of answering.
	Drop bool
	// Code refuses the call with one of the platform's own errors, on a fake
	// that sets [Platform.Refuse].
	Code string
}

// Platform is a fake platform's server and state.
type Platform struct {
	TB  testing.TB
	URL string
	Mux *http.ServeMux
	// RateLimited writes the platform's own kind of 429.
	RateLimited func(c *Call, wait time.Duration)
	// Refuse writes the platform's own error of a [Fault]'s Code.
	Refuse func(c *Call, code string)

	mu       sync.Mutex
	changed  chan struct{}
	signoff  string
	messages []Message
	told     map[string][]string
	faults   func(op, to string) Fault
	serial   int
	dialog   string
}

// NewPlatform starts a server that lasts until the test ends.
func NewPlatform(tb testing.TB) *Platform {
	tb.Helper()
	p := &Platform{TB: tb, Mux: http.NewServeMux(), changed: make(chan struct{}), told: map[string][]string{}}
	server := httptest.NewServer(p.Mux)
	tb.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	p.URL = server.URL
	return p
}

// Base implements [Chat].
func (p *Platform) Base() *Platform { return p }

// Update runs change under the platform's lock, and wakes whoever awaits it.
func (p *Platform) Update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	close(p.changed)
	p.changed = make(chan struct{})
}

// Until runs done under the lock after each change, until it holds or stop closes.
func (p *Platform) Until(stop <-chan struct{}, done func() bool) bool {
	for {
		p.mu.Lock()
		ok, changed := done(), p.changed
		p.mu.Unlock()
		if ok {
			return true
		}
		select {
		case <-changed:
		case <-stop:
			return false
		}
	}
}

// Await is [Platform.Until], and fails the test if that takes too long.
func (p *Platform) Await(what string, done func() bool) {
	p.TB.Helper()
	stop := make(chan struct{})
	defer time.AfterFunc(patience, func() { close(stop) }).Stop()
	if !p.Until(stop, done) {
		p.TB.Fatalf("timed out waiting for %s", what)
	}
}

// Connect tells the platform where Signoff is.
func (p *Platform) Connect(url string) { p.Update(func() { p.signoff = url }) }

// Signoff is what [Platform.Connect] was given.
func (p *Platform) Signoff() (url string) {
	p.Update(func() { url = p.signoff })
	return url
}

// Fail has faults decide the fate of each call from now on. Its op is "post",
// "edit" or another of the fake's own. Nil ends that.
func (p *Platform) Fail(faults func(op, to string) Fault) { p.Update(func() { p.faults = faults }) }

// NewID returns a number that it has not returned before.
func (p *Platform) NewID() (id string) {
	p.Update(func() {
		p.serial++
		id = strconv.Itoa(1000 + p.serial)
	})
	return id
}

// Add stores a message.
func (p *Platform) Add(m Message) { p.Update(func() { p.messages = append(p.messages, m) }) }

// Replace gives a message new content, and returns what it had.
func (p *Platform) Replace(m Message) (old Message, found bool) {
	p.Update(func() {
		for i := len(p.messages) - 1; i >= 0 && !found; i-- {
			if old = p.messages[i]; old.ID == m.ID && old.To == m.To {
				m.Parent, m.Key = old.Parent, old.Key
				m.Edits = old.Edits + 1
				p.messages[i], found = m, true
			}
		}
	})
	return old, found
}

// Delete removes a message, as a moderator would.
func (p *Platform) Delete(m Message) {
	p.Update(func() {
		p.messages = slices.DeleteFunc(p.messages, func(other Message) bool { return other.ID == m.ID })
	})
}

// Messages returns those sent to an address, or all for "", oldest first.
func (p *Platform) Messages(to string) (found []Message) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, m := range p.messages {
		if to == "" || m.To == to {
			found = append(found, m)
		}
	}
	return found
}

// AwaitMessage returns the newest message to an address that matches.
func (p *Platform) AwaitMessage(to, what string, match func(Message) bool) (found Message) {
	p.TB.Helper()
	p.Await(fmt.Sprintf("a message to %s: %s", to, what), func() bool {
		for _, found = range slices.Backward(p.messages) {
			if found.To == to && match(found) {
				return true
			}
		}
		return false
	})
	return found
}

// ShowDialog notes the words of a dialog that someone is shown.
func (p *Platform) ShowDialog(words string) { p.Update(func() { p.dialog = words }) }

// LastDialog returns what [Platform.ShowDialog] was last given.
func (p *Platform) LastDialog() (words string) {
	p.Update(func() { words = p.dialog })
	return words
}

// Tell shows text to one user, in answer to something that they did.
func (p *Platform) Tell(user, text string) {
	p.Update(func() { p.told[user] = append(p.told[user], text) })
}

// Told returns the next thing that a user is told.
func (p *Platform) Told(user string) string {
	p.TB.Helper()
	text, _ := p.ToldUnless(user, func() bool { return false })
	return text
}

// ToldUnless is [Platform.Told], unless instead holds first. That runs under the lock.
func (p *Platform) ToldUnless(user string, instead func() bool) (text string, held bool) {
	p.TB.Helper()
	p.Await("an answer to "+user, func() bool {
		if held = instead(); held || len(p.told[user]) == 0 {
			return held
		}
		text, p.told[user] = p.told[user][0], p.told[user][1:]
		return true
	})
	return text, held
}

// Call is one request to the platform.
type Call struct {
	*http.Request
	Body []byte

	platform *Platform
	answer   *httptest.ResponseRecorder
	fault    Fault
}

// Handle serves a route. A call to any other is answered with 404.
func (p *Platform) Handle(pattern string, handler func(*Call)) {
	p.Mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		c := &Call{Request: r, Body: body, platform: p, answer: httptest.NewRecorder()}
		if handler(c); c.fault.Hold != nil {
			c.fault.Hold()
		}
		if c.fault.Drop {
			panic(http.ErrAbortHandler)
		}
		maps.Copy(w.Header(), c.answer.Header())
		w.WriteHeader(c.answer.Code)
		_, _ = c.answer.Body.WriteTo(w)
	})
}

// Fails applies the fault for an operation, and reports whether that has
// answered the call.
func (c *Call) Fails(op, to string) bool {
	c.platform.mu.Lock()
	faults := c.platform.faults
	c.platform.mu.Unlock()
	if faults != nil {
		c.fault = faults(op, to)
	}
	if c.fault.Status == http.StatusTooManyRequests {
		c.Limit(c.fault.RetryAfter)
	} else if c.fault.Status != 0 {
		http.Error(c.answer, "<html>The proxy is unwell.</html>", c.fault.Status)
	} else if c.fault.Code != "" {
		c.platform.Refuse(c, c.fault.Code)
	}
	return c.fault.Status != 0 || c.fault.Code != ""
}

// Limit answers the call with the platform's 429, and asks for a wait.
func (c *Call) Limit(wait time.Duration) {
	c.answer.Header().Set("Retry-After", strconv.Itoa(int(wait.Seconds())))
	c.platform.RateLimited(c, wait)
}

// Object is a JSON object in a platform's own protocol.
type Object = map[string]any

// Answer sets the call's answer.
func (c *Call) Answer(status int, body any) {
	c.answer.Header().Set("Content-Type", "application/json")
	c.answer.WriteHeader(status)
	_, _ = c.answer.Write(JSON(body))
}

// JSON encodes a value that the fake made.
func JSON(value any) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}

// Post sends an event to Signoff, and fails the test if there is no answer in
// the time that the platform allows.
func (p *Platform) Post(path string, headers map[string]string, body []byte, limit time.Duration) (status int, answer []byte) {
	p.TB.Helper()
	request, err := http.NewRequestWithContext(p.TB.Context(), http.MethodPost, p.Signoff()+path, bytes.NewReader(body))
	if err != nil {
		p.TB.Fatal(err)
	}
	for name, value := range headers {
		request.Header.Set(name, value)
	}
	request.Close = true // Signoff may have restarted since the last one.
	response, err := (&http.Client{Timeout: limit}).Do(request)
	if err != nil {
		p.TB.Errorf("Signoff did not acknowledge an event: %v", err)
		return 0, nil
	}
	defer func() { _ = response.Body.Close() }()
	answer, _ = io.ReadAll(response.Body)
	return response.StatusCode, answer
}

// Rules collects the first way in which a message breaks a platform's rules.
type Rules struct{ Broken string }

// Require notes a rule that must hold.
func (r *Rules) Require(holds bool, rule string) {
	if !holds && r.Broken == "" {
		r.Broken = rule
	}
}

// Within notes that a text must have from least to most UTF-16 units.
func (r *Rules) Within(what, text string, least, most int) {
	units := len(utf16.Encode([]rune(text)))
	r.Require(units >= least && units <= most, fmt.Sprintf("%s has %d characters, and may have %d to %d", what, units, least, most))
}

// Judge fails the test if a rule was broken, and reports whether all held.
func (p *Platform) Judge(r *Rules) bool {
	if r.Broken != "" {
		p.TB.Errorf("the platform refuses a message: %s", r.Broken)
	}
	return r.Broken == ""
}
