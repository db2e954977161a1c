// Package storagetest holds the suite that every [approvals.Store] must pass,
// and starts real stores for other tests.
package storagetest

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/store"
)

// Run checks store against the contract. Each test uses spaces of its own.
func Run(t *testing.T, store approvals.Store) {
	t.Helper()
	for name, test := range map[string]func(fixture){
		"documents": documents, "a refused commit changes nothing": refusedCommit, "spaces are apart": spacesApart,
		"logs": logs, "indexes": indexes, "counters": counters, "one winner": oneWinner, "a large commit": largeCommit, "watch": watch,
		"jobs come in order": jobOrder, "leases": leases, "a lost lease": lostLease, "scheduling a running job": schedulingWhileLeased,
		"held jobs": heldJobs, "each job has one claimant": oneClaimant, "single entries": singleEntries,
		"a deletion is checked too": checkedDeletion, "like changes under several keys": likeChanges,
	} {
		t.Run(name, func(t *testing.T) { test(fixture{t, store, name}) })
	}
}

type fixture struct {
	*testing.T
	store approvals.Store
	space string
}

func (f fixture) try(c approvals.Commit) error {
	c.Space = f.space
	return f.store.Commit(f.Context(), &c)
}

func (f fixture) commit(c approvals.Commit) {
	f.Helper()
	require.NoError(f, f.try(c))
}

func (f fixture) read(keys ...string) []approvals.Document {
	docs, err := f.store.Read(f.Context(), f.space, keys...)
	require.NoError(f, err)
	return docs
}

func (f fixture) log(key string, skip int) (entries []string) {
	lines, err := f.store.Log(f.Context(), f.space, key, skip)
	require.NoError(f, err)
	for _, line := range lines {
		entries = append(entries, string(line))
	}
	return entries
}

// members checks Scan and Count against each other on the way.
func (f fixture) members(r approvals.Range) []string {
	members, err := f.store.Scan(f.Context(), f.space, r, 10_000)
	require.NoError(f, err)
	count, err := f.store.Count(f.Context(), f.space, r)
	require.NoError(f, err)
	assert.Len(f, members, count)
	return members
}

func (f fixture) counters(buckets ...string) []map[string]int64 {
	counters, err := f.store.Counters(f.Context(), f.space, buckets...)
	require.NoError(f, err)
	return counters
}

func doc(version int, data string) approvals.Document {
	return approvals.Document{Version: version, Data: []byte(data)}
}

func put(key string, expect, version int, data string) []approvals.Write {
	return []approvals.Write{{Key: key, Expect: expect, Document: doc(version, data)}}
}

func in(indexes ...string) approvals.Range { return approvals.Range{Indexes: indexes} }

func documents(f fixture) {
	const key, binary = "a/{odd} key ✓", "1 \x00\xff\r\n"
	assert.Equal(f, []approvals.Document{{}}, f.read(key))
	f.commit(approvals.Commit{Writes: put(key, 0, 12, binary)})
	assert.Equal(f, []approvals.Document{{}, doc(12, binary)}, f.read("other", key))

	for _, wrong := range []int{0, 1, 2, 120} {
		require.ErrorIs(f, f.try(approvals.Commit{Writes: put(key, wrong, 13, "x")}), approvals.ErrChanged, "expecting %d", wrong)
	}
	require.ErrorIs(f, f.try(approvals.Commit{Writes: put("other", 1, 2, "x")}), approvals.ErrChanged)
	f.commit(approvals.Commit{Writes: put(key, 12, 13, "second")})
	f.commit(approvals.Commit{Writes: put(key, approvals.AnyVersion, 3, "third")})
	assert.Equal(f, []approvals.Document{doc(3, "third")}, f.read(key))
	f.commit(approvals.Commit{Writes: put(key, 3, 0, "")})
	assert.Equal(f, []approvals.Document{{}}, f.read(key))
}

func checkedDeletion(f fixture) {
	f.commit(approvals.Commit{Writes: put("a", 0, 0, "")})
	f.commit(approvals.Commit{Writes: put("a", 0, 1, "kept")})
	for _, wrong := range []int{0, 2, 10} {
		require.ErrorIs(f, f.try(approvals.Commit{Writes: put("a", wrong, 0, "")}), approvals.ErrChanged, "expecting %d", wrong)
	}
	assert.Equal(f, []approvals.Document{doc(1, "kept")}, f.read("a"))
}

