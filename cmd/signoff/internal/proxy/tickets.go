package proxy

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// tickets tie a call to its request, so that the same call made again joins
// it, even in another process. A ticket is an empty file, in a directory named
// for the call. Only one caller can remove a file, so only one can spend an
// approval; and a ticket that is lost means asking again, never running twice.
type tickets struct {
	dir string
	mu  sync.Mutex
}

// A ticket is its file's path.
type ticket string

// key is the idempotency key of the ticket's request.
func (t ticket) key() string { return "proxy-" + filepath.Base(string(t)) }

// find returns the ticket of a call, which is new if it had none.
func (t *tickets) find(call string) (ticket, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	dir := filepath.Join(t.dir, call)
	if found := liveTicketIn(dir); found != "" {
		return found, nil
	}
	path := filepath.Join(dir, rand.Text())
	var err error
	for range 3 { // Another caller may remove the directory while it is empty.
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return "", err
		}
		err = os.WriteFile(path, nil, 0o600)
		if !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return ticket(path), err
}

// sweep clears away the tickets that nobody came back for.
func (t *tickets) sweep() {
	calls, _ := os.ReadDir(t.dir) // What is missed now is swept next time.
	for _, call := range calls {
		liveTicketIn(filepath.Join(t.dir, call.Name()))
	}
}

// liveTicketIn discards the tickets that are too old, and returns "" if none is left.
func liveTicketIn(dir string) ticket {
	entries, _ := os.ReadDir(dir) // One that cannot be read has none.
	for _, entry := range entries {
		found := ticket(filepath.Join(dir, entry.Name()))
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) <= lifetime {
			return found
		}
		found.discard()
	}
	return ""
}

// spend returns errSpent to every caller but the one that may run the tool.
func (t ticket) spend() error {
	err := os.Remove(string(t))
	if errors.Is(err, fs.ErrNotExist) {
		return errSpent
	}
	if err != nil {
		return err
	}
	// So that a power cut does not bring the ticket back. Not every system can sync a directory.
	if dir, err := os.Open(filepath.Dir(string(t))); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
	t.discard()
	return nil
}

// discard has the next such call ask afresh. If it fails, that call hears the same outcome.
func (t ticket) discard() {
	_ = os.Remove(string(t))
	_ = os.Remove(filepath.Dir(string(t))) // Only if it is empty.
}
