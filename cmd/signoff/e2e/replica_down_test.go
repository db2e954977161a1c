package e2e

import (
	"strings"
	"testing"

	"github.com/signoff-bot/signoff/storage/storagetest"
)

func TestARedisReplicaThatIsDownIsNamedToCallers(t *testing.T) {
	t.Parallel()
	primary := storagetest.StartRedis(t, "repl-diskless-sync-delay 0")
	replica := storagetest.StartRedis(t, "replicaof "+strings.Replace(primary.Addr, ":", " ", 1))
	s := newSite(t, primary.URL(), "redis: {wait_replicas: 1}\n"+policiesNotifying(), nil).start()
	a := s.ask()
	replica.Kill()
	eventually(t, "the server notices", func() bool { return !answers(s.url + "/readyz") })

	const cause = "Too few replicas"
	s.call("", "GET /readyz", "").says(503, cause)
	s.call("bot", create, `{"title": "One more"}`).says(503, cause)
	s.call("ana", "POST "+a.path("/approve"), "").says(503, cause)
}
