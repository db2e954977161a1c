// Package shelf keeps each approval in a store as a document and a log of
// events, with its content stored once.
//
// A document has one of three forms:
//
//   - "event HASH EVENT": a small approval to which nothing has happened yet is
//     only its first event, and has no log.
//   - "state JSON": the approval without its bulky parts, which are in the events
//     that brought them. This is all that a list or a vote has to read or write.
//   - In format 1, the whole approval as JSON. It is read, and never written.
//
// The release that wrote format 1 cannot decode the first two, and their
// versions are none that it would expect. So it can neither act on part of an
// approval nor overwrite one.
package shelf

import (
	"bytes"
	"errors"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/approvals/store"
)

const (
	// Prefix starts the key of an approval's document and log.
	Prefix = "a/"
	// versionBase is added to an approval's version to give its document's.
	versionBase = 1_000_000_000
	// maxLoneEvent is the largest event that stands for its approval.
	maxLoneEvent = 4096
	eventForm    = "event "
	stateForm    = "state "
)

// state is the JSON of the state form.
type state struct {
	rules.Approval
	// These are the events that hold what was left out, or 0 if nothing was.
	ContentIn  int `json:"content_in,omitzero"`
	MetadataIn int `json:"metadata_in,omitzero"`
}

// Item is an approval as it was read. The zero Item is one that is not stored.
type Item struct {
	// Approval may lack its bulky parts until [Shelf.Fill].
	Approval *rules.Approval

	version               int
	loneEvent             []byte
	contentIn, metadataIn int
}

// Outdated reports whether the item is stored in format 1.
func (it Item) Outdated() bool { return it.version > 0 && it.version < versionBase }

// Summary returns a without its bulky parts.
func Summary(a *rules.Approval) *rules.Approval {
	summary := *a
	setBulk(&summary.Content, &rules.Content{})
	summary.Metadata = nil
	return &summary
}

func setBulk(to, from *rules.Content) {
	to.Description = from.Description
	to.Payload = from.Payload
	to.Evidence = from.Evidence
	to.Risks = from.Risks
	to.Links = from.Links
}

func hasBulk(c *rules.Content) bool {
	return len(c.Description)+len(c.Payload)+len(c.Evidence)+len(c.Risks)+len(c.Links) > 0
}

// Put adds to c the writes that replace it with a, which must be whole. lines
// are the events that lead from one to the other.
func (it Item) Put(c *store.Commit, a *rules.Approval, lines [][]byte) error {
	key := Prefix + a.ID
	write := store.Write{Key: key, Expect: it.version, Document: store.Document{Version: versionBase + a.Version}}
	if it.version == 0 && len(lines) == 1 && len(lines[0]) <= maxLoneEvent {
		write.Data = make([]byte, 0, len(eventForm)+len(a.Head)+1+len(lines[0]))
		write.Data = append(append(write.Data, eventForm...), a.Head...)
		write.Data = append(append(write.Data, ' '), lines[0]...)
		c.Writes = append(c.Writes, write)
		return nil
	}

	s := state{Approval: *Summary(a)}
	if hasBulk(&a.Content) {
		s.ContentIn = a.RevisedBy
	}
	if len(a.Metadata) > 0 {
		s.MetadataIn = 1
	}
	data, err := codec.Encode(&s)
	if err != nil {
		return err
	}
	write.Data = append([]byte(stateForm), data...)
	c.Writes = append(c.Writes, write)
	if it.loneEvent != nil {
		c.Appends = append(c.Appends, store.Append{Key: key, Entry: it.loneEvent})
	}
	for _, line := range lines {
		c.Appends = append(c.Appends, store.Append{Key: key, Entry: line})
	}
	return nil
}

// Remove adds to c the write that deletes the item and its log.
func (it Item) Remove(c *store.Commit) {
	c.Writes = append(c.Writes, store.Write{Key: Prefix + it.Approval.ID, Expect: it.version})
}

func decode(doc store.Document) (Item, error) {
	if doc.Version == 0 {
		return Item{}, nil
	}
	if rest, isEvent := bytes.CutPrefix(doc.Data, []byte(eventForm)); isEvent {
		hash, line, _ := bytes.Cut(rest, []byte(" "))
		events := []rules.Event{{}}
		if err := codec.Decode(line, &events[0]); err != nil {
			return Item{}, err
		}
		events[0].Hash = string(hash)
		return Item{Approval: rules.Replay(events), version: doc.Version, loneEvent: line}, nil
	}
	s := &state{}
	if err := codec.Decode(bytes.TrimPrefix(doc.Data, []byte(stateForm)), s); err != nil {
		return Item{}, err
	}
	return Item{Approval: &s.Approval, version: doc.Version, contentIn: s.ContentIn, metadataIn: s.MetadataIn}, nil
}

var errNoContent = errors.New("the event that holds an approval's content is missing")

// lacks lists the events that hold what the item does not have yet.
func (it Item) lacks() []int {
	var seqs []int
	if it.contentIn > 0 {
		seqs = append(seqs, it.contentIn)
	}
	if it.metadataIn > 0 && it.metadataIn != it.contentIn {
		seqs = append(seqs, it.metadataIn)
	}
	return seqs
}

// take fills in what the event seq holds.
func (it *Item) take(seq int, line []byte) error {
	var e rules.Event
	if line == nil {
		return errNoContent
	}
	if err := codec.Decode(line, &e); err != nil {
		return err
	}
	if e.Seq != seq || e.Draft == nil || seq == it.metadataIn && e.Intake == nil {
		return errNoContent
	}
	if seq == it.contentIn {
		setBulk(&it.Approval.Content, &e.Draft.Content)
		it.contentIn = 0
	}
	if seq == it.metadataIn {
		it.Approval.Metadata = e.Intake.Metadata
		it.metadataIn = 0
	}
	return nil
}

// FillFrom is [Shelf.Fill] for a caller that has all of the item's events.
func (it *Item) FillFrom(lines [][]byte) error {
	for _, seq := range it.lacks() {
		if seq > len(lines) {
			return errNoContent
		}
		if err := it.take(seq, lines[seq-1]); err != nil {
			return err
		}
	}
	return nil
}
