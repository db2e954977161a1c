package redis_test

import (
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/redis"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// fullRedis returns a store that holds one of each thing, and has no room for more.
func fullRedis(t *testing.T) (*redis.Store, *storagetest.RedisServer) {
	t.Helper()
	server := storagetest.StartRedis(t)
	full := storagetest.OpenRedis(t, redis.Config{URL: server.URL()})
	c := counted("k")
	c.Indexes = []store.IndexChange{{Index: "i", Member: "m"}}
	c.Jobs = []store.JobChange{{Op: store.JobSchedule, ID: "j", At: time.Unix(1, 0)}}
	require.NoError(t, full.Commit(t.Context(), c))
	require.NoError(t, connect(t, server).ConfigSet(t.Context(), "maxmemory", "1").Err())
	return full, server
}

func TestAFullRedisCanBeOpenedAndRead(t *testing.T) {
	_, server := fullRedis(t)
	full := storagetest.OpenRedis(t, redis.Config{URL: server.URL()})
	all := store.Range{Indexes: []string{"i", "other"}}

	members, err := full.Scan(t.Context(), "org", all, 10)
	require.NoError(t, err)
	assert.Equal(t, []string{"m"}, members)
	total, err := full.Count(t.Context(), "org", all)
	require.NoError(t, err)
	assert.Equal(t, 1, total)
	assert.EqualValues(t, 1, count(t, full))
	backlog, err := full.Backlog(t.Context(), "org", time.Now())
	require.NoError(t, err)
	assert.Equal(t, 1, backlog.Jobs)
}

func TestAFullRedisStillHandsOutJobs(t *testing.T) {
	full, _ := fullRedis(t)
	claimed, err := full.Claim(t.Context(), "org", time.Now(), store.Lease{Holder: "me", Until: time.Now().Add(time.Minute)}, 10)
	require.NoError(t, err)
	assert.Equal(t, []store.Job{{ID: "j"}}, claimed.Jobs)
}

func TestAFullRedisTakesOnlyTheEssentialCommitsOfABatch(t *testing.T) {
	full, _ := fullRedis(t)
	const pairs = 30
	var group sync.WaitGroup
	for i := range pairs {
		group.Go(func() {
			assert.ErrorIs(t, full.Commit(t.Context(), counted("ordinary"+strconv.Itoa(i))), store.ErrFull)
		})
		group.Go(func() {
			c := counted("essential" + strconv.Itoa(i))
			c.Essential = true
			assert.NoError(t, full.Commit(t.Context(), c))
		})
	}
	group.Wait()
	assert.EqualValues(t, 1+pairs, count(t, full))
}

func TestCheckSaysWhileRedisIsFull(t *testing.T) {
	full, server := fullRedis(t)
	err := full.Check(t.Context())
	require.ErrorIs(t, err, store.ErrFull)
	require.ErrorContains(t, err, "maxmemory")
	require.NoError(t, connect(t, server).ConfigSet(t.Context(), "maxmemory", "0").Err())
	require.NoError(t, full.Check(t.Context()))
}

func TestARedisThatCannotWriteItsDiskOpensAndSaysSo(t *testing.T) {
	server := storagetest.StartRedis(t, "save 3600 1")
	require.NoError(t, os.Mkdir(server.Dir+"/dump.rdb", 0o700))
	admin := connect(t, server)
	require.NoError(t, admin.BgSave(t.Context()).Err())
	storagetest.Eventually(t, "the save has failed", func() bool { return admin.Ping(t.Context()).Err() != nil })

	err := storagetest.OpenRedis(t, redis.Config{URL: server.URL()}).Check(t.Context())
	require.ErrorIs(t, err, store.ErrFull)
	require.ErrorContains(t, err, "its disk")
}

func TestAUserWhoMayNotSubscribeIsWarned(t *testing.T) {
	const acl = " on >pw ~signoff:* &signoff:* +@all -@dangerous"
	server := storagetest.StartRedis(t, "user hearing"+acl, "user deaf"+acl+" -subscribe")

	hearing := storagetest.OpenRedis(t, redis.Config{URL: "redis://hearing:pw@" + server.Addr})
	assert.Empty(t, hearing.Warnings(t.Context()))
	deaf := storagetest.OpenRedis(t, redis.Config{URL: "redis://deaf:pw@" + server.Addr})
	assert.Contains(t, strings.Join(deaf.Warnings(t.Context()), "\n"), "+subscribe")
}

func TestUncheckedNamesTheSettingsThatTheACLHides(t *testing.T) {
	const acl = " on >pw ~signoff:* &signoff:* +@all -@dangerous"
	server := storagetest.StartRedis(t, "user blind"+acl, "user seeing"+acl+" +config|get")

	blind := storagetest.OpenRedis(t, redis.Config{URL: "redis://blind:pw@" + server.Addr})
	require.Len(t, blind.Unchecked(t.Context()), 1)
	assert.Contains(t, blind.Unchecked(t.Context())[0], "could not check that Redis has appendonly yes, appendfsync always")

	seeing := storagetest.OpenRedis(t, redis.Config{URL: "redis://seeing:pw@" + server.Addr})
	assert.Empty(t, seeing.Unchecked(t.Context()))
	assert.Len(t, seeing.Warnings(t.Context()), 1)
}
