package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/server"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/webhook"
	"github.com/signoff-bot/signoff/storage/bolt"
)

type doctor struct {
	cmd    *cobra.Command
	config *config.Config
	failed bool
}

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "doctor", Short: "Check the config, the store and each channel; exit 1 if something needs fixing", Args: cobra.NoArgs}
	useRedis := redisFlag(cmd)
	send := cmd.Flags().Bool("send", false, "post a test card to each admin, and to each destination that a policy names")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		path, _, err := configPath(cmd)
		if err != nil {
			return err
		}
		d := &doctor{cmd: cmd, config: &config.Config{}}
		c, err := config.Load(path)
		if d.report("config", path, err); err == nil {
			useRedis(c)
			d.config = c
			d.checkSlackGroups(cmd.Context())
			d.checkSettings()
			d.checkPolicies()
			d.checkStore(cmd.Context())
			d.checkSignOn(cmd.Context())
			d.report("channels", fmt.Sprint(len(c.Channels), " set up"), d.checkChannels(cmd.Context(), *send))
		}
		if d.failed {
			return exit(exitRejected)
		}
		return nil
	}
	return cmd
}

func (d *doctor) print(verdict, subject, text string) {
	d.cmd.Printf("%-4s  %-9s %s\n", verdict, subject, mask.Line(mask.Known(text, d.config.Secrets...)))
}

func (d *doctor) report(subject, finding string, err error) {
	if err != nil {
		d.failed = true
		d.print("FAIL", subject, err.Error())
	} else {
		d.print("ok", subject, finding)
	}
}

func (d *doctor) checkSettings() {
	d.checkCatchAlls()
	d.checkTargets()
	c := d.config
	if c.Callbacks.Secret == "" {
		d.print("warn", "config", "callbacks.secret is not set, so receivers cannot verify callbacks")
	}
	if c.PublicURL == "" && len(c.Channels) > 0 {
		d.print("warn", "config", "public_url is not set, so links lead to "+c.BaseURL(c.Listen)+", and no platform can call this server")
	}
	for _, org := range c.Directory.Orgs() {
		if !slices.ContainsFunc(c.Directory.People(org), func(p *approvals.Person) bool { return p.Admin }) {
			d.print("warn", "config", "the organisation "+org+" has no admin, so nobody decides what matches no policy")
		}
	}
}

func (d *doctor) checkPolicies() {
	for _, flaw := range d.config.Directory.Flaws() {
		if flaw.Grave {
			d.report("policies", "", errors.New(flaw.Text))
		} else {
			d.print("warn", "policies", flaw.Text)
		}
	}
}

func (d *doctor) checkStore(ctx context.Context) {
	finding := "Redis answers"
	if d.config.RedisURL == "" {
		finding = "embedded, in " + d.config.DataDir
	}
	store, warnings, err := server.OpenStore(ctx, d.config)
	if errors.Is(err, bolt.ErrLocked) {
		finding += ", and in use by a running server"
		err = nil
	} else if err == nil {
		service := approvals.NewService(approvals.Options{Store: store, Directory: d.config.Directory})
		err = errors.Join(errors.Unwrap(service.Ready(ctx)), store.Close())
	}
	if err == nil && d.config.RedisURL == "" {
		err = bolt.CheckRoom(d.config.DataDir)
	}
	d.report("store", finding, err)
	for _, warning := range warnings {
		d.print("warn", "store", warning)
	}
}

// checkChannels gives them a store of their own, since the real one may be locked.
func (d *doctor) checkChannels(ctx context.Context, send bool) error {
	dir, err := os.MkdirTemp("", "signoff-doctor")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	store, err := bolt.Open(dir)
	if err != nil {
		return err
	}
	defer func() { _ = store.Close() }()
	s, err := server.New(d.config, store, d.config.BaseURL(d.config.Listen), versionName(), slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	attempt := func(subject string, try func(context.Context) (string, error)) {
		ctx, cancel := context.WithTimeout(ctx, notifiers.SendTimeout)
		defer cancel()
		finding, err := try(ctx)
		d.report(subject, finding, err)
	}
	for _, channel := range d.config.Channels {
		parts := s.Channels[channel.Name]
		if checker, ok := parts.Notifier.(notifiers.Checker); ok {
			attempt(channel.Name, checker.Check)
		}
		if feed, ok := parts.Courier.(*webhook.Feed); ok && send {
			attempt(channel.Name, func(ctx context.Context) (string, error) {
				return "took a test message", feed.Send(ctx, "msg_"+rand.Text(), []byte(`{"type":"signoff.test"}`))
			})
		}
		if !send || parts.Notifier == nil {
			continue
		}
		destinations := d.destinations(channel.Name)
		if len(destinations) == 0 {
			d.print("warn", channel.Name, "no test card was sent, as no admin has an address here and no policy names one")
		}
		for _, to := range destinations {
			attempt(to.String(), func(ctx context.Context) (string, error) {
				return sendTest(ctx, parts.Notifier, notifiers.Message{To: to, Card: testCard(s), Key: rand.Text()[:24]})
			})
		}
	}
	return nil
}

// tracker is a channel that accepts a message before it knows whether that arrives.
type tracker interface {
	AwaitDelivery(ctx context.Context, message string) (finding string, err error)
}

func sendTest(ctx context.Context, notifier notifiers.Notifier, m notifiers.Message) (string, error) {
	id, err := notifier.Post(ctx, m)
	tracker, tracks := notifier.(tracker)
	if err != nil || !tracks {
		return "took a test card", err
	}
	fate, err := tracker.AwaitDelivery(ctx, id)
	return "took a test card; " + fate, err
}

func (d *doctor) destinations(channel string) (all []approvals.Recipient) {
	var addresses, named []string
	for _, policy := range d.config.Policies {
		named = append(named, policy.Notify...)
		for _, step := range policy.Escalate {
			named = append(named, step.Notify...)
		}
	}
	for _, destination := range named {
		if address, ok := strings.CutPrefix(destination, channel+":"); ok {
			addresses = append(addresses, address)
		}
	}
	dir := d.config.Directory
	for _, org := range dir.Orgs() {
		for _, p := range dir.People(org) {
			if p.Admin && p.Accounts[channel] != "" {
				addresses = append(addresses, p.Accounts[channel])
			}
		}
	}
	for _, address := range slices.Compact(slices.Sorted(slices.Values(addresses))) {
		to := approvals.Recipient{Channel: channel, Address: address}
		if p := dir.PersonAt(channel, address); p != nil {
			to.Person = p.ID
		}
		all = append(all, to)
	}
	return all
}

func testCard(s *server.Server) *notifiers.Card {
	return notifiers.NewCard(&approvals.Approval{
		Intake: approvals.Intake{ID: uuid.Nil.String(), Requester: approvals.Actor{ID: "signoff doctor"}},
		Content: approvals.Content{
			Title:       "Test card from Signoff",
			Description: `This decides nothing. If a button answers "There is no such request", answers reach the server too.`,
		},
		Status: approvals.StatusPending, Revision: 1, Code: approvals.NewCode(), Rule: approvals.Rule{Quorum: 1},
	}, s.Links.Base()+"/inbox")
}
