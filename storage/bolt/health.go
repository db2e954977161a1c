package bolt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/signoff-bot/signoff/approvals/store"
)

// classify marks the errors of a disk that has no room, and says what to do.
// It goes by their text, because bbolt passes some of them on only as that.
func classify(err error) error {
	if err == nil {
		return nil
	}
	const onWindows = "not enough space on the disk"
	for _, text := range []string{syscall.ENOSPC.Error(), syscall.EDQUOT.Error(), syscall.EFBIG.Error(), onWindows} {
		if strings.Contains(err.Error(), text) {
			return fmt.Errorf("%w: its disk has no room (%s): free some, or set retain to delete old requests", store.ErrFull, text)
		}
	}
	return err
}

// Check implements [store.Checker]. It touches the disk only after a write has
// found no room.
func (s *Store) Check(context.Context) error {
	if !s.ranOut.Load() {
		return nil
	}
	err := CheckRoom(filepath.Dir(s.db.Path()))
	if err == nil {
		s.ranOut.Store(false)
	}
	return err
}

// CheckRoom says why the store in dir could not grow, or nil. Another process
// may have the store open.
func CheckRoom(dir string) error {
	stored, err := os.Stat(filepath.Join(dir, FileName))
	if err != nil {
		return err
	}
	probe, err := os.CreateTemp(dir, "probe")
	if err != nil {
		return classify(err)
	}
	// Writing past a hole meets a limit on a file's size as the store would.
	_, err = probe.WriteAt(make([]byte, growBy), stored.Size())
	err = cmp.Or(err, probe.Sync())
	return classify(errors.Join(err, probe.Close(), os.Remove(probe.Name())))
}
