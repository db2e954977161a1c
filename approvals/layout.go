package approvals

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
)

// This file is the storage format: what is kept under which key. A change to
// it, or to a stored type's JSON, needs a new FormatVersion and a migration.

// serverSpace holds what belongs to no organisation.
const serverSpace = ""

// Indexes that are not of approvals.
const (
	orgsIndex    = "orgs"
	recordsIndex = "records"
)

// The first part of a key. A delivery's job has the key of its document.
const (
	approvalPrefix = "a/" // The document and the log of an approval.
	deliveryPrefix = "d/"
	recordPrefix   = "r/"
	timerPrefix    = "t/" // The job that expires and escalates an approval.
	forgetPrefix   = "f/" // The job that deletes a record when its time is up.
)

// join makes one name of several parts, whatever they contain.
func join(parts ...string) string {
	escaped := make([]string, len(parts))
	for i, part := range parts {
		escaped[i] = url.QueryEscape(part)
	}
	return strings.Join(escaped, "/")
}

func split(name string) []string {
	parts := strings.Split(name, "/")
	for i, part := range parts {
		parts[i], _ = url.QueryUnescape(part) // join escaped it.
	}
	return parts
}

func deliveryKey(id string, to Recipient) string { return deliveryPrefix + id + "/" + to.String() }

// A pointer leads from another name of an approval to its id.
type pointer struct {
	ID       string `json:"id"`
	Revision int    `json:"revision,omitzero"`
}

func codeKey(code string) string { return "c/" + code }

func refKey(source, ref string) string { return "n/" + join(source, ref) }

// uniqueKeys are the names that a repeat of the request would share with it.
func uniqueKeys(in *Intake) []string {
	var keys []string
	if in.IdempotencyKey != "" {
		keys = append(keys, "i/"+join(string(in.Requester.Kind), in.Requester.ID, in.Source, in.IdempotencyKey))
	}
	if in.Ref != "" {
		keys = append(keys, refKey(in.Source, in.Ref))
	}
	return keys
}

// pointersOf returns the writes that claim the names which events give to the
// approval id. Old codes stay, so that they can be refused with a reason.
func pointersOf(id string, events []Event) ([]Write, error) {
	var writes []Write
	for i := range events {
		e := &events[i]
		if e.Draft == nil {
			continue
		}
		keys := []string{codeKey(e.Draft.Code)}
		if e.Intake != nil {
			keys = append(keys, uniqueKeys(e.Intake)...)
		}
		data, err := codec.Encode(pointer{ID: id, Revision: e.Revision})
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			writes = append(writes, Write{Key: key, Document: Document{Version: 1, Data: data}})
		}
	}
	return writes, nil
}

// position is an approval's place in every index: its time, then its id.
func position(at time.Time, id string) string {
	return fmt.Sprintf("%0*x", positionTimeDigits, max(at.UnixMilli(), 0)) + id
}

const positionTimeDigits = 12

// A facet is one way of narrowing a list that has an index of its own.
type facet struct{ source, field, value string }

// index names the approvals that share a facet, a status and privacy. Keeping
// these apart makes the common lists and totals exact without reading any
// approval that is not shown.
func (f facet) index(status Status, private bool) string {
	name := join(f.source, f.field, f.value) + "/" + string(status)
	if private {
		name += "/private"
	}
	return name
}

func indexesOf(a *Approval) []string {
	if a == nil {
		return nil
	}
	facets := []facet{{}}
	add := func(source, field, value string) {
		if value != "" {
			facets = append(facets, facet{source, field, value})
		}
	}
	add("", "type", a.Type)
	for _, issue := range a.Issues {
		add("", "issue", issue)
	}
	for _, source := range slices.Compact([]string{"", a.Source}) {
		add(source, "agent", a.Requester.Agent())
		add(source, "owner", a.Owner)
		add(source, "label", a.Label)
	}
	if a.Source != "" {
		facets = append(facets, facet{source: a.Source})
	}
	names := make([]string, len(facets))
	for i, f := range facets {
		names[i] = f.index(a.Status, a.Owner != "")
	}
	return names
}

// moveApproval brings indexes, counters and the timer from before to after. Either
// may be nil, for an approval that is new or deleted.
func moveApproval(c *Commit, before, after *Approval) {
	a := after
	if a == nil {
		a = before
	}
	member := position(a.CreatedAt, a.ID)
	was := indexesOf(before)
	is := indexesOf(after)
	for _, index := range was {
		if !slices.Contains(is, index) {
			c.Indexes = append(c.Indexes, IndexChange{Index: index, Member: member, Remove: true})
		}
	}
	for _, index := range is {
		if !slices.Contains(was, index) {
			c.Indexes = append(c.Indexes, IndexChange{Index: index, Member: member})
		}
	}
	if before == nil || after == nil || tallyOf(before) != tallyOf(after) {
		countApproval(c, before, -1)
		countApproval(c, after, +1)
	}

	var wasDue, isDue time.Time
	if before != nil {
		wasDue = before.NextTimer()
	}
	if after != nil {
		isDue = after.NextTimer()
	}
	switch {
	case isDue.Equal(wasDue):
	case isDue.IsZero():
		c.Jobs = append(c.Jobs, JobChange{Op: JobCancel, ID: timerPrefix + a.ID})
	default:
		c.Jobs = append(c.Jobs, JobChange{Op: JobSchedule, ID: timerPrefix + a.ID, At: isDue})
	}
}

// commit returns everything that the change writes.
func (c *change) commit() (*Commit, error) {
	a := c.After
	key := approvalPrefix + a.ID
	data, err := codec.Encode(a)
	if err != nil {
		return nil, err
	}
	pointers, err := pointersOf(a.ID, c.Events)
	if err != nil {
		return nil, err
	}
	stored := a.Version - len(c.Events)
	commit := &c.records
	commit.Space = a.Org
	commit.Writes = append(commit.Writes, pointers...)
	commit.Writes = append(commit.Writes, Write{Key: key, Expect: stored, Document: Document{Version: a.Version, Data: data}})
	for _, line := range c.Lines {
		commit.Appends = append(commit.Appends, Append{Key: key, Entry: line})
	}
	moveApproval(commit, c.Before, a)
	for _, s := range a.Subscriptions {
		if s.Owed > stored {
			commit.Jobs = append(commit.Jobs, JobChange{Op: JobSchedule, ID: deliveryKey(a.ID, s.Recipient), At: c.Now})
		}
	}
	if c.Before != nil && (c.Before.Status != a.Status || c.Before.Result != a.Result) {
		commit.Announce = a.ID
	}
	return commit, nil
}
