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

var jobOps = map[store.JobOp]string{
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

	// fresh are the documents to set that must be missing, and others the rest.
	// checks are all the other versions that are expected.
	fresh, others []document
	checks        []check
	values        []byte // What the documents' values are slices of.
	commands      []command
	merged        map[commandName]int // Places in commands.
	counts        map[counterName]int64
	jobs          []string
	topics        []string
	args          []any
}

type document struct {
	key    string
	value  []byte
	commit int
}

type check struct {
	key            string
	expect, commit int
}

// An action is a Redis command, and the kind of key that it is for.
type action struct{ verb, kind string }

var (
	deleteDocument = &action{"DEL", docKind}
	deleteLog      = &action{"DEL", logKind}
	appendEntries  = &action{"RPUSH", logKind}
	addMembers     = &action{"ZADD", indexKind}
	removeMembers  = &action{"ZREM", indexKind}
	addToCounter   = &action{"HINCRBY", counterKind}
	addJobs        = &action{"ZADD", jobsKey}
	addLeases      = &action{"HSET", leasesKey}
)

type commandName struct {
	*action
	key string
}

// A command's arguments are either words or a log's entries.
type command struct {
	commandName
	words   []string
	entries [][]byte
}

func (c *command) arguments() int { return len(c.words) + len(c.entries) }

// repeats reports whether c differs from other only in its key.
func (c *command) repeats(other *command) bool {
	return c.verb == other.verb && len(c.entries)+len(other.entries) == 0 && slices.Equal(c.words, other.words)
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
	clear(b.args)
	for i, c := range b.commands {
		b.commands[i] = command{words: c.words[:0]}
	}
	*b = call{
		written: b.written, merged: b.merged, counts: b.counts, commands: b.commands[:0], jobs: b.jobs[:0],
		fresh: b.fresh[:0], others: b.others[:0], checks: b.checks[:0], values: b.values[:0], args: b.args[:0],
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
		log := b.merging(appendEntries, a.Key)
		log.entries = append(log.entries, a.Entry)
	}
	for _, change := range c.Indexes {
		if change.Remove {
			b.merge(removeMembers, change.Index, change.Member)
		} else {
			b.merge(addMembers, change.Index, "0", change.Member)
		}
	}
	for _, change := range c.Counters {
		b.counts[counterName{change.Bucket, change.Name}] += change.By
	}
	for _, job := range c.Jobs {
		if job.Op == store.JobHold {
			b.merge(addJobs, "", millis(job.At), job.ID)
			b.merge(addLeases, "", job.ID, job.Holder)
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
	isFresh := w.Expect == 0 && w.Version != 0
	if w.Expect != store.AnyVersion && !isFresh {
		b.checks = append(b.checks, check{key: key, expect: w.Expect, commit: nth})
	}
	if w.Version == 0 {
		b.start(commandName{deleteDocument, w.Key})
		b.start(commandName{deleteLog, w.Key})
		return
	}
	start := len(b.values)
	b.values = strconv.AppendInt(b.values, int64(w.Version), 10)
	b.values = append(append(b.values, ' '), w.Data...)
	doc := document{key: key, value: b.values[start:], commit: nth}
	if isFresh {
		b.fresh = append(b.fresh, doc)
	} else {
		b.others = append(b.others, doc)
	}
}

// start adds a command, with whatever room for words an earlier call left there.
func (b *call) start(name commandName) *command {
	b.commands = slices.Grow(b.commands, 1)[:len(b.commands)+1]
	c := &b.commands[len(b.commands)-1]
	c.commandName = name
	return c
}

// merging returns the command that takes more arguments for a key.
func (b *call) merging(what *action, key string) *command {
	name := commandName{what, key}
	if at, ok := b.merged[name]; ok && b.commands[at].arguments() < maxArguments {
		return &b.commands[at]
	}
	b.merged[name] = len(b.commands)
	return b.start(name)
}

func (b *call) merge(what *action, key string, words ...string) {
	c := b.merging(what, key)
	c.words = append(c.words, words...)
}

// loser returns the commit that a failed check belongs to.
func (b *call) loser(failed int) int {
	if failed < len(b.checks) {
		return b.checks[failed].commit
	}
	return b.fresh[failed-len(b.checks)].commit
}

// encode returns the script's KEYS and ARGV.
func (b *call) encode(w *writer) (keys []string, args []any) {
	for counter, by := range b.counts {
		c := b.start(commandName{addToCounter, counter.bucket})
		c.words = append(c.words, counter.name, strconv.FormatInt(by, 10))
	}
	keys = make([]string, 0, 5+len(b.checks)+len(b.fresh)+len(b.others)+len(b.commands))
	keys = append(keys, b.keys+w.receipt, b.keys+jobsKey, b.keys+leasesKey, b.keys+unconfirmedKey, b.keys+sequenceKey)
	b.args = append(b.args, w.sent, !b.ordinary, w.store.waitReplicas > 0, len(b.checks))
	for _, c := range b.checks {
		keys = append(keys, c.key)
		b.args = append(b.args, c.expect)
	}
	b.args = append(b.args, len(b.fresh), len(b.fresh)+len(b.others))
	for _, docs := range [][]document{b.fresh, b.others} {
		for _, doc := range docs {
			keys = append(keys, doc.key)
			b.args = append(b.args, doc.value)
		}
	}
	for _, c := range b.commands {
		keys = append(keys, b.keys+c.kind+c.key)
	}
	b.encodeCommands()
	b.args = append(b.args, len(b.jobs)/4)
	b.encodeWords(b.jobs)
	b.args = append(b.args, w.store.channel())
	b.encodeWords(b.topics)
	return keys, b.args
}

// encodeCommands gives a run of commands their arguments once, if they share
// them. The indexes that a burst of like requests goes into do.
func (b *call) encodeCommands() {
	countAt := len(b.args)
	b.args = append(b.args, nil)
	runs := 0
	for rest := b.commands; len(rest) > 0; runs++ {
		c := &rest[0]
		run := 1
		for run < len(rest) && rest[run].repeats(c) {
			run++
		}
		b.args = append(b.args, &c.verb, run, c.arguments())
		b.encodeWords(c.words)
		for _, entry := range c.entries {
			b.args = append(b.args, entry)
		}
		rest = rest[run:]
	}
	b.args[countAt] = runs
}

// encodeWords passes pointers, which unlike strings need no allocation to be an any.
func (b *call) encodeWords(words []string) {
	for i := range words {
		b.args = append(b.args, &words[i])
	}
}

func millis(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return strconv.FormatInt(max(t.UnixMilli(), 0), 10)
}
