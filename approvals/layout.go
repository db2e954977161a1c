package approvals

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
	"github.com/signoff-bot/signoff/approvals/internal/shelf"
)

// This file and package shelf are the storage format: what is kept under which
// key. A change to them, or to a stored type's JSON, needs a new FormatVersion.

// serverSpace holds what belongs to no organisation.
const serverSpace = ""

// Indexes that are not of approvals.
const (
	orgsIndex    = "orgs"
	recordsIndex = "records"
)

// The first part of a key. A delivery's job has the key of its document.
const (
	approvalPrefix = shelf.Prefix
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

// A pointer leads from another name of an approval to its id. It is stored as
// the id, a space and the revision, and in format 1 as JSON.
type pointer struct {
	ID       string `json:"id"`
	Revision int    `json:"revision,omitzero"`
}

func (p pointer) encode() []byte { return []byte(p.ID + " " + strconv.Itoa(p.Revision)) }

func decodePointer(data []byte) (p pointer, err error) {
	if bytes.HasPrefix(data, []byte("{")) {
		err = codec.Decode(data, &p)
		return p, err
	}
	_, err = fmt.Sscan(string(data), &p.ID, &p.Revision)
	return p, err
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
func pointersOf(id string, events []Event) []Write {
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
		data := pointer{ID: id, Revision: e.Revision}.encode()
		for _, key := range keys {
			writes = append(writes, Write{Key: key, Document: Document{Version: 1, Data: data}})
		}
	}
	return writes
}

// position is an approval's place in every index: its time, then its id.
func position(at time.Time, id string) string {
	var millis [8]byte
	binary.BigEndian.PutUint64(millis[:], uint64(max(at.UnixMilli(), 0)))
	return hex.EncodeToString(millis[len(millis)-positionTimeDigits/2:]) + id
}

const positionTimeDigits = 12

func idAt(position string) string { return position[positionTimeDigits:] }

// A facet is one way of narrowing a list that has an index of its own.
type facet struct{ source, field, value string }

// Every approval has one of these two facets, by the format that it is stored in.
// So the second one's indexes are what is left to upgrade, and they take in
// whatever a replica of the release before still writes.
var (
	anyCurrent  = facet{field: "all"}
	anyOutdated = facet{}
)

// awaitingIndex lists the approvals that wait for a person or a group.
func awaitingIndex(name string) string { return "awaiting:" + join(name) }

// index names the approvals that share a facet, a status and privacy. Keeping
// these apart makes the common lists and totals exact without reading any
// approval that is not shown.
func (f facet) index(status Status, private bool) string {
	suffix := ""
	if private {
		suffix = "/private"
	}
	return url.QueryEscape(f.source) + "/" + f.field + "/" + url.QueryEscape(f.value) + "/" + string(status) + suffix
}

func (f facet) indexes(statuses []Status, privacies ...bool) []string {
	var names []string
	for _, status := range statuses {
		for _, private := range privacies {
			names = append(names, f.index(status, private))
		}
	}
	return names
}

func indexesOf(a *Approval, outdated bool) []string {
	if a == nil {
		return nil
	}
	facets := append(make([]facet, 0, 8), anyCurrent)
	awaited := a.AwaitedNames()
	if outdated {
		facets[0] = anyOutdated
		awaited = nil
	}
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
	names := make([]string, 0, len(facets)+len(awaited))
	for _, f := range facets {
		names = append(names, f.index(a.Status, a.Owner != ""))
	}
	for _, name := range awaited {
		names = append(names, awaitingIndex(name))
	}
	return names
}

// moveApproval brings indexes, counters and the timer from what is stored to
// after, which is nil for an approval that is deleted.
func moveApproval(c *Commit, stored shelf.Item, after *Approval) {
	before := stored.Approval
	a := after
	if a == nil {
		a = before
	}
	member := position(a.CreatedAt, a.ID)
	was := indexesOf(before, stored.Outdated())
	is := indexesOf(after, false)
	c.Indexes = slices.Grow(c.Indexes, len(was)+len(is))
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
	stored := a.Version - len(c.Events)
	commit := &c.records
	commit.Space = a.Org
	commit.Writes = append(commit.Writes, pointersOf(a.ID, c.Events)...)
	if err := c.stored.Put(commit, a, c.Lines); err != nil {
		return nil, err
	}
	moveApproval(commit, c.stored, a)
	for _, s := range a.Subscriptions {
		if s.Owed > stored {
			commit.Jobs = append(commit.Jobs, JobChange{Op: JobSchedule, ID: deliveryKey(a.ID, s.Recipient), At: c.Now})
		}
	}
	if c.Before != nil && (c.Before.Status != a.Status || c.Before.Result != a.Result || c.Before.Comments != a.Comments) {
		commit.Announce = a.ID
	}
	return commit, nil
}
