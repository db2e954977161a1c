// Package redis is the store for replicas: a single node, Sentinel or Cluster.
//
// Every key is PREFIX:{o:ORG}:KIND:NAME. The hash tag keeps an organisation on
// one primary, so that one script can change all that a commit touches.
package redis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/internal/common"
)

// The kinds of key.
const (
	docKind     = "d:"     // String: the version, a space, the data.
	logKind     = "l:"     // List.
	indexKind   = "i:"     // Sorted set, all scores 0.
	counterKind = "c:"     // Hash.
	receiptKind = "w:"     // String: the last batch that one writer applied.
	jobsKey     = "jobs"   // Sorted set, scored by time due or end of lease.
	leasesKey   = "leases" // Hash, by job.
	formatKey   = "format"
	// These two are used only with wait_replicas.
	unconfirmedKey = "unconfirmed" // Sorted set of documents, scored by the sequence.
	sequenceKey    = "sequence"
)

// Store is a [store.Store] in Redis.
type Store struct {
	client         redis.UniversalClient
	prefix         string
	waitReplicas   int
	writers        sync.Map // By space.
	confirming     chan struct{}
	formatRecorded atomic.Bool
}

// The library would print to standard error what its callers log anyway.
var silenceLibrary = sync.OnceFunc(logging.Disable)

// Open connects, and checks the storage format and the user's permissions.
func Open(ctx context.Context, config Config) (*Store, error) {
	silenceLibrary()
	client, err := config.client()
	if err != nil {
		return nil, fmt.Errorf("set up Redis: %w", err)
	}
	s := &Store{
		client: client, prefix: cmp.Or(config.Prefix, "signoff"),
		waitReplicas: config.WaitReplicas, confirming: make(chan struct{}, maxConfirming),
	}
	if err := s.check(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("open Redis: %w", s.adviseOnACL(err)), client.Close())
	}
	return s, nil
}

func (s *Store) check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*timeout)
	defer cancel()
	recorded, err := s.client.Get(ctx, s.keysOf("")+formatKey).Result()
	switch {
	case errors.Is(err, redis.Nil):
	case err != nil:
		return err
	default:
		if err := common.CheckFormat(recorded); err != nil {
			return err
		}
		s.formatRecorded.Store(recorded == strconv.Itoa(store.FormatVersion))
	}
	return s.probe(ctx)
}

// unlessReadable drops the errors of a Redis that can still be read. [Store.Check] reports those.
func unlessReadable(err error) error {
	if errors.Is(err, store.ErrFull) || errors.Is(err, store.ErrTooFewReplicas) {
		return nil
	}
	return err
}

// probe uses every command that a commit can. Redis does not undo a script that
// fails halfway, so one that the user's ACL forbids must show now, on keys that
// do not matter.
func (s *Store) probe(ctx context.Context) error {
	const name = "probe"
	queue := s.writerOf("").queue
	added := queue.Do(ctx, &store.Commit{
		Essential: true,
		Writes:    []store.Write{{Key: name, Expect: store.AnyVersion, Document: store.Document{Version: 1}}},
		Appends:   []store.Append{{Key: name}},
		Indexes:   []store.IndexChange{{Index: name, Member: name}},
		Counters:  []store.CounterChange{{Bucket: name, Name: name, By: 1}},
		Jobs:      []store.JobChange{{Op: store.JobHold, ID: name, Holder: name, At: time.Now().Add(time.Hour)}},
	})
	removed := queue.Do(ctx, &store.Commit{
		Essential: true,
		Writes:    []store.Write{{Key: name, Expect: store.AnyVersion}},
		Indexes:   []store.IndexChange{{Index: name, Member: name, Remove: true}},
		Counters:  []store.CounterChange{{Bucket: name, Name: name, By: -1}},
		Jobs:      []store.JobChange{{Op: store.JobRelease, ID: name, Holder: name}, {Op: store.JobCancel, ID: name}},
		Announce:  name,
	})
	return cmp.Or(unlessReadable(added), unlessReadable(removed))
}

// raiseFormatSource never lowers the format. A full Redis allows it because its
// first write is a removal.
const raiseFormatSource = `
if tonumber(redis.call('GET', KEYS[1]) or '0') < tonumber(ARGV[1]) then
  redis.call('DEL', KEYS[1])
  redis.call('SET', KEYS[1], ARGV[1])
end
return 0`

// recordFormat goes before the first commit, so that merely opening a store
// does not close it to the release before.
func (s *Store) recordFormat(ctx context.Context) error {
	if s.formatRecorded.Load() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if err := s.client.Eval(ctx, raiseFormatSource, []string{s.keysOf("") + formatKey}, store.FormatVersion).Err(); err != nil {
		return classify(err)
	}
	s.formatRecorded.Store(true)
	return nil
}

// Close closes the connections.
func (s *Store) Close() error { return s.client.Close() }

// keysOf returns the start of a space's keys.
func (s *Store) keysOf(space string) string {
	return s.prefix + ":{o:" + url.QueryEscape(space) + "}:"
}

func (s *Store) channel() string { return s.prefix + ":changed" }

// Watch implements [store.Store].
func (s *Store) Watch(ctx context.Context, changed func(topic string)) {
	for ctx.Err() == nil {
		s.listen(ctx, changed)
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
}

// listen returns when its connection fails or stops answering pings.
func (s *Store) listen(ctx context.Context, changed func(topic string)) {
	subscription := s.client.Subscribe(ctx, s.channel())
	leave := func() { _ = subscription.Close() }
	defer leave()
	defer context.AfterFunc(ctx, leave)()
	for pinged := false; ; {
		message, err := subscription.ReceiveTimeout(ctx, timeout)
		switch m := message.(type) {
		case *redis.Subscription:
			changed("")
		case *redis.Message:
			changed(m.Payload)
		}
		if err != nil && (pinged || subscription.Ping(ctx) != nil) {
			return
		}
		pinged = err != nil
	}
}
