package redis

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/signoff-bot/signoff/approvals/store"
)

// classify marks the errors of a Redis that has no room, and says what to do.
func classify(err error) error {
	switch {
	case err == nil:
		return nil
	case strings.Contains(err.Error(), "OOM command not allowed"):
		return fmt.Errorf("%w: Redis has reached maxmemory (OOM): raise that, or set retain to delete old requests", store.ErrFull)
	case strings.Contains(err.Error(), "MISCONF "):
		return fmt.Errorf("%w: Redis cannot write to its disk (MISCONF): free some space there, and see its log", store.ErrFull)
	}
	return err
}

// aclRefusals are Redis's words for a missing permission. Within a script they
// differ by version.
var aclRefusals = []string{"NOPERM ", "ACL failure in script", "The user executing the script"}

// adviseOnACL adds the permissions that are needed to an error for lacking one.
func (s *Store) adviseOnACL(err error) error {
	for _, refusal := range aclRefusals {
		if strings.Contains(err.Error(), refusal) {
			return fmt.Errorf("the user's ACL needs ~%[1]s:* &%[1]s:* +@all -@dangerous; Redis said: %[2]w", s.prefix, err)
		}
	}
	return err
}

// Check implements [store.Checker].
func (s *Store) Check(ctx context.Context) (err error) {
	if _, isCluster := s.client.(*redis.ClusterClient); !isCluster {
		return s.checkPrimary(ctx, s.keysOf(""))
	}
	s.writers.Range(func(_, w any) bool {
		err = s.checkPrimary(ctx, w.(*writer).keys)
		return err == nil
	})
	return err
}

// checkPrimary checks the node that holds a space's keys.
func (s *Store) checkPrimary(ctx context.Context, keys string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	// Redis refuses this whenever it would refuse a write. The key does not
	// exist, so otherwise nothing is written.
	if err := s.client.SetXX(ctx, keys+"absent", "", 0).Err(); err != nil || s.waitReplicas == 0 {
		return classify(err)
	}
	return s.checkReplicas(ctx, keys, advanceSource, 500*time.Millisecond)
}

// durableSettings are the settings with which Redis loses nothing.
var durableSettings = []struct{ name, value string }{
	{"appendonly", "yes"}, {"appendfsync", "always"}, {"maxmemory-policy", "noeviction"},
}

// setting is "" if Redis does not tell.
func setting(ctx context.Context, client redis.Cmdable, name string) string {
	return client.ConfigGet(ctx, name).Val()[name]
}

// Warnings lists the server's settings that could lose approvals or delay their
// news. A server that forbids CONFIG hides most: see [Store.Unchecked].
func (s *Store) Warnings(ctx context.Context) []string {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var warnings []string
	fsync := setting(ctx, s.client, "appendfsync")
	if setting(ctx, s.client, "appendonly") == "no" {
		warnings = append(warnings,
			"Redis has no append-only file, so a crash loses recent approvals: set appendonly yes and appendfsync always")
	} else if fsync != "" && fsync != "always" {
		warnings = append(warnings, "Redis has appendfsync "+fsync+", so a crash can lose acknowledged decisions: set appendfsync always")
	}
	if policy := setting(ctx, s.client, "maxmemory-policy"); policy != "" && policy != "noeviction" {
		warnings = append(warnings, "Redis may evict keys (maxmemory-policy "+policy+"): set maxmemory-policy noeviction")
	}
	if s.refusesSubscribe(ctx) {
		warnings = append(warnings, "Redis refuses SUBSCRIBE, so long polls hear late of what another replica decided: add +subscribe to the ACL")
	}
	return warnings
}

func (s *Store) refusesSubscribe(ctx context.Context) bool {
	subscription := s.client.Subscribe(ctx, s.channel())
	defer func() { _ = subscription.Close() }()
	_, err := subscription.Receive(ctx)
	return redis.IsPermissionError(err)
}

// Unchecked returns a warning about the settings that Redis would not show to
// [Store.Warnings], or nothing if it showed them all.
func (s *Store) Unchecked(ctx context.Context) []string {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var hidden []string
	for _, needed := range durableSettings {
		if setting(ctx, s.client, needed.name) == "" {
			hidden = append(hidden, needed.name+" "+needed.value)
		}
	}
	if len(hidden) == 0 {
		return nil
	}
	return []string{"could not check that Redis has " + strings.Join(hidden, ", ") +
		", without which it can lose approvals: it refuses CONFIG GET. Check them yourself, or add +config|get to the user's ACL"}
}
