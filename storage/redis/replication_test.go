package redis_test

import (
	"strconv"
	"strings"
	"testing"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/redis"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

var clusterSlots = [][2]int{{0, 5460}, {5461, 10922}, {10923, 16383}}

// startCluster shares the slots among the first three of count nodes.
func startCluster(t *testing.T, count int, config ...string) (servers []*storagetest.RedisServer, nodes []*goredis.Client) {
	t.Helper()
	for i := range count {
		bus := port(storagetest.FreeAddr(t))
		server := storagetest.StartRedis(t, append([]string{"cluster-enabled yes", "cluster-port " + bus}, config...)...)
		servers = append(servers, server)
		nodes = append(nodes, connect(t, server))
		if i < len(clusterSlots) {
			require.NoError(t, nodes[i].ClusterAddSlotsRange(t.Context(), clusterSlots[i][0], clusterSlots[i][1]).Err())
		}
		require.NoError(t, nodes[0].Do(t.Context(), "CLUSTER", "MEET", "127.0.0.1", port(server.Addr), bus).Err())
	}
	for _, node := range nodes {
		storagetest.Eventually(t, "the cluster forms",
			func() bool { return strings.Contains(node.ClusterInfo(t.Context()).Val(), "cluster_state:ok") })
	}
	return servers, nodes
}

func TestSuiteOnAThreeNodeCluster(t *testing.T) {
	t.Parallel()
	_, nodes := startCluster(t, 3)
	storagetest.Run(t, storagetest.OpenRedis(t, redis.Config{URL: "redis://" + nodes[0].Options().Addr, Cluster: true}))
	for _, node := range nodes {
		assert.Positive(t, node.DBSize(t.Context()).Val(), "organisations spread over the nodes")
	}
	alone := storagetest.OpenRedis(t, redis.Config{URL: "redis://" + nodes[0].Options().Addr, Cluster: true, WaitReplicas: 1})
	require.ErrorContains(t, alone.Commit(t.Context(), counted("alone")), "0 of the 1 replicas")
}

func startReplica(t *testing.T, primary *storagetest.RedisServer) *storagetest.RedisServer {
	t.Helper()
	replica := storagetest.StartRedis(t, "replicaof 127.0.0.1 "+port(primary.Addr), "repl-diskless-sync-delay 0")
	client := connect(t, replica)
	storagetest.Eventually(t, "the replica is in step", func() bool {
		return strings.Contains(client.Info(t.Context(), "replication").Val(), "master_link_status:up")
	})
	return replica
}

func TestWaitReplicasDoesNotAcknowledgeWhatNoReplicaHas(t *testing.T) {
	t.Parallel()
	primary := storagetest.StartRedis(t, "repl-diskless-sync-delay 0")
	replica := startReplica(t, primary)
	store := storagetest.OpenRedis(t, redis.Config{URL: primary.URL(), WaitReplicas: 1})
	require.NoError(t, store.Commit(t.Context(), counted("safe")))
	assert.Equal(t, "1 safe", connect(t, replica).Get(t.Context(), "signoff:{o:org}:d:safe").Val())
	replica.Kill()
	require.ErrorContains(t, store.Commit(t.Context(), counted("alone")), "0 of the 1 replicas")
}

func TestAcknowledgedCommitsSurviveASentinelFailover(t *testing.T) {
	t.Parallel()
	primary := storagetest.StartRedis(t, "repl-diskless-sync-delay 0")
	startReplica(t, primary)
	startReplica(t, primary)
	sentinel := storagetest.StartRedis(t, "sentinel monitor main 127.0.0.1 "+port(primary.Addr)+" 1",
		"sentinel down-after-milliseconds main 2000", "sentinel failover-timeout main 5000")
	watcher := goredis.NewSentinelClient(&goredis.Options{Addr: sentinel.Addr})
	defer func() { _ = watcher.Close() }()
	storagetest.Eventually(t, "the sentinel knows both replicas", func() bool {
		replicas := watcher.Replicas(t.Context(), "main").Val()
		return len(replicas) == 2 && replicas[0]["master-link-status"] == "ok" && replicas[1]["master-link-status"] == "ok"
	})

	store := storagetest.OpenRedis(t, redis.Config{URL: sentinel.URL(), SentinelMaster: "main", WaitReplicas: 1})
	topics := make(chan string, 1000)
	go store.Watch(t.Context(), func(topic string) { topics <- topic })
	const acknowledged = 50
	for i := range acknowledged {
		require.NoError(t, store.Commit(t.Context(), counted(strconv.Itoa(i))))
	}
	primary.Kill()

	storagetest.Eventually(t, "commits and announcements work again", func() bool {
		c := counted("after")
		c.Writes, c.Counters, c.Announce = nil, nil, "after"
		heard := false
		for stored := store.Commit(t.Context(), c) == nil; stored && len(topics) > 0; {
			heard = <-topics == "after" || heard
		}
		return heard
	})
	// Reads have their own pool of connections, which may try again a second later.
	storagetest.Eventually(t, "reads work again", func() bool {
		_, err := store.Counters(t.Context(), "org", "b")
		return err == nil
	})
	assert.EqualValues(t, acknowledged, count(t, store))
}
