package email_test

import (
	"context"
	"log/slog"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/email"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const crowdSize = 50

var agent = approvals.Actor{Kind: approvals.ActorAgent, ID: "agent", Org: approvals.DefaultOrg}

// slowMail is the channel with a server that takes its time over each card, and
// serves three at once. It waits on the bubble's clock, which a socket cannot.
type slowMail struct {
	*email.Notifier
	delay   time.Duration
	serving chan struct{}
}

func (s *slowMail) Post(ctx context.Context, m notifiers.Message) (string, error) {
	s.serving <- struct{}{}
	defer func() { <-s.serving }()
	if !notifiers.Sleep(ctx, s.delay) {
		return "", ctx.Err()
	}
	return s.Notifier.Post(ctx, m)
}

// A crowd is a running outbox, whose every request is mailed to crowdSize people.
type crowd struct {
	t       *testing.T
	server  *emailtest.Server
	service *approvals.Service
	outbox  *approvals.Outbox

	mu       sync.Mutex
	failures []error
}

func withCrowd(t *testing.T, delay time.Duration, test func(*testing.T, *crowd)) {
	t.Parallel()
	server := emailtest.New(t, "none")
	synctest.Test(t, func(t *testing.T) {
		c := &crowd{t: t, server: server, service: crowdService(t)}
		env := notifiers.Env{Service: c.service, Links: link.NewSigner("https://signoff.example.com", "secret", time.Now, c.service.KeyPrint)}
		channel := &slowMail{Notifier: email.New(configOf(t, server.Section()), env), delay: delay, serving: make(chan struct{}, 3)}
		c.outbox = approvals.NewOutbox(c.service, approvals.OutboxOptions{
			Couriers: map[string]approvals.Courier{email.Name: notifiers.NewCourier(channel, env.Links)},
			Observe:  c.observe,
		})
		var running sync.WaitGroup
		running.Go(func() { c.outbox.Run(t.Context()) })
		t.Cleanup(running.Wait)
		test(t, c)
	})
}

func crowdService(t *testing.T) *approvals.Service {
	config := approvals.Config{
		Channels: []approvals.Channel{{Name: email.Name}},
		Policies: []approvals.Policy{{Approvers: []string{"crowd"}, Notify: []string{email.Name}}},
	}
	for i := range crowdSize {
		id := "p" + strconv.Itoa(i)
		accounts := map[string]string{email.Name: id + "@example.com"}
		config.People = append(config.People, approvals.Person{ID: id, Admin: true, Groups: []string{"crowd"}, Accounts: accounts})
	}
	directory, err := approvals.NewDirectory(config)
	require.NoError(t, err)
	return approvals.NewService(approvals.Options{Store: storagetest.OpenBolt(t), Directory: directory, Log: slog.New(slog.DiscardHandler)})
}

func (c *crowd) observe(_ string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		c.failures = append(c.failures, err)
	}
}

func (c *crowd) failed() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.failures)
}

func (c *crowd) ask() *approvals.Approval {
	a, _, err := c.service.Create(c.t.Context(), agent, approvals.Request{Content: approvals.Content{Title: "Deploy"}})
	require.NoError(c.t, err)
	return a
}

func TestNoMailTimesOutWhileItWaitsForAConnection(t *testing.T) {
	withCrowd(t, 2*time.Second, func(t *testing.T, c *crowd) {
		c.ask()
		time.Sleep(35 * time.Second)
		assert.Len(t, c.server.Messages(""), crowdSize)
		assert.Zero(t, c.failed())
	})
}

func TestAMailThatWaitedAsksNobodyToDecideWhatIsClosed(t *testing.T) {
	withCrowd(t, 2*time.Second, func(t *testing.T, c *crowd) {
		a := c.ask()
		time.Sleep(time.Second)
		_, err := c.service.Act(t.Context(), agent, a.ID, approvals.Action{Verb: approvals.Cancel})
		require.NoError(t, err)
		time.Sleep(time.Minute)
		assert.Len(t, c.server.Messages(""), 6, "the three cards that were under way, and their outcomes")
	})
}

func TestMailStaysParkedWhileItsServerHangs(t *testing.T) {
	withCrowd(t, time.Hour, func(t *testing.T, c *crowd) {
		const requests = 100
		for range requests {
			c.ask()
		}
		time.Sleep(9 * time.Second)
		backlog, err := c.outbox.Backlog(t.Context())
		require.NoError(t, err)
		assert.Greater(t, backlog.Parked, crowdSize*requests/4)
	})
}
