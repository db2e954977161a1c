package email_test

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/email"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

var agent = approvals.Actor{Kind: approvals.ActorAgent, ID: "agent", Org: approvals.DefaultOrg}

// A crowd is a running outbox on a bubble's clock, whose every request is mailed to the same people.
type crowd struct {
	t       *testing.T
	server  *emailtest.Server
	service *approvals.Service
	outbox  *approvals.Outbox
	// stop ends the outbox, and waits for it.
	stop func()
	// post, which a test may replace before it asks, sends each card that goes by itself.
	post     postFunc
	failures atomic.Int64
	asked    int
	// onBehalfOf is who the requests are asked for, or "".
	onBehalfOf string
}

type postFunc func(context.Context, notifiers.Message) (string, error)

// crowdChannel is the real channel, but for the crowd's post.
type crowdChannel struct {
	*email.Notifier
	crowd *crowd
}

func (c crowdChannel) Post(ctx context.Context, m notifiers.Message) (string, error) {
	return c.crowd.post(ctx, m)
}

func withCrowd(t *testing.T, size int, test func(*testing.T, *crowd)) {
	t.Parallel()
	withCrowdAt(t, emailtest.New(t, "none"), size, test)
}

// withCrowdAt takes a server that is set up, since its settings cannot be changed from inside a bubble.
func withCrowdAt(t *testing.T, server *emailtest.Server, size int, test func(*testing.T, *crowd)) {
	synctest.Test(t, func(t *testing.T) {
		c := &crowd{t: t, server: server, service: crowdService(t, size)}
		links := link.NewSigner("https://signoff.example.com", "secret", time.Now, c.service.KeyPrint)
		channel := email.New(configOf(t, server.Section()), notifiers.Env{Service: c.service, Links: links})
		c.post = channel.Post
		c.outbox = approvals.NewOutbox(c.service, approvals.OutboxOptions{
			Couriers: map[string]approvals.Courier{email.Name: notifiers.NewCourier(crowdChannel{channel, c}, links)},
			Observe: func(_ string, err error) {
				if err != nil {
					c.failures.Add(1)
				}
			},
		})
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { c.outbox.Run(ctx) })
		c.stop = func() {
			cancel()
			running.Wait()
		}
		defer c.stop()
		test(t, c)
	})
}

const askersMailbox = "asker@example.com"

func mailbox(n int) string { return fmt.Sprintf("p%d@example.com", n) }

func crowdService(t *testing.T, size int) *approvals.Service {
	config := approvals.Config{
		Channels: []approvals.Channel{{Name: email.Name}},
		Policies: []approvals.Policy{{Approvers: []string{"crowd"}, Notify: []string{email.Name}}},
	}
	for i := range size {
		accounts := map[string]string{email.Name: mailbox(i)}
		config.People = append(config.People, approvals.Person{ID: fmt.Sprint("p", i), Admin: true, Groups: []string{"crowd"}, Accounts: accounts})
	}
	config.People = append(config.People, approvals.Person{ID: "asker", Accounts: map[string]string{email.Name: askersMailbox}})
	directory, err := approvals.NewDirectory(config)
	require.NoError(t, err)
	return approvals.NewService(approvals.Options{Store: storagetest.OpenBolt(t), Directory: directory, Log: slog.New(slog.DiscardHandler)})
}

// slowDown has the server take its time over each card, three at once. The wait
// is here because a socket cannot wait on the bubble's clock.
func (c *crowd) slowDown(delay func(to string) time.Duration) {
	post := c.post
	serving := make(chan struct{}, 3)
	c.post = func(ctx context.Context, m notifiers.Message) (string, error) {
		serving <- struct{}{}
		defer func() { <-serving }()
		if !notifiers.Sleep(ctx, delay(m.To.Address)) {
			return "", ctx.Err()
		}
		return post(ctx, m)
	}
}

func always(delay time.Duration) func(string) time.Duration {
	return func(string) time.Duration { return delay }
}

func (c *crowd) ask(count int) (asked []*approvals.Approval) {
	for range count {
		c.asked++
		request := approvals.Request{}
		request.Title = fmt.Sprintf("Job %03d", c.asked)
		request.OnBehalfOf = c.onBehalfOf
		a, _, err := c.service.Create(c.t.Context(), agent, request)
		require.NoError(c.t, err)
		asked = append(asked, a)
	}
	return asked
}

func (c *crowd) cancel(all []*approvals.Approval) { c.act(agent, all, approvals.Cancel) }

func (c *crowd) approver() approvals.Actor { return c.service.Directory().Person("p0").Actor("test") }

func (c *crowd) act(by approvals.Actor, all []*approvals.Approval, verb approvals.Verb) {
	for _, a := range all {
		_, err := c.service.Act(c.t.Context(), by, a.ID, approvals.Action{Verb: verb, Revision: approvals.CurrentRevision, Note: "A note"})
		require.NoError(c.t, err)
	}
}

// mailed is the text of all that an address has been sent.
func (c *crowd) mailed(to string) (text string) {
	for _, m := range c.server.Messages(to) {
		text += m.Text
	}
	return text
}

func (c *crowd) backlog() approvals.Backlog {
	backlog, err := c.outbox.Backlog(c.t.Context())
	require.NoError(c.t, err)
	return backlog
}
