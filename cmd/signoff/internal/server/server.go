// Package server wires a config into a running Signoff.
package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/bot"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/slackgroups"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/storage/bolt"
	"github.com/signoff-bot/signoff/storage/redis"
	"github.com/signoff-bot/signoff/webhook"
)

// stopLimit is how long requests under way may go on when the server stops.
const stopLimit = 10 * time.Second

// Server is all of Signoff's parts, put together.
type Server struct {
	notifiers.Env
	// Channels holds each configured channel's parts, by name.
	Channels map[string]config.Parts

	retain time.Duration
	bot    *bot.Bot
	outbox *approvals.Outbox
	http   *http.Server
	// slackGroups is nil unless the config has a directory.slack.
	slackGroups *slackgroups.Sync
}

// OpenStore opens the store that c names, and says how it could lose data.
func OpenStore(ctx context.Context, c *config.Config) (_ approvals.Store, warnings []string, _ error) {
	if c.RedisURL == "" {
		store, err := bolt.Open(c.DataDir)
		return store, nil, err
	}
	settings := c.Redis
	settings.URL = c.RedisURL
	store, err := redis.Open(ctx, settings)
	if err != nil {
		return nil, nil, err
	}
	return store, append(store.Warnings(ctx), store.Unchecked(ctx)...), nil
}

// New puts a server together. Nothing runs until [Server.Serve].
func New(c *config.Config, store approvals.Store, baseURL, version string, log *slog.Logger) (*Server, error) {
	// With no secret of their own, callbacks are signed with one that nobody has.
	derived := sha256.Sum256([]byte("callbacks " + c.Secret))
	signer, err := envelope.NewSigner(cmp.Or(c.Callbacks.Secret, base64.StdEncoding.EncodeToString(derived[:])))
	if err != nil {
		return nil, err
	}
	metrics := newMetrics()
	service := approvals.NewService(approvals.Options{Store: store, Directory: c.Directory, Log: log, CheckCallback: c.Courier.Check,
		Observe: metrics.event})
	s := &Server{
		Env:      notifiers.Env{Service: service, Links: link.NewSigner(baseURL, c.Secret, service.Now, service.KeyPrint), Signer: signer, Log: log},
		Channels: map[string]config.Parts{}, retain: time.Duration(c.Retain),
	}
	s.bot = bot.New(s.Env)
	c.Courier.Env, c.Courier.Dialects = s.Env, webhook.Dialects(c.Compat.Checkpoint)

	couriers, routes := map[string]approvals.Courier{approvals.ChannelCallback: c.Courier}, map[string]http.Handler{}
	for _, channel := range c.Channels {
		parts := channel.Open(s.Env, s.bot)
		s.Channels[channel.Name], couriers[channel.Name] = parts, parts.Courier
		if parts.Adapter != nil && parts.Adapter.Handler() != nil {
			routes["/chat/"+channel.Name] = parts.Adapter.Handler()
		}
	}
	s.slackGroups = newSlackGroups(c, s)
	s.outbox = approvals.NewOutbox(service, approvals.OutboxOptions{Couriers: couriers, Observe: metrics.attempt})
	routes["/metrics"] = metrics.handler(service, s.outbox, couriers)
	s.http, err = webhook.NewServer(webhook.Options{
		Service: service, Links: s.Links, Log: log, Version: version, SignOn: c.SSO,
		RequestsPerSecond: c.Limits.RequestsPerSecond, Checkpoint: c.Compat.Checkpoint, Routes: routes, Sources: c.Hooks,
	})
	return s, err
}

// Serve runs until ctx ends. It then closes the doors first and the outbox
// last, so that what was acknowledged at the end still goes out.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	if s.slackGroups != nil {
		if err := s.slackGroups.Start(ctx); err != nil {
			return fmt.Errorf("read the stored groups from Slack: %w", err)
		}
	}
	ctx, closeDoors := context.WithCancel(ctx)
	sending, stopSending := context.WithCancel(context.WithoutCancel(ctx))
	var doors, outbox sync.WaitGroup
	outbox.Go(func() { s.outbox.Run(sending) })
	doors.Go(func() { s.Service.Watch(ctx) })
	if s.retain > 0 {
		doors.Go(func() { s.Service.Retain(ctx, s.retain) })
	}
	if s.slackGroups != nil {
		doors.Go(func() { s.slackGroups.Run(ctx) })
	}
	for _, parts := range s.Channels {
		if parts.Adapter != nil {
			doors.Go(func() { parts.Adapter.Run(ctx) })
		}
	}

	failed := make(chan error, 1)
	go func() { failed <- s.http.Serve(listener) }()
	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	s.Log.Info("stopping")
	closeDoors()
	limit, cancel := context.WithTimeout(sending, stopLimit)
	defer cancel()
	if s.http.Shutdown(limit) != nil {
		_ = s.http.Close() // Those requests were never acknowledged.
	}
	doors.Wait()
	s.bot.Wait(limit)
	stopSending()
	outbox.Wait()
	return err
}
