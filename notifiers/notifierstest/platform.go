// Package notifierstest is what the channels' fakes share: a loopback server
// that keeps messages, refuses what its platform would, and fails on request.
package notifierstest

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"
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
			old = p.messages[i]
			if old.ID == m.ID && old.To == m.To {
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
		held = instead()
		if held || len(p.told[user]) == 0 {
			return held
		}
		text, p.told[user] = p.told[user][0], p.told[user][1:]
		return true
	})
	return text, held
}
