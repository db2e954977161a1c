package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

var (
	chaosApprovals = flag.Int("chaos.approvals", 150, "how many approvals the chaos run creates and decides on each store")
	chaosSeed      = flag.Uint64("chaos.seed", 1, "the seed of the chaos run's kills and faults")
)

const chaosRooms = 16

// A storm is one chaos run.
type storm struct {
	t        *testing.T
	replicas []*site
	redis    *storagetest.RedisServer // Nil on the embedded store.
	slack    *slacktest.Slack
	client   *http.Client
	began    time.Time

	mu     sync.Mutex
	random *rand.Rand
	// histories holds all that was asked of each acknowledged approval, by id.
	histories map[string][]porcupine.Operation
	kills     int
}

func (s *storm) intN(n int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.random.IntN(n)
}

func (s *storm) fault(string, string) fake.Fault {
	switch dice := s.intN(100); {
	case dice < 3:
		return fake.Fault{Status: http.StatusInternalServerError}
	case dice < 4:
		return fake.Fault{Status: http.StatusTooManyRequests, RetryAfter: time.Second}
	case dice < 7:
		return fake.Fault{Drop: true}
	case dice < 10:
		stall := time.Duration(s.intN(1500)) * time.Millisecond
		return fake.Fault{Hold: func() { time.Sleep(stall) }}
	}
	return fake.Fault{}
}

// try makes one call on a random replica. After a failure it backs off a little.
func (s *storm) try(who, method, path, body string, headers ...string) reply {
	r, err := exchange(s.client, method, s.replicas[s.intN(len(s.replicas))].url+path, body, append(headers, "Authorization", "Bearer key-of-"+who)...)
	if err != nil || r.status >= http.StatusInternalServerError {
		time.Sleep(20 * time.Millisecond)
		return reply{}
	}
	return r
}

// A verdict is what a caller learned: whether its decision won, and the status.
// Both are empty if it got no answer.
type verdict struct {
	won    bool
	status string
}

// oneOutcome is an approval's contract. An input is the status that a decision
// asks for, or "" for a read.
var oneOutcome = porcupine.Model{
	Init: func() any { return "pending" },
	Step: func(state, input, output any) (bool, any) {
		learned := output.(verdict)
		if input != "" && state == "pending" {
			return learned == verdict{} || learned == verdict{won: true, status: input.(string)}, input
		}
		return learned == verdict{} || learned == verdict{status: state.(string)}, state
	},
}

