package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/signoff-bot/signoff/approvals/envelope"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

var (
	chaosApprovals = flag.Int("chaos.approvals", 150, "how many approvals the chaos run creates and decides on each store")
	chaosSeed      = flag.Uint64("chaos.seed", 1, "the seed of the chaos run's kills and faults")
)

const (
	chaosRooms   = 16
	chaosWorkers = 24
)

// A storm is one chaos run.
type storm struct {
	t        *testing.T
	replicas []*site
	redis    *storagetest.RedisServer // Nil on the embedded store.
	slack    *slacktest.Slack
	client   *http.Client
	feed     *hungFeed
	began    time.Time
	// refusedAsFull counts the changes that met the spell of full Redis.
	refusedAsFull atomic.Int64
	// upgraded is set once no replica of the release is left.
	upgraded atomic.Bool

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
	replica := s.replicas[s.intN(len(s.replicas))]
	upgraded := s.upgraded.Load()
	r, err := exchange(s.client, method, replica.url+path, body, append(headers, "Authorization", "Bearer key-of-"+who)...)
	if err == nil && upgraded {
		replica.contract().verify(replica.t, method, path, r)
	}
	if strings.Contains(r.body, "store is full") {
		s.refusedAsFull.Add(1)
	}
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

var routeTo = map[string]string{"approved": "/approve", "rejected": "/reject"}

func (s *storm) operate(a request, wanted string) verdict {
	op := porcupine.Operation{Input: wanted, Call: int64(time.Since(s.began))}
	var learned verdict
	if wanted == "" {
		learned.status = s.try("bot", "GET", a.path(""), "").get("status")
	} else if r := s.try("ana", "POST", a.path(routeTo[wanted]), ""); r.status == http.StatusOK {
		learned = verdict{won: true, status: r.get("status")}
	} else if r.status != 0 {
		learned.status = cmp.Or(r.get("approval.status"), r.get("detail"))
	}
	op.Output = learned
	op.Return = int64(time.Since(s.began))
	if learned == (verdict{}) {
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

// ask creates the nth approval, or finds it again.
func (s *storm) ask(n int, deadline time.Time) (a request) {
	resume := s.replicas[0].requester.URL + "/resume"
	body := fmt.Sprintf(`{"title": "Request %d", "type": "room%d", "callback_url": %q}`, n, n%chaosRooms, resume)
	for a.id == "" && time.Now().Before(deadline) {
		a.id = s.try("bot", "POST", "/api/v1/approvals", body, "Idempotency-Key", fmt.Sprint(n)).get("id")
	}
	return a
}

// inherit has the release make a fifth of the approvals, and decide half of those.
// It leaves their messages on the way.
func (s *storm) inherit(deadline time.Time) {
	var group errgroup.Group
	group.SetLimit(chaosWorkers)
	for n := range *chaosApprovals / 5 {
		group.Go(func() error {
			a := s.ask(n, deadline)
			if n%2 == 0 {
				s.operate(a, "approved")
			}
			return nil
		})
	}
	_ = group.Wait()
}

// live creates one approval, and has rivals race to decide it.
func (s *storm) live(n int, deadline time.Time) {
	a := s.ask(n, deadline)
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
	s.upgraded.Store(s.kills >= len(s.replicas))
}

// fillRedis leaves it no room for two seconds, while the load goes on.
func (s *storm) fillRedis() {
	setMaxMemory(s.t, s.redis, "1")
	eventually(s.t, "a change is refused", func() bool {
		s.try("bot", "POST", "/api/v1/approvals", `{"title": "One too many"}`)
		return s.refusedAsFull.Load() > 0
	})
	time.Sleep(2 * time.Second)
	setMaxMemory(s.t, s.redis, "0")
}

// blow runs the load, and kills a process at random points of it. A replica of
// the release comes back as this tree's, so for a while the two run side by side.
func (s *storm) blow() {
	work := make(chan int)
	deadline := time.Now().Add(15 * time.Minute)
	s.inherit(deadline)
	s.kill()
	var running sync.WaitGroup
	for range chaosWorkers {
		running.Go(func() {
			for n := range work {
				s.live(n, deadline)
			}
		})
	}
	between := min(*chaosApprovals/4, 150)
	for n, next := 0, between; n < *chaosApprovals; n++ {
		work <- n
		if n == *chaosApprovals*3/4 && s.redis != nil {
			s.fillRedis()
		}
		if n == next {
			next += between/2 + s.intN(between)
			s.kill()
		}
	}
	close(work)
	running.Wait()
}

// damage is what a storm has done. All but the duplicates must be 0.
type damage struct {
	lost, doubled, missingCallbacks, missingEvents, openCards int
	duplicateCallbacks, duplicateCards                        int
}

func (d damage) unsent() int { return d.missingCallbacks + d.missingEvents + d.openCards }

// A hungFeed is a webhook notifier's receiver that answers nothing until it is mended.
type hungFeed struct {
	url    string
	mended chan struct{}
	taken  sync.Map // By webhook-id.
}

func newHungFeed(t *testing.T) *hungFeed {
	f := &hungFeed{mended: make(chan struct{})}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		select {
		case <-f.mended:
			f.taken.Store(r.Header.Get("Webhook-Id"), true)
		case <-r.Context().Done():
		}
	}))
	t.Cleanup(server.Close)
	f.url = server.URL
	return f
}

