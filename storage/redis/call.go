package redis

import (
	"slices"
	"strconv"
	"time"

	"github.com/signoff-bot/signoff/approvals"
)

const (
	// maxArguments keeps a command within what Lua can unpack. It is even, so
	// that pairs stay together.
	maxArguments = 2000
	// maxCallBytes stops a batch of large documents from growing further.
	maxCallBytes = 4 << 20
)

var jobOps = map[approvals.JobOp]string{
	approvals.JobSchedule: "schedule", approvals.JobCancel: "cancel", approvals.JobRenew: "renew", approvals.JobRelease: "release",
}

// A call gathers commits into the arguments of commit.lua. Changes to one
// index or counter are merged, which is most of what batching saves.
type call struct {
	keys    string
	written map[string]bool
	bytes   int

	checks   []check
	commands []command
	merged   map[commandName]int // Places in commands.
	counts   map[counterName]int64
	jobs     []any
	topics   []any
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

func newCall(keys string) *call {
	return &call{keys: keys, written: map[string]bool{}, merged: map[commandName]int{}, counts: map[counterName]int64{}}
}

// add takes c as the call's nth commit. It refuses one that writes the same
// document as an earlier one, because all checks run before any write.
func (b *call) add(c *approvals.Commit, nth int) bool {
	if b.bytes > maxCallBytes || slices.ContainsFunc(c.Writes, func(w approvals.Write) bool { return b.written[w.Key] }) {
		return false
	}
	for _, w := range c.Writes {
		b.write(w, nth)
	}
	for _, a := range c.Appends {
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
		if job.Op == approvals.JobHold {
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

func (b *call) write(w approvals.Write, nth int) {
	b.written[w.Key], b.bytes = true, b.bytes+len(w.Data)
	if w.Expect != approvals.AnyVersion {
		b.checks = append(b.checks, check{key: w.Key, expect: w.Expect, commit: nth})
	}
	if w.Version == 0 {
		b.commands = append(b.commands, command{commandName{"DEL", docKind, w.Key}, nil}, command{commandName{"DEL", logKind, w.Key}, nil})
		return
	}
	value := strconv.AppendInt(make([]byte, 0, len(w.Data)+8), int64(w.Version), 10)
	b.commands = append(b.commands, command{commandName{"SET", docKind, w.Key}, []any{append(append(value, ' '), w.Data...)}})
}

func (b *call) merge(name commandName, args ...any) {
	at, ok := b.merged[name]
	if !ok || len(b.commands[at].args) >= maxArguments {
		at = len(b.commands)
		b.merged[name], b.commands = at, append(b.commands, command{commandName: name})
	}
	b.commands[at].args = append(b.commands[at].args, args...)
}

// encode returns the script's KEYS and ARGV.
func (b *call) encode(receipt string, number int, channel string) (keys []string, args []any) {
	for counter, by := range b.counts {
		b.commands = append(b.commands, command{commandName{"HINCRBY", counterKind, counter.bucket}, []any{counter.name, by}})
	}
	keys = append(make([]string, 0, 3+len(b.checks)+len(b.commands)), b.keys+receipt, b.keys+jobsKey, b.keys+leasesKey)
	args = append(make([]any, 0, 6*cap(keys)+len(b.jobs)), number, len(b.checks))
	for _, c := range b.checks {
		keys, args = append(keys, b.keys+docKind+c.key), append(args, c.expect)
	}
	args = append(args, len(b.commands))
	for _, c := range b.commands {
		keys, args = append(keys, b.keys+c.kind+c.key), append(append(args, c.verb, len(c.args)), c.args...)
	}
	args = append(append(args, len(b.jobs)/4), b.jobs...)
	return keys, append(append(args, channel), b.topics...)
}

func millis(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return strconv.FormatInt(max(t.UnixMilli(), 0), 10)
}
