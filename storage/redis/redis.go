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
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/signoff-bot/signoff/approvals"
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
)

// Store is an [approvals.Store] in Redis.
type Store struct {
	client       redis.UniversalClient
	prefix       string
	waitReplicas int
	writers      sync.Map // By space.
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
	s := &Store{client: client, prefix: cmp.Or(config.Prefix, "signoff"), waitReplicas: config.WaitReplicas}
	if err := s.check(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("open Redis: %w", err), client.Close())
	}
	return s, nil
}

func (s *Store) check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*timeout)
	defer cancel()
	key := s.keysOf("") + formatKey
	recorded, err := s.client.Get(ctx, key).Result()
	if errors.Is(err, redis.Nil) {
		err = s.client.SetNX(ctx, key, approvals.FormatVersion, 0).Err()
	} else if err == nil {
		err = common.CheckFormat(recorded)
	}
	if err != nil {
		return err
	}
	// Redis does not undo a script that fails halfway, so a command that the
	// user's ACL forbids must show now, on keys that do not matter.
	const probe = "probe"
	later := time.Now().Add(time.Hour)
	return cmp.Or(s.Commit(ctx, &approvals.Commit{
		Writes:   []approvals.Write{{Key: probe, Expect: approvals.AnyVersion, Document: approvals.Document{Version: 1}}},
		Appends:  []approvals.Append{{Key: probe}},
		Indexes:  []approvals.IndexChange{{Index: probe, Member: probe}},
		Counters: []approvals.CounterChange{{Bucket: probe, Name: probe, By: 1}},
		Jobs:     []approvals.JobChange{{Op: approvals.JobHold, ID: probe, Holder: probe, At: later}},
	}), s.Commit(ctx, &approvals.Commit{
		Writes:   []approvals.Write{{Key: probe, Expect: approvals.AnyVersion}},
		Indexes:  []approvals.IndexChange{{Index: probe, Member: probe, Remove: true}},
		Counters: []approvals.CounterChange{{Bucket: probe, Name: probe, By: -1}},
		Jobs:     []approvals.JobChange{{Op: approvals.JobRelease, ID: probe, Holder: probe}, {Op: approvals.JobCancel, ID: probe}},
		Announce: probe,
	}))
}

// Warnings lists the server's settings that could lose approvals. A server
// that forbids CONFIG gives none.
func (s *Store) Warnings(ctx context.Context) []string {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	setting := func(name string) string { return s.client.ConfigGet(ctx, name).Val()[name] }
	var warnings []string
	if setting("appendonly") == "no" {
		warnings = append(warnings, "Redis has no append-only file, so a crash loses recent approvals: set appendonly yes and appendfsync always")
	} else if fsync := setting("appendfsync"); fsync != "" && fsync != "always" {
		warnings = append(warnings, "Redis has appendfsync "+fsync+", so a crash can lose acknowledged decisions: set appendfsync always")
	}
	if policy := setting("maxmemory-policy"); policy != "" && policy != "noeviction" {
		warnings = append(warnings, "Redis may evict keys (maxmemory-policy "+policy+"): set maxmemory-policy noeviction")
	}
	return warnings
}

// Close closes the connections.
func (s *Store) Close() error { return s.client.Close() }

// keysOf returns the start of a space's keys.
func (s *Store) keysOf(space string) string {
	return s.prefix + ":{o:" + url.QueryEscape(space) + "}:"
}

func (s *Store) channel() string { return s.prefix + ":changed" }

// Watch implements [approvals.Store].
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