var requestID = regexp.MustCompile(`[0-9a-f-]{36}`)

// afterwards counts the messages that are missing or repeated. outcomes holds
// each approval's stored status.
func (s *storm) afterwards(outcomes map[string]string) (d damage) {
	callbacks, cards := map[string][]fake.Message{}, map[string][]fake.Message{}
	for _, m := range s.replicas[0].requester.Messages("") {
		id := reply{body: m.Text}.get("data.id")
		callbacks[id] = append(callbacks[id], m)
	}
	for _, m := range s.slack.Messages("") {
		id := requestID.FindString(m.Text)
		require.NotEmpty(s.t, id, "a card must link to its request: %s", m.Text)
		cards[id] = append(cards[id], m)
		if len(m.Buttons) > 0 {
			d.openCards++
		}
	}
	for id, outcome := range outcomes {
		for _, seq := range []int{1, 2} {
			if _, taken := s.feed.taken.Load(envelope.MessageID(id, seq)); !taken {
				d.missingEvents++
			}
		}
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

// await counts the damage once done, or after five minutes. Leases must run out, and backoffs pass.
func (s *storm) await(outcomes map[string]string, done func(damage) bool) damage {
	poll := time.NewTicker(time.Second)
	defer poll.Stop()
	d := s.afterwards(outcomes)
	for deadline := time.Now().Add(5 * time.Minute); !done(d) && (<-poll.C).Before(deadline); {
		d = s.afterwards(outcomes)
	}
	return d
}

func (s *storm) assess() damage {
	outcomes := map[string]string{}
	lost := 0
	for id := range s.histories {
		outcomes[id] = s.operate(request{id: id}, "").status
		if outcomes[id] != "approved" && outcomes[id] != "rejected" {
			lost++
		}
	}
	whileHung := s.await(outcomes, func(d damage) bool { return d.missingCallbacks+d.openCards == 0 })
	assert.Zero(s.t, whileHung.missingCallbacks+whileHung.openCards, "the hung channel must hold up no other")
	close(s.feed.mended)
	d := s.await(outcomes, func(d damage) bool { return d.unsent() == 0 })
	d.lost = lost
	return d
}

// newStorm starts the release on a store, "redis" or "bolt".
func newStorm(t *testing.T, store string, released version) *storm {
	policies := "limits: {requests_per_second: 0}\npolicies:"
	for room := range chaosRooms {
		policies += fmt.Sprintf("\n  - {when: 'type == \"room%d\"', approvers: [sre], notify: ['slack:C%[1]d', webhook]}", room)
	}
	s := &storm{
		t: t, slack: slacktest.New(t, false), feed: newHungFeed(t), began: time.Now(),
		random: rand.New(rand.NewPCG(*chaosSeed, 0)), histories: map[string][]porcupine.Operation{},
		client: &http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: 100}},
	}
	first := newSite(t, "", policies, platforms{"slack": s.slack})
	first.rewrite("notifiers:\n", "notifiers:\n  webhook: {url: "+s.feed.url+"}\n")
	s.replicas = []*site{first}
	if store == "redis" {
		s.redis = storagetest.StartRedis(t, "appendonly yes", "appendfsync always")
		first.redisURL = s.redis.URL()
		second := *first
		second.url = "http://" + storagetest.FreeAddr(t)
		s.replicas = append(s.replicas, &second)
	}
	for _, replica := range s.replicas {
		replica.startVersion(released)
	}
	first.requester.Fail(s.fault)
	s.slack.Fail(s.fault)
	return s
}

// counts are the rows of the table in docs/reliability.md.
func (s *storm) counts(d damage) [][2]any {
	return [][2]any{
		{"Kills", s.kills},
		{"Acknowledged requests lost", d.lost},
		{"Double outcomes", d.doubled},
		{"Missing callbacks", d.missingCallbacks},
		{"Events that the hung channel never got", d.missingEvents},
		{"Cards left open", d.openCards},
		{"Duplicate callbacks", d.duplicateCallbacks},
		{"Duplicate cards", d.duplicateCards},
	}
}

func TestChaos(t *testing.T) {
	t.Parallel()
	commits := releasedCommits(t)
	released := buildRelease(t, commits[len(commits)-1])
	table := map[int]string{}
	for _, store := range stores {
		t.Run(store, func(t *testing.T) {
			s := newStorm(t, store, released)
			s.blow()
			s.client.CloseIdleConnections()
			require.Len(t, s.histories, *chaosApprovals)

			d := s.assess()
			for i, count := range s.counts(d) {
				table[i] = fmt.Sprintf("%s %v |", cmp.Or(table[i], fmt.Sprintf("| %v |", count[0])), count[1])
			}
			assert.Zero(t, d.lost+d.doubled+d.unsent(), "%+v", d)
			sound := fmt.Sprintf(`{"approvals": %d, "events": %d, "faults": []}`, *chaosApprovals, 2**chaosApprovals)
			s.replicas[0].call("admin", "GET /api/v1/audit/verify", "").is(200, sound)
		})
	}
	for i := range len(table) {
		fmt.Println(table[i])
	}
}
