// Package store is the contract between the service and whatever keeps its
// data: the [Store] interface, and the commits that it applies.
package store

import (
	"context"
	"errors"
	"time"
)

// FormatVersion is the storage format that this release writes. A store
// records it, and refuses to open a newer one.
const FormatVersion = 2

// ErrChanged is returned by [Store.Commit] when a document is not at the
// version that a write expects.
var ErrChanged = errors.New("a document changed since it was read")

// Store keeps documents, logs, indexes, counters and jobs, and knows nothing
// of what they mean. Each organisation has a space of its own, and no call
// spans two. The space "" belongs to the server itself.
//
// The package storagetest holds the suite that a Store must pass.
type Store interface {
	// Commit applies all of c or none of it, exactly once, and returns nil
	// only when it is durable. After any error but [ErrChanged], c may or may
	// not have been applied.
	Commit(ctx context.Context, c *Commit) error
	// Read returns a document for each key, all from one moment.
	Read(ctx context.Context, space string, keys ...string) ([]Document, error)
	// Log returns a log's entries, less the first skip.
	Log(ctx context.Context, space, key string, skip int) ([][]byte, error)
	// Scan returns the first limit members in r, all from one moment.
	Scan(ctx context.Context, space string, r Range, limit int) ([]string, error)
	// Count returns the number of members in r.
	Count(ctx context.Context, space string, r Range) (int, error)
	// Counters returns the counters of each bucket, by name.
	Counters(ctx context.Context, space string, buckets ...string) ([]map[string]int64, error)

	// Claim leases up to limit jobs that are due at now, oldest first. A job
	// whose lease has run out is due.
	Claim(ctx context.Context, space string, now time.Time, lease Lease, limit int) (Claimed, error)
	// Backlog describes the jobs that are due at now and not leased.
	Backlog(ctx context.Context, space string, now time.Time) (Backlog, error)

	// Watch calls changed with the Announce of every commit, by any process,
	// until ctx ends. It passes "" when it starts to listen and whenever it
	// may have missed one. changed must not block.
	Watch(ctx context.Context, changed func(topic string))
	Close() error
}

// Document is a stored value. A missing one has version 0.
type Document struct {
	Version int
	Data    []byte
}

// Commit is one atomic change to one space.
type Commit struct {
	Space    string
	Writes   []Write
	Appends  []Append
	Indexes  []IndexChange
	Counters []CounterChange
	Jobs     []JobChange
	// Announce, if set, is passed to watchers.
	Announce string
	// Essential marks a commit that frees room, or finishes work that was
	// already accepted. A store that is full takes it if it can.
	Essential bool
}

// AnyVersion is the [Write.Expect] that always holds.
const AnyVersion = -1

// Write stores a document, if it is now at version Expect. Version 0 deletes
// it, together with the log of the same key.
type Write struct {
	Key    string
	Expect int
	Document
}

// Append adds an entry to the end of a log.
type Append struct {
	Key   string
	Entry []byte
}

// IndexChange adds a member to an ordered set, or removes it.
type IndexChange struct {
	Index  string
	Member string
	Remove bool
}

// Range selects the members of several indexes, in one byte order. Both
// bounds are exclusive, and "" is no bound.
type Range struct {
	Indexes       []string
	After, Before string
	Descending    bool
}

// CounterChange adds to a counter. One that reaches zero disappears.
type CounterChange struct {
	Bucket string
	Name   string
	By     int64
}

// JobOp is what a [JobChange] does.
type JobOp int

// A job is only an id and a time: what to do is worked out when it runs.
const (
	// JobSchedule makes the job due at At. If it is leased, that takes effect
	// when it is released, so a job never runs twice at once and never misses
	// a change made while it ran.
	JobSchedule JobOp = iota + 1
	// JobCancel removes the job, unless it is leased.
	JobCancel
	// JobHold creates the job already leased to Holder until At.
	JobHold
	// JobRenew extends the lease until At, if Holder still has it.
	JobRenew
	// JobRelease ends Holder's lease. The job is then due at the earlier of At
	// and any time scheduled meanwhile, or gone if there is neither. If Holder
	// has lost the lease, the job is scheduled to run again at once.
	JobRelease
)

// JobChange changes one job.
type JobChange struct {
	Op     JobOp
	ID     string
	At     time.Time
	Holder string
}

// Lease is the right to run a job until a time.
type Lease struct {
	Holder string
	Until  time.Time
}

// Claimed is the result of [Store.Claim].
type Claimed struct {
	Jobs []Job
	// Next is when the next job falls due or lease runs out, or zero.
	Next time.Time
}

// Job is a claimed job.
type Job struct {
	ID string
	// Orphaned is set if the last holder never released it, and so may have
	// done the work without recording it.
	Orphaned bool
}

// Backlog is the work that waits for a worker.
type Backlog struct {
	Jobs int
	// Oldest is when the longest-waiting job fell due, or zero.
	Oldest time.Time
	// Parked is how many more wait for their destination, and Outdated how many
	// approvals are still in an earlier format. A Store leaves both 0.
	Parked, Outdated int
	// InLine is how many this process is sending or has next in line. A Store leaves it 0.
	InLine int
}
