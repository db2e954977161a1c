package approvals

import (
	"crypto/sha256"
	"encoding/hex"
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
