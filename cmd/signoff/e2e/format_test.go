package e2e

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/storagetest"
)

// formatOne returns a site that the first release serves.
func formatOne(t *testing.T, redisURL string) (*site, version) {
	t.Helper()
	released := buildRelease(t, releasedCommits(t)[0])
	s := newSite(t, redisURL, "limits: {requests_per_second: 0}\n"+policiesNotifying(), nil)
	return s.startVersion(released), released
}

func (s *site) upgrade() {
	s.t.Helper()
	s.server.signal(syscall.SIGTERM)
	s.start().server.stderr.await(s.t, "upgraded the store")
}

// awaitingAna returns the ids of all that wait for her.
func (s *site) awaitingAna() (ids []string) {
	s.t.Helper()
	for cursor := ""; ; {
		var page struct {
			Items []struct{ ID string }
			Next  string `json:"next_cursor"`
		}
		answer := s.call("ana", "GET /api/v1/approvals?awaiting=true&limit=500&cursor="+cursor, "").says(200, "")
		require.NoError(s.t, json.Unmarshal([]byte(answer.body), &page))
		for _, item := range page.Items {
			ids = append(ids, item.ID)
		}
		if page.Next == "" {
			return ids
		}
		cursor = page.Next
	}
}

func TestAnUpgradeThatIsKilledMidwayGoesOn(t *testing.T) {
	const senders, each = 40, 30
	onBoth(t, func(t *testing.T, redisURL string) {
		s, _ := formatOne(t, redisURL)
		var group sync.WaitGroup
		for range senders {
			group.Go(func() {
				for range each {
					r, err := exchange(loadClient, "POST", s.url+"/api/v1/approvals", kilobyte, "Authorization", "Bearer key-of-bot")
					assert.True(t, err == nil && r.status == 201, "%v %s", err, r.body)
				}
			})
		}
		group.Wait()
		before := s.awaitingAna()
		s.server.signal(syscall.SIGTERM)

		s.server = s.serve().start(t)
		s.server.stderr.await(t, fmt.Sprintf("upgrading the store.* done=0 of=%d", senders*each))
		s.kill()
		assert.Equal(t, before, s.start().awaitingAna(), "however far it has come")
		s.call("admin", "GET /api/v1/audit/verify", "").is(200, fmt.Sprintf(`{"approvals": %d, "faults": []}`, senders*each))
		eventually(t, "nothing is left", func() bool {
			return strings.Contains(s.call("", "GET /metrics", "").body, "signoff_store_outdated 0")
		})
		assert.Equal(t, before, s.awaitingAna())
	})
}

func TestTheFirstReleaseRefusesFormat2(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s, released := formatOne(t, redisURL)
		s.ask()
		s.upgrade()
		file := filepath.Join(t.TempDir(), "export.jsonl")
		s.cli("admin", "export", file).requireExit(t, 0)
		s.server.signal(syscall.SIGTERM)

		old := s.serveVersion(released).start(t)
		assert.NotZero(t, old.exit())
		assert.Contains(t, old.stderr.String(), "storage format 2")
		verify := command(t, nil, released.binary, "audit", "verify", file).start(t)
		assert.NotZero(t, verify.exit())
		assert.Contains(t, verify.stderr.String(), "format 2")
	})
}

func TestDoctorLeavesAStoreInFormat1(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s, released := formatOne(t, redisURL)
		a := s.ask()
		s.server.signal(syscall.SIGTERM)
		s.doctor().requireExit(t, 0)
		s.startVersion(released).now(a).is(200, `{"status": "pending"}`)
	})
}

func TestWhatAnOldReplicaStillTakesIsNotLost(t *testing.T) {
	t.Parallel()
	old, _ := formatOne(t, storagetest.StartRedis(t).URL())
	fresh := old.replica()
	late := old.ask(`"payload": {"n": 1}`)
	assert.Equal(t, []string{late.id}, fresh.awaitingAna())
	fresh.server.stderr.await(t, "upgraded the store")
	assert.Equal(t, []string{late.id}, fresh.awaitingAna())
	fresh.call("ana", "POST "+late.path("/approve"), "").is(200, `{"payload": {"n": 1}}`)
	fresh.requester.hears(late, "approved")
	fresh.call("admin", "GET /api/v1/audit/verify", "").is(200, `{"approvals": 1, "faults": []}`)
}

func TestAnOldReplicaCannotDecideWhatIsConverted(t *testing.T) {
	t.Parallel()
	old, _ := formatOne(t, storagetest.StartRedis(t).URL())
	a := old.ask(`"payload": {"n": 1}`)
	fresh := old.replica()
	fresh.server.stderr.await(t, "upgraded the store")
	old.call("ana", "POST "+a.path("/approve"), "").says(500, "")
	fresh.now(a).is(200, `{"status": "pending"}`)
}

func TestAnUpgradeKeepsTheSignsOfTampering(t *testing.T) {
	t.Parallel()
	server := storagetest.StartRedis(t)
	s, _ := formatOne(t, server.URL())
	a := s.ask(`"payload": {"amount": 111}`)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer func() { _ = client.Close() }()
	key := "signoff:{o:default}:d:a/" + a.id
	altered := strings.Replace(client.Get(t.Context(), key).Val(), `"amount":111`, `"amount":999`, 1)
	require.NoError(t, client.Set(t.Context(), key, altered, 0).Err())

	s.upgrade()
	s.server.stderr.await(t, "a damaged approval stays in format 1")
	s.call("admin", "GET /api/v1/audit/verify", "").is(200, `{"faults": [{"approval": "`+a.id+`"}]}`)
}
