package approvals

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"
)

// A change is what one call does to one approval. The rules append events to
// it, and the service commits it whole.
type change struct {
	dir *Directory
	now time.Time
	// before is nil for a new approval.
	before, after *Approval
	events        []Event
	// lines are the events as they are stored and hashed.
	lines [][]byte
	// owner holds the preferences of the approval's owner, if it has one.
	owner Preferences
	// once is the key of a redeliverable action.
	once string
}

func newChange(dir *Directory, now time.Time, before *Approval) *change {
	c := &change{dir: dir, now: now, before: before, after: &Approval{}}
	if before != nil {
		c.after = before.clone()
	}
	return c
}

// record chains e to the trail and applies it.
func (c *change) record(e Event) error {
	a := c.after
	e.Seq, e.Prev, e.At, e.Revision = a.Version+1, a.Head, c.now, a.Revision
	if e.Draft != nil {
		e.Revision++
	}
	line, err := encode(&e)
	if err != nil {
		return err
	}
	e.Hash = digest(line)
	a.apply(&e)
	c.events, c.lines = append(c.events, e), append(c.lines, line)
	return nil
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

func decodeEvents(lines [][]byte) ([]Event, error) {
	events := make([]Event, len(lines))
	for i, line := range lines {
		if err := decode(line, &events[i]); err != nil {
			return nil, err
		}
		events[i].Hash = digest(line)
	}
	return events, nil
}

// verifyTrail checks that events are an unbroken chain which ends in the
// approval's head hash and explains all of its state.
func verifyTrail(a *Approval, events []Event) error {
	prev := ""
	for i, e := range events {
		switch {
		case e.Seq != i+1:
			return fmt.Errorf("event %d is missing", i+1)
		case e.Prev != prev:
			return fmt.Errorf("event %d was altered, or the hash that event %d holds of it", i, i+1)
		}
		prev = e.Hash
	}
	switch {
	case len(events) < max(a.Version, 1):
		return fmt.Errorf("event %d is missing", len(events)+1)
	case prev != a.Head:
		return fmt.Errorf("event %d was altered", len(events))
	}
	stored, err := encode(a)
	if err != nil {
		return err
	}
	replayed, err := encode(replay(events))
	if err != nil {
		return err
	}
	if !bytes.Equal(stored, replayed) {
		return errors.New("the approval was altered: its events give another state")
	}
	return nil
}