// likeChanges is for a store that sends what changes have in common only once.
func likeChanges(f fixture) {
	f.commit(approvals.Commit{
		Appends: []approvals.Append{{Key: "a", Entry: []byte("1")}, {Key: "b", Entry: []byte("2")}},
		Indexes: []approvals.IndexChange{
			{Index: "x", Member: "m"}, {Index: "y", Member: "m"}, {Index: "z", Member: "m"}, {Index: "z", Member: "n"},
		},
		Counters: []approvals.CounterChange{{Bucket: "c", Name: "n", By: 1}, {Bucket: "d", Name: "n", By: 1}},
	})
	assert.Equal(f, [][]string{{"1"}, {"2"}}, [][]string{f.log("a", 0), f.log("b", 0)})
	assert.Equal(f, [][]string{{"m"}, {"m"}, {"m", "n"}}, [][]string{f.members(in("x")), f.members(in("y")), f.members(in("z"))})
	assert.Equal(f, []map[string]int64{{"n": 1}, {"n": 1}}, f.counters("c", "d"))

	f.commit(approvals.Commit{
		Indexes:  []approvals.IndexChange{{Index: "x", Member: "m", Remove: true}, {Index: "z", Member: "m", Remove: true}},
		Counters: []approvals.CounterChange{{Bucket: "c", Name: "n", By: -1}, {Bucket: "d", Name: "n", By: -1}},
	})
	assert.Equal(f, []string{"m", "n"}, f.members(in("x", "y", "z")))
	assert.Equal(f, []map[string]int64{{}, {}}, f.counters("c", "d"))
}

func oneOfEach(key string, expect int) approvals.Commit {
	return approvals.Commit{
		Writes:   append(put("beside "+key, approvals.AnyVersion, 1, "x"), put("doc", expect, expect+1, key)...),
		Appends:  []approvals.Append{{Key: "doc", Entry: []byte(key)}},
		Indexes:  []approvals.IndexChange{{Index: "i", Member: key}},
		Counters: []approvals.CounterChange{{Bucket: "b", Name: "n", By: 1}},
		Jobs:     []approvals.JobChange{{Op: approvals.JobSchedule, ID: key, At: at(0)}},
	}
}

func (f fixture) assertEmpty(key string) {
	assert.Equal(f, []approvals.Document{{}, {}}, f.read("doc", "beside "+key))
	assert.Empty(f, f.log("doc", 0))
	assert.Empty(f, f.members(in("i")))
	assert.Empty(f, f.counters("b")[0])
	assert.Empty(f, f.claim("me", 0).Jobs)
}

func refusedCommit(f fixture) {
	require.ErrorIs(f, f.try(oneOfEach("k", 7)), approvals.ErrChanged)
	f.assertEmpty("k")
}

func spacesApart(f fixture) {
	f.commit(oneOfEach("k", 0))
	for _, suffix := range []string{"}", ":", "/x", "%"} {
		fixture{f.T, f.store, f.space + suffix}.assertEmpty("k")
	}
}

func logs(f fixture) {
	f.commit(approvals.Commit{Writes: put("a", 0, 1, ""),
		Appends: []approvals.Append{{Key: "a", Entry: []byte("1")}, {Key: "ab", Entry: []byte("x")}, {Key: "a", Entry: []byte("2")}}})
	f.commit(approvals.Commit{Appends: []approvals.Append{{Key: "a", Entry: []byte("3")}}})
	assert.Equal(f, []string{"1", "2", "3"}, f.log("a", 0))
	assert.Equal(f, []string{"3"}, f.log("a", 2))
	assert.Empty(f, f.log("a", 3))
	f.commit(approvals.Commit{Writes: put("a", 1, 0, "")})
	assert.Empty(f, f.log("a", 0))
	assert.Equal(f, []string{"x"}, f.log("ab", 0))
}

func singleEntries(f fixture) {
	reader, ok := f.store.(store.EntryReader)
	if !ok {
		return // It is optional.
	}
	f.commit(approvals.Commit{Appends: []approvals.Append{{Key: "a", Entry: []byte("1")}, {Key: "a", Entry: []byte("2")}}})
	entries, err := reader.Entries(f.Context(), f.space, []store.Place{{Key: "a", Skip: 2}, {Key: "a", Skip: 1}, {Key: "b"}}...)
	require.NoError(f, err)
	assert.Equal(f, [][]byte{nil, []byte("2"), nil}, entries)
}

