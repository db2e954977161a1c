package proxy

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

// tickets tie a call to its request, so that the same call made again joins
// it, even in another process. A ticket is an empty file whose name is the
// request's idempotency key. Only one caller can remove a file, so only one can
// spend an approval; and a ticket that is lost means asking again, never running twice.
type tickets struct {
	dir string
	mu  sync.Mutex
}

// find returns the ticket of a call, which is new if it had none. It clears
// away those that nobody came back for.
func (t *tickets) find(call string) (string, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := os.MkdirAll(t.dir, 0o700); err != nil { // A cache may be emptied at any time.
		return "", err
	}
	entries, err := os.ReadDir(t.dir)
	if err != nil {
		return "", err
	}
	for _, entry := range entries {
		info, err := entry.Info()
		switch {
		case err != nil: // Another process has just spent it.
		case time.Since(info.ModTime()) > lifetime:
			t.discard(entry.Name())
		case strings.HasPrefix(entry.Name(), call+"-"):
			return entry.Name(), nil
		}
	}
	ticket := call + "-" + rand.Text()
	return ticket, os.WriteFile(filepath.Join(t.dir, ticket), nil, 0o600)
}

// spend reports whether this caller is the one that may run the tool.
func (t *tickets) spend(ticket string) (bool, error) {
	err := os.Remove(filepath.Join(t.dir, ticket))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	// So that a power cut does not bring the ticket back. Not every system can sync a directory.
	if dir, err := os.Open(t.dir); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
	return true, nil
}

// discard has the next such call ask afresh. If it fails, that call hears the same outcome.
func (t *tickets) discard(ticket string) { _ = os.Remove(filepath.Join(t.dir, ticket)) }
