package redis

import (
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals/store"
)

const (
	// maxArguments keeps a command within what Lua can unpack. It is even, so
	// that pairs stay together.
	maxArguments = 2000
	// maxCallBytes stops a batch of large documents from growing further.
	maxCallBytes = 4 << 20
)

var jobOps = map[store.JobOp]any{
	store.JobSchedule: "schedule", store.JobCancel: "cancel", store.JobRenew: "renew", store.JobRelease: "release",
}

// A call gathers commits into the arguments of commit.lua. Changes to one
// index or counter are merged, which is most of what batching saves.
type call struct {
	keys    string
	written map[string]bool
	bytes   int
	// ordinary is set once a commit is not essential.
	ordinary bool

	// missing are the checks that expect version 0, and present the others.
	missing, present []check
	setKeys          []string
	setValues        []any
	values           []byte // What setValues are slices of.
	commands         []command
	merged           map[commandName]int // Places in commands.
	counts           map[counterName]int64
	jobs             []any
	topics           []any
}

type check struct {
	key            string
	expect, commit int
}

type commandName struct{ verb, kind, key string }

type command struct {
	commandName
	args []any
}

type counterName struct{ bucket, name string }

// calls are reused, since the room that one needs is much like the last one's.
var calls = sync.Pool{New: func() any {
	return &call{written: map[string]bool{}, merged: map[commandName]int{}, counts: map[counterName]int64{}}
}}

func takeCall(keys string) *call {
	b := calls.Get().(*call)
	b.keys = keys
	return b
}

func (b *call) recycle() {
	clear(b.written)
	clear(b.merged)
	clear(b.counts)
	clear(b.commands)
	*b = call{
		written: b.written, merged: b.merged, counts: b.counts, commands: b.commands[:0], jobs: b.jobs[:0],
		missing: b.missing[:0], present: b.present[:0], setKeys: b.setKeys[:0], setValues: b.setValues[:0], values: b.values[:0],
	}
	calls.Put(b)
}

// add takes c as the call's nth commit. It refuses one that writes the same
// document as an earlier one, because all checks run before any write.
func (b *call) add(c *store.Commit, nth int) bool {
	if b.bytes > maxCallBytes || slices.ContainsFunc(c.Writes, func(w store.Write) bool { return b.written[w.Key] }) {
		return false
	}
	b.ordinary = b.ordinary || !c.Essential
	for _, w := range c.Writes {
		b.write(w, nth)
	}
	for _, a := range c.Appends {
		b.bytes += len(a.Entry)
		b.merge(commandName{"RPUSH", logKind, a.Key}, a.Entry)
	}
	for _, change := range c.Indexes {
		if change.Remove {
			b.merge(commandName{"ZREM", indexKind, change.Index}, change.Member)
		} else {
			b.merge(commandName{"ZADD", indexKind, change.Index}, "0", change.Member)
		}
	}
	for _, change := range c.Counters {
		b.counts[counterName{change.Bucket, change.Name}] += change.By
	}
	for _, job := range c.Jobs {
		if job.Op == store.JobHold {
			b.merge(commandName{"ZADD", jobsKey, ""}, millis(job.At), job.ID)
			b.merge(commandName{"HSET", leasesKey, ""}, job.ID, job.Holder)
		} else {
			b.jobs = append(b.jobs, jobOps[job.Op], job.ID, millis(job.At), job.Holder)
		}
	}
	if c.Announce != "" {
		b.topics = append(b.topics, c.Announce)
	}
	return true
}

func (b *call) write(w store.Write, nth int) {
	b.written[w.Key] = true
	b.bytes += len(w.Data)
	key := b.keys + docKind + w.Key
	switch w.Expect {
	case store.AnyVersion:
	case 0:
		b.missing = append(b.missing, check{key: key, commit: nth})
	default:
		b.present = append(b.present, check{key: key, expect: w.Expect, commit: nth})
	}
	if w.Version == 0 {
		b.commands = append(b.commands, command{commandName{"DEL", docKind, w.Key}, nil}, command{commandName{"DEL", logKind, w.Key}, nil})
		return
	}
	start := len(b.values)
	b.values = strconv.AppendInt(b.values, int64(w.Version), 10)
	b.values = append(append(b.values, ' '), w.Data...)
	b.setKeys = append(b.setKeys, key)
	b.setValues = append(b.setValues, b.values[start:])
}

func (b *call) merge(name commandName, args ...any) {
	at, ok := b.merged[name]
	if !ok || len(b.commands[at].args) >= maxArguments {
		at = len(b.commands)
		b.merged[name] = at
		b.commands = append(b.commands, command{commandName: name})
	}
	b.commands[at].args = append(b.commands[at].args, args...)
}

// loser returns the commit that a failed check belongs to.
func (b *call) loser(failed int) int {
	if failed < len(b.missing) {
		return b.missing[failed].commit
	}
	return b.present[failed-len(b.missing)].commit
}

// encode returns the script's KEYS and ARGV.
func (b *call) encode(w *writer) (keys []string, args []any) {
	for counter, by := range b.counts {
		b.commands = append(b.commands, command{commandName{"HINCRBY", counterKind, counter.bucket}, []any{counter.name, by}})
	}
	keys = make([]string, 0, 5+len(b.missing)+len(b.present)+len(b.setKeys)+len(b.commands))
	keys = append(keys, b.keys+w.receipt, b.keys+jobsKey, b.keys+leasesKey, b.keys+unconfirmedKey, b.keys+sequenceKey)
	args = make([]any, 0, 4*cap(keys)+len(b.jobs))
	args = append(args, w.sent, !b.ordinary, w.store.waitReplicas > 0, len(b.missing), len(b.present))
	for _, c := range b.missing {
		keys = append(keys, c.key)
	}
	for _, c := range b.present {
		keys = append(keys, c.key)
		args = append(args, c.expect)
	}
	keys = append(keys, b.setKeys...)
	args = append(append(args, len(b.setValues)), b.setValues...)
	args = append(args, len(b.commands))
	for _, c := range b.commands {
		keys = append(keys, b.keys+c.kind+c.key)
		args = append(append(args, c.verb, len(c.args)), c.args...)
	}
	args = append(append(args, len(b.jobs)/4), b.jobs...)
	return keys, append(append(args, w.store.channel()), b.topics...)
}

func millis(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return strconv.FormatInt(max(t.UnixMilli(), 0), 10)
}