func (s *storm) operate(a request, wanted string) verdict {
	op := porcupine.Operation{Input: wanted, Call: int64(time.Since(s.began))}
	var learned verdict
	if wanted == "" {
		learned.status = s.try("bot", "GET", a.path(""), "").get("status")
	} else if r := s.try("ana", "POST", a.path(map[string]string{"approved": "/approve", "rejected": "/reject"}[wanted]), ""); r.status == http.StatusOK {
		learned = verdict{won: true, status: r.get("status")}
	} else if r.status != 0 {
		learned.status = cmp.Or(r.get("approval.status"), r.get("detail"))
	}
	if op.Output, op.Return = learned, int64(time.Since(s.began)); learned == (verdict{}) {
		op.Return = math.MaxInt64 // It may take effect at any later time, or never.
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// One unanswered call explains all that a later one like it could, and
	// each would double the checker's work.
	subsumes := func(earlier porcupine.Operation) bool {
		return earlier.Input == wanted && earlier.Return == math.MaxInt64
	}
	if op.Return != math.MaxInt64 || !slices.ContainsFunc(s.histories[a.id], subsumes) {
		s.histories[a.id] = append(s.histories[a.id], op)
	}
	return learned
}

// live creates one approval, and has rivals race to decide it.
func (s *storm) live(n int, deadline time.Time) {
	var a request
	body := fmt.Sprintf(`{"title": "Request %d", "type": "room%d", "callback_url": "%s/resume"}`, n, n%chaosRooms, s.replicas[0].requester.URL)
	for a.id == "" && time.Now().Before(deadline) {
		a.id = s.try("bot", "POST", "/api/v1/approvals", body, "Idempotency-Key", fmt.Sprint(n)).get("id")
	}
	for answered := new(atomic.Bool); !answered.Load() && time.Now().Before(deadline); {
		var rivals sync.WaitGroup
		for _, wanted := range []string{"approved", "", "rejected"} {
			rivals.Go(func() {
				if s.operate(a, wanted) != (verdict{}) && wanted != "" {
					answered.Store(true)
				}
			})
		}
		rivals.Wait()
	}
}

func (s *storm) kill() {
	victims := len(s.replicas)
	if s.redis != nil {
		victims++
	}
	if victim := s.kills % victims; victim == len(s.replicas) {
		s.redis.Kill()
		s.redis.Start()
	} else {
		s.replicas[victim].kill()
		s.replicas[victim].start()
	}
	s.kills++
}

// blow runs the load, and kills a process at random points of it.
func (s *storm) blow() {
	const workers = 24
	work, deadline := make(chan int), time.Now().Add(15*time.Minute)
	var running sync.WaitGroup
	for range workers {
		running.Go(func() {
			for n := range work {
				s.live(n, deadline)
			}
		})
	}
	between := min(*chaosApprovals/4, 150)
	for n, next := 0, between; n < *chaosApprovals; n++ {
		if work <- n; n == next {
			next += between/2 + s.intN(between)
			s.kill()
		}
	}
	close(work)
	running.Wait()
}

// damage is what a storm has done. All but the duplicates must be 0.
type damage struct {
	lost, doubled, missingCallbacks, openCards int
	duplicateCallbacks, duplicateCards         int
}

// afterwards counts the messages that are missing or repeated. outcomes holds
// each approval's stored status.
func (s *storm) afterwards(outcomes map[string]string) (d damage) {
	callbacks, cards := map[string][]fake.Message{}, map[string][]fake.Message{}
	for _, m := range s.replicas[0].requester.Messages("") {
		id := reply{body: m.Text}.get("data.id")
		callbacks[id] = append(callbacks[id], m)
	}
	for _, m := range s.slack.Messages("") {
		_, id, _ := strings.Cut(m.Text, "/inbox/requests/")
		if cards[id] = append(cards[id], m); len(m.Buttons) > 0 {
			d.openCards++
		}
	}
	for id, outcome := range outcomes {
		d.duplicateCallbacks += max(len(callbacks[id])-1, 0)
		d.duplicateCards += max(len(cards[id])-1, 0)
		if len(callbacks[id]) == 0 {
			d.missingCallbacks++
		}
		if len(cards[id]) == 0 {
			d.openCards++ // Never posted is no better than never closed.
		}
		differs := func(m fake.Message) bool {
			return m.ID != callbacks[id][0].ID || !strings.Contains(m.Text, `"approval.`+outcome+`"`)
		}
		if slices.ContainsFunc(callbacks[id], differs) || !porcupine.CheckOperations(oneOutcome, s.histories[id]) {
			d.doubled++
		}
	}
	return d
}

func (s *storm) assess() damage {
	outcomes, lost := map[string]string{}, 0
	for id := range s.histories {
		if outcomes[id] = s.operate(request{id: id}, "").status; outcomes[id] != "approved" && outcomes[id] != "rejected" {
			lost++
		}
	}
	// Leases must run out, and backoffs pass.
	d, poll := s.afterwards(outcomes), time.NewTicker(time.Second)
	defer poll.Stop()
	for deadline := time.Now().Add(5 * time.Minute); d.missingCallbacks+d.openCards > 0 && (<-poll.C).Before(deadline); {
		d = s.afterwards(outcomes)
	}
	d.lost = lost
	return d
}

func TestChaos(t *testing.T) {
	t.Parallel()
	policies := "limits: {requests_per_second: 0}\npolicies:"
	for room := range chaosRooms {
		policies += fmt.Sprintf("\n  - {when: 'type == \"room%d\"', approvers: [sre], notify: ['slack:C%[1]d']}", room)
	}
	for _, store := range []string{"redis", "bolt"} {
		t.Run(store, func(t *testing.T) {
			s := &storm{
				t: t, slack: slacktest.New(t, false), began: time.Now(), random: rand.New(rand.NewPCG(*chaosSeed, 0)), histories: map[string][]porcupine.Operation{},
				client: &http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: 100}},
			}
			s.replicas = []*site{newSite(t, "", policies, platforms{"slack": s.slack})}
			if store == "redis" {
				s.redis = storagetest.StartRedis(t, "appendonly yes", "appendfsync always")
				s.replicas[0].redisURL = s.redis.URL()
				s.replicas = append(s.replicas, s.replicas[0].replica())
			}
			s.replicas[0].start().requester.Fail(s.fault)
			s.slack.Fail(s.fault)
			s.blow()
			s.client.CloseIdleConnections()
			require.Len(t, s.histories, *chaosApprovals)

			d := s.assess()
			fmt.Printf("chaos on %s: %d approvals, %d kills, %s\n  acknowledged requests lost: %d\n  double outcomes: %d\n  missing callbacks: %d\n  cards left open: %d\n  duplicate sends: %d callbacks, %d cards\n",
				store, len(s.histories), s.kills, time.Since(s.began).Round(time.Second), d.lost, d.doubled, d.missingCallbacks, d.openCards, d.duplicateCallbacks, d.duplicateCards)
			assert.Zero(t, d.lost+d.doubled+d.missingCallbacks+d.openCards)
			s.replicas[0].call("admin", "GET /api/v1/audit/verify", "").is(200, fmt.Sprintf(`{"approvals": %d, "events": %d, "faults": []}`, *chaosApprovals, 2**chaosApprovals))
		})
	}
}
