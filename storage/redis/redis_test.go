package redis_test

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/redis"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func TestSuite(t *testing.T) {
	storagetest.Run(t, storagetest.OpenRedis(t, redis.Config{URL: storagetest.RedisURL(t)}))
}

func connect(t *testing.T, server *storagetest.RedisServer) *goredis.Client {
	t.Helper()
	client := goredis.NewClient(&goredis.Options{Addr: server.Addr})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func counted(key string) *approvals.Commit {
	return &approvals.Commit{
		Space:    "org",
		Writes:   []approvals.Write{{Key: key, Document: approvals.Document{Version: 1, Data: []byte(key)}}},
		Counters: []approvals.CounterChange{{Bucket: "b", Name: "n", By: 1}},
	}
}

func count(t *testing.T, store approvals.Store) int64 {
	t.Helper()
	counters, err := store.Counters(t.Context(), "org", "b")
	require.NoError(t, err)
	return counters[0]["n"]
}

func TestOpenRefusesANewerFormat(t *testing.T) {
	server := storagetest.StartRedis(t)
	require.NoError(t, connect(t, server).Set(t.Context(), "signoff:{o:}:format", "3", 0).Err())
	_, err := redis.Open(t.Context(), redis.Config{URL: server.URL()})
	require.ErrorContains(t, err, "storage format 3")
}

func TestBadSettingsAreNamedWithoutThePassword(t *testing.T) {
	for want, config := range map[string]redis.Config{
		"percent-encoded": {URL: "redis://user:hunter2%zz@127.0.0.1:1"},
		"must look like":  {URL: "hunter2@127.0.0.1:1"},
		"rediss://":       {URL: "redis://:hunter2@127.0.0.1:1", CAFile: "ca.pem"},
		"not both":        {URL: "redis://:hunter2@127.0.0.1:1", Cluster: true, SentinelMaster: "m"},
	} {
		_, err := redis.Open(t.Context(), config)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestWarnings(t *testing.T) {
	warnings := func(config ...string) []string {
		return storagetest.OpenRedis(t, redis.Config{URL: storagetest.StartRedis(t, config...).URL()}).Warnings(t.Context())
	}
	risky := warnings("maxmemory-policy allkeys-lru")
	require.Len(t, risky, 2)
	assert.Contains(t, risky[0], "append-only")
	assert.Contains(t, risky[1], "evict")
	assert.Empty(t, warnings("appendonly yes", "appendfsync always"))
	assert.Empty(t, warnings(`rename-command CONFIG ""`))
}

// loseOneReply forwards to addr, and hangs up instead of passing on the reply
// to the first request that contains marker.
func loseOneReply(t *testing.T, addr, marker string) (proxy string, lost *atomic.Bool) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	lost = new(atomic.Bool)
	pump := func(from, to net.Conn, pass func([]byte) bool) {
		defer func() { _, _ = from.Close(), to.Close() }()
		for buffer := make([]byte, 1<<16); ; {
			n, err := from.Read(buffer)
			if err != nil || !pass(buffer[:n]) {
				return
			}
			_, _ = io.Copy(to, bytes.NewReader(buffer[:n]))
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			server, err := net.Dial("tcp", addr)
			if !assert.NoError(t, err) {
				return
			}
			var doomed atomic.Bool
			go pump(client, server, func(request []byte) bool {
				doomed.Store(bytes.Contains(request, []byte(marker)) && lost.CompareAndSwap(false, true))
				return true
			})
			go pump(server, client, func([]byte) bool { return !doomed.Load() })
		}
	}()
	return listener.Addr().String(), lost
}

func TestACommitWhoseReplyIsLostIsAppliedOnce(t *testing.T) {
	proxy, lost := loseOneReply(t, storagetest.StartRedis(t).Addr, "unlucky")
	store := storagetest.OpenRedis(t, redis.Config{URL: "redis://" + proxy})
	require.NoError(t, store.Commit(t.Context(), counted("unlucky")), "the retry must not mistake its own write for another's")
	assert.True(t, lost.Load())
	assert.EqualValues(t, 1, count(t, store))
}

func TestAFullRedisRefusesACommitWhole(t *testing.T) {
	server := storagetest.StartRedis(t)
	store, admin := storagetest.OpenRedis(t, redis.Config{URL: server.URL()}), connect(t, server)
	require.NoError(t, admin.ConfigSet(t.Context(), "maxmemory", "1").Err())
	require.ErrorContains(t, store.Commit(t.Context(), counted("k")), "OOM")
	require.NoError(t, admin.ConfigSet(t.Context(), "maxmemory", "0").Err())
	require.NoError(t, store.Commit(t.Context(), counted("k")))
	assert.EqualValues(t, 1, count(t, store))
}

func TestTLSAndAnACLUser(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // Its certificate is valid for 127.0.0.1.
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	require.NoError(t, os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}), 0o600))
	require.NoError(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	addr := storagetest.FreeAddr(t)
	storagetest.StartRedis(t, "tls-port "+port(addr), "tls-cert-file "+certFile, "tls-key-file "+keyFile, "tls-auth-clients no", "user default off",
		"user signoff on >pw ~signoff:* &signoff:* +@all -@dangerous")

	storagetest.Run(t, storagetest.OpenRedis(t, redis.Config{URL: "rediss://signoff:pw@" + addr, CAFile: certFile}))
	for want, config := range map[string]redis.Config{
		"certificate": {URL: "rediss://signoff:pw@" + addr},
		"WRONGPASS":   {URL: "rediss://signoff:wrong@" + addr, CAFile: certFile},
	} {
		_, err := redis.Open(t.Context(), config)
		require.ErrorContains(t, err, want)
	}
}

func TestAUserWhoLacksAPermissionIsToldWhichItNeeds(t *testing.T) {
	for lacking, acl := range map[string]string{
		"the channel": "~acme:* +@all",
		"the keys":    "~other:* &acme:* +@all",
		"scripts":     "~acme:* &acme:* +@all -@scripting",
		"a command":   "~acme:* &acme:* +@all -hincrby",
	} {
		t.Run(lacking, func(t *testing.T) {
			server := storagetest.StartRedis(t, "user signoff on >pw "+acl)
			_, err := redis.Open(t.Context(), redis.Config{URL: "redis://signoff:pw@" + server.Addr, Prefix: "acme"})
			require.ErrorContains(t, err, "needs ~acme:* &acme:* +@all -@dangerous")
		})
	}
}

func port(addr string) string {
	_, port, _ := net.SplitHostPort(addr)
	return port
}
