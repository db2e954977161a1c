//go:build unix

package redis_test

import (
	"strconv"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/redis"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func TestACommitIsNotStoredWhileAReplicaIsDown(t *testing.T) {
	t.Parallel()
	primary := storagetest.StartRedis(t, "repl-diskless-sync-delay 0")
	replica := startReplica(t, primary)
	store := storagetest.OpenRedis(t, redis.Config{URL: primary.URL(), WaitReplicas: 1})
	require.NoError(t, store.Commit(t.Context(), counted("safe")))
	replica.Kill()
	storagetest.Eventually(t, "Check notices", func() bool { return store.Check(t.Context()) != nil })

	require.ErrorContains(t, store.Commit(t.Context(), counted("alone")), "0 of the 1 replicas")
	docs, err := store.Read(t.Context(), "org", "safe", "alone")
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
	pid, err := strconv.Atoi(connect(t, replica).InfoMap(t.Context(), "server").Item("Server", "process_id"))
	require.NoError(t, err)

	require.NoError(t, syscall.Kill(pid, syscall.SIGSTOP))
	c := counted("unconfirmed")
	c.Essential = true // So it is stored without a look at the replicas first.
	require.ErrorContains(t, writer.Commit(t.Context(), c), "0 of the 1 replicas")
	_, err = reader.Read(t.Context(), "org", "unconfirmed")
	require.ErrorContains(t, err, "0 of the 1 replicas")

	require.NoError(t, syscall.Kill(pid, syscall.SIGCONT))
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
