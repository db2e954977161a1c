package storagetest

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/storage/bolt"
	"github.com/signoff-bot/signoff/storage/redis"
)

// Need returns the path of the first of programs that is installed. Without
// one it skips the test, and adds a line to the file that SIGNOFF_TEST_SKIPS
// names, so that a run can list or forbid such skips.
func Need(tb testing.TB, programs ...string) string {
	tb.Helper()
	for _, program := range programs {
		if path, err := exec.LookPath(program); err == nil {
			return path
		}
	}
	noteSkip(tb, "needs "+programs[0])
	tb.Skipf("%s is not installed", programs[0])
	return ""
}

func noteSkip(tb testing.TB, why string) {
	tb.Helper()
	if path := os.Getenv("SIGNOFF_TEST_SKIPS"); path != "" {
		file, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
		if err != nil {
			tb.Fatal(err)
		}
		defer func() { _ = file.Close() }()
		_, _ = fmt.Fprintln(file, tb.Name(), why)
	}
}

// Eventually waits for something that another process does, and fails the test
// if that takes over 45 seconds.
func Eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	poll, deadline := time.NewTicker(5*time.Millisecond), time.Now().Add(45*time.Second)
	defer poll.Stop()
	for !done() {
		if now := <-poll.C; now.After(deadline) {
			tb.Fatalf("timed out waiting until %s", what)
		}
	}
}

var ports struct {
	sync.Mutex
	next int
}

// FreeAddr returns a loopback address for a process that is killed and started
// again. Its port is below the ephemeral range, so no outgoing connection takes
// it meanwhile, and a lock on the port above keeps other test processes off it.
func FreeAddr(tb testing.TB) string {
	tb.Helper()
	const first, pairs = 12000, 5000
	ports.Lock()
	defer ports.Unlock()
	for range pairs {
		ports.next++
		port := first + 2*((os.Getpid()*97+ports.next)%pairs)
		lock, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port+1))
		if err != nil {
			continue
		}
		tb.Cleanup(func() { _ = lock.Close() })
		if probe, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port)); err == nil && probe.Close() == nil {
			return probe.Addr().String()
		}
	}
	tb.Fatal("no free port")
	return ""
}

// RedisServer is a redis-server process on loopback.
type RedisServer struct {
	Addr string
	// Dir holds its files.
	Dir string

	tb      testing.TB
	command []string
	process *exec.Cmd
}

// StartRedis runs a real redis-server with extra lines of configuration, or
// skips the test. A line that starts with "sentinel" makes it a sentinel.
func StartRedis(tb testing.TB, config ...string) *RedisServer {
	tb.Helper()
	r := &RedisServer{tb: tb, command: []string{Need(tb, "redis-server")}, Addr: FreeAddr(tb), Dir: tb.TempDir()}
	_, port, _ := net.SplitHostPort(r.Addr)
	file := filepath.Join(r.Dir, "redis.conf")
	r.command = append(r.command, file)
	if slices.ContainsFunc(config, func(line string) bool { return strings.HasPrefix(line, "sentinel") }) {
		r.command = append(r.command, "--sentinel")
	} else {
		config = append([]string{`save ""`}, config...)
	}
	config = append([]string{"bind 127.0.0.1", "port " + port, "dir " + r.Dir, "logfile redis.log"}, config...)
	if err := os.WriteFile(file, []byte(strings.Join(config, "\n")+"\n"), 0o600); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(r.Kill)
	r.Start()
	return r
}

// URL is the server's redis:// address.
func (r *RedisServer) URL() string { return "redis://" + r.Addr + "/0" }

// Start runs the server again after [RedisServer.Kill], and waits until it has
// loaded its data.
func (r *RedisServer) Start() {
	r.tb.Helper()
	r.process = exec.Command(r.command[0], r.command[1:]...)
	if err := r.process.Start(); err != nil {
		r.tb.Fatal(err)
	}
	Eventually(r.tb, "redis-server answers; its log is in "+r.Dir, func() bool {
		conn, err := net.Dial("tcp", r.Addr)
		if err != nil {
			return false
		}
		defer func() { _ = conn.Close() }()
		_, _ = conn.Write([]byte("PING\r\n"))
		reply, err := bufio.NewReader(conn).ReadString('\n')
		return err == nil && !strings.HasPrefix(reply, "-LOADING")
	})
}

// Kill ends the server with SIGKILL.
func (r *RedisServer) Kill() {
	if r.process != nil {
		_ = r.process.Process.Kill()
		_ = r.process.Wait()
		r.process = nil
	}
}

// RedisURL starts a real redis-server, or miniredis where none is installed.
func RedisURL(tb testing.TB) string {
	tb.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil {
		noteSkip(tb, "ran on miniredis")
		return "redis://" + miniredis.RunT(tb).Addr()
	}
	return StartRedis(tb).URL()
}

// OpenRedis opens a Redis store until the test ends.
func OpenRedis(tb testing.TB, config redis.Config) *redis.Store {
	tb.Helper()
	store, err := redis.Open(context.Background(), config)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = store.Close() })
	return store
}

// OpenBolt opens an empty embedded store until the test ends.
func OpenBolt(tb testing.TB) *bolt.Store {
	tb.Helper()
	store, err := bolt.Open(tb.TempDir())
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = store.Close() })
	return store
}

// OnBoth runs test on an empty store of each kind.
func OnBoth(t *testing.T, test func(*testing.T, approvals.Store)) {
	t.Helper()
	t.Run("bolt", func(t *testing.T) { test(t, OpenBolt(t)) })
	t.Run("redis", func(t *testing.T) { test(t, OpenRedis(t, redis.Config{URL: RedisURL(t)})) })
}
