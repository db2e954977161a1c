//go:build unix

package redis_test

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/redis"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func TestACommitIsNotStoredWhileAReplicaIsDown(t *testing.T) {
	t.Parallel()
	primary := storagetest.StartRedis(t, "repl-diskless-sync-delay 0")
	replica := startReplica(t, primary)
	s := storagetest.OpenRedis(t, redis.Config{URL: primary.URL(), WaitReplicas: 1})
	require.NoError(t, s.Commit(t.Context(), counted("safe")))
	replica.Kill()
	storagetest.Eventually(t, "Check notices", func() bool { return s.Check(t.Context()) != nil })

	require.ErrorContains(t, s.Commit(t.Context(), counted("alone")), "0 of the 1 replicas")
	docs, err := s.Read(t.Context(), "org", "safe", "alone")
	require.NoError(t, err, "what the replica had can still be read")
	assert.Equal(t, []int{1, 0}, []int{docs[0].Version, docs[1].Version})
}

func TestNoProcessReadsAChangeBeforeTheReplicasHaveIt(t *testing.T) {
	t.Parallel()
	primary := storagetest.StartRedis(t, "repl-diskless-sync-delay 0")
	replica := startReplica(t, primary)
	config := redis.Config{URL: primary.URL(), WaitReplicas: 1}
	writer := storagetest.OpenRedis(t, config)
	reader := storagetest.OpenRedis(t, config)

	thaw := freeze(t, replica)
	c := counted("unconfirmed")
	c.Essential = true // So it is stored without a look at the replicas first.
	require.ErrorContains(t, writer.Commit(t.Context(), c), "0 of the 1 replicas")
	_, err := reader.Read(t.Context(), "org", "unconfirmed")
	require.ErrorContains(t, err, "0 of the 1 replicas")

	thaw()
	storagetest.Eventually(t, "the replica has caught up", func() bool {
		docs, err := reader.Read(t.Context(), "org", "unconfirmed")
		return err == nil && docs[0].Version == 1
	})
	assert.Zero(t, connect(t, primary).Exists(t.Context(), "signoff:{o:org}:unconfirmed").Val())
}

func TestSuiteWithWaitReplicas(t *testing.T) {
	t.Parallel()
	primary := storagetest.StartRedis(t, "repl-diskless-sync-delay 0")
	startReplica(t, primary)
	storagetest.Run(t, storagetest.OpenRedis(t, redis.Config{URL: primary.URL(), WaitReplicas: 1}))
}

// freeze stops a server without closing its connections, until thaw is called.
func freeze(t *testing.T, server *storagetest.RedisServer) (thaw func()) {
	t.Helper()
	pid, err := strconv.Atoi(connect(t, server).InfoMap(t.Context(), "server").Item("Server", "process_id"))
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(pid, syscall.SIGSTOP))
	return func() { require.NoError(t, syscall.Kill(pid, syscall.SIGCONT)) }
}

// withFrozenReplica returns two stores that had each made a change before the replica froze.
func withFrozenReplica(t *testing.T) (first, second *redis.Store, primary *storagetest.RedisServer) {
	t.Helper()
	t.Parallel()
	primary = storagetest.StartRedis(t, "repl-diskless-sync-delay 0", "repl-ping-replica-period 60")
	replica := startReplica(t, primary)
	config := redis.Config{URL: primary.URL(), WaitReplicas: 1}
	first = storagetest.OpenRedis(t, config)
	second = storagetest.OpenRedis(t, config)
	require.NoError(t, first.Commit(t.Context(), counted("first")))
	require.NoError(t, second.Commit(t.Context(), counted("second")))
	storagetest.Eventually(t, "the replica has all", func() bool { return first.Check(t.Context()) == nil && second.Check(t.Context()) == nil })
	freeze(t, replica)
	return first, second, primary
}

func TestCheckNoticesAFrozenReplicaWithNothingWritten(t *testing.T) {
	first, _, _ := withFrozenReplica(t)
	require.ErrorIs(t, first.Check(t.Context()), store.ErrTooFewReplicas)
}

func TestOnlyOneRefusedChangeIsStoredBehindAFrozenReplica(t *testing.T) {
	first, second, primary := withFrozenReplica(t)
	require.ErrorIs(t, first.Commit(t.Context(), counted("in doubt")), store.ErrTooFewReplicas)
	require.ErrorIs(t, second.Commit(t.Context(), counted("refused")), store.ErrTooFewReplicas)
	assert.Zero(t, connect(t, primary).Exists(t.Context(), "signoff:{o:org}:d:refused").Val())
}

func TestEachOfManyReadersIsToldOfAFrozenReplica(t *testing.T) {
	first, _, _ := withFrozenReplica(t)
	c := counted("in doubt")
	c.Essential = true
	require.Error(t, first.Commit(t.Context(), c))
	var readers sync.WaitGroup
	for range 16 {
		readers.Go(func() {
			_, err := first.Read(t.Context(), "org", "in doubt")
			assert.ErrorIs(t, err, store.ErrTooFewReplicas)
		})
	}
	readers.Wait()
}

func TestCommitsFollowAClusterFailoverFromAFrozenPrimary(t *testing.T) {
	t.Parallel()
	servers, nodes := startCluster(t, 4, "cluster-node-timeout 1000", "repl-diskless-sync-delay 0")
	slot := int(nodes[0].ClusterKeySlot(t.Context(), "{o:org}").Val())
	owner := slices.IndexFunc(clusterSlots, func(slots [2]int) bool { return slot <= slots[1] })
	storagetest.Eventually(t, "the fourth node follows the owner", func() bool {
		return nodes[3].ClusterReplicate(t.Context(), nodes[owner].ClusterMyID(t.Context()).Val()).Err() == nil
	})
	for _, node := range nodes {
		storagetest.Eventually(t, "all know the replica, and it is in step", func() bool {
			return strings.Contains(node.ClusterNodes(t.Context()).Val(), "slave") &&
				strings.Contains(nodes[3].Info(t.Context(), "replication").Val(), "master_link_status:up")
		})
	}
	cluster := storagetest.OpenRedis(t, redis.Config{URL: servers[owner].URL(), Cluster: true})
	require.NoError(t, cluster.Commit(t.Context(), counted("before")))

	freeze(t, servers[owner])
	storagetest.Eventually(t, "commits work again", func() bool { return cluster.Commit(t.Context(), &store.Commit{Space: "org"}) == nil })
}