func indexes(f fixture) {
	f.commit(approvals.Commit{Indexes: []approvals.IndexChange{
		{Index: "x", Member: "a"}, {Index: "x", Member: "c"}, {Index: "x", Member: "e"}, {Index: "x/y", Member: "b"},
		{Index: "x/y", Member: "d"}, {Index: "w", Member: "z"},
	}})
	f.commit(approvals.Commit{Indexes: []approvals.IndexChange{{Index: "x", Member: "a"}, {Index: "x", Member: "absent", Remove: true}}})
	both := []string{"x", "x/y", "absent"}
	assert.Equal(f, []string{"a", "c", "e"}, f.members(in("x")))
	assert.Equal(f, []string{"a", "b", "c", "d", "e"}, f.members(in(both...)))
	assert.Equal(f, []string{"b", "c", "d"}, f.members(approvals.Range{Indexes: both, After: "a", Before: "e"}))
	assert.Equal(f, []string{"d", "c", "b"}, f.members(approvals.Range{Indexes: both, After: "a", Before: "e", Descending: true}))
	assert.Equal(f, []string{"e", "d"}, f.members(approvals.Range{Indexes: both, After: "cc", Descending: true}))
	assert.Empty(f, f.members(approvals.Range{Indexes: both, After: "d", Before: "b"}))
	top, err := f.store.Scan(f.Context(), f.space, approvals.Range{Indexes: both, Descending: true}, 2)
	require.NoError(f, err)
	assert.Equal(f, []string{"e", "d"}, top)
	f.commit(approvals.Commit{Indexes: []approvals.IndexChange{{Index: "x", Member: "c", Remove: true}}})
	assert.Equal(f, []string{"a", "e"}, f.members(in("x")))
}

func counters(f fixture) {
	f.commit(approvals.Commit{Counters: []approvals.CounterChange{{Bucket: "d", Name: "a", By: 2}, {Bucket: "d", Name: "b", By: 1 << 40},
		{Bucket: "d1", Name: "a", By: 5}}})
	f.commit(approvals.Commit{Counters: []approvals.CounterChange{{Bucket: "d", Name: "a", By: -2}, {Bucket: "d1", Name: "a", By: 1}}})
	assert.Equal(f, []map[string]int64{{"b": 1 << 40}, {}, {"a": 6}}, f.counters("d", "absent", "d1"))
}

func oneWinner(f fixture) {
	const rounds, racers = 5, 40
	for round := range rounds {
		var group sync.WaitGroup
		var won atomic.Int32
		for racer := range racers {
			group.Go(func() {
				key := fmt.Sprint(round, "-", racer)
				assert.NoError(f, f.try(approvals.Commit{Writes: put("own "+key, 0, 1, key)}), "a bystander in the same batch")
				if err := f.try(oneOfEach(key, round)); err == nil {
					won.Add(1)
				} else if !errors.Is(err, approvals.ErrChanged) {
					f.Error(err)
				}
			})
		}
		group.Wait()
		require.EqualValues(f, 1, won.Load())
	}
	assert.Equal(f, f.log("doc", 0), f.members(in("i")))
	assert.Equal(f, []map[string]int64{{"n": rounds}}, f.counters("b"))
}

func largeCommit(f fixture) {
	const count = 4500
	var c approvals.Commit
	for i := range count {
		c.Appends = append(c.Appends, approvals.Append{Key: "log", Entry: []byte(strconv.Itoa(i))})
		c.Indexes = append(c.Indexes, approvals.IndexChange{Index: "i", Member: strconv.Itoa(i)})
	}
	f.commit(c)
	assert.Equal(f, []string{"4498", "4499"}, f.log("log", count-2))
	assert.Len(f, f.members(in("i")), count)
}

func watch(f fixture) {
	ctx, stop := context.WithCancel(f.Context())
	topics, stopped := make(chan string, 100), make(chan struct{})
	go func() {
		defer close(stopped)
		f.store.Watch(ctx, func(topic string) { topics <- topic })
	}()
	assert.Empty(f, <-topics, "it says when it starts to listen")
	require.ErrorIs(f, f.try(approvals.Commit{Writes: put("k", 3, 4, ""), Announce: "refused"}), approvals.ErrChanged)
	f.commit(approvals.Commit{Writes: put("k", 0, 1, ""), Announce: "stored"})
	for topic := <-topics; topic != "stored"; topic = <-topics {
		assert.NotEqual(f, "refused", topic)
	}
	stop()
	<-stopped
}
