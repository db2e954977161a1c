package slackgroups

import (
	"context"
	"log/slog"
	"reflect"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

const (
	// recordName names the table, its one record, and the leadership.
	recordName = "slack-groups"
	// startLimit is how long a server without a usable copy waits for Slack.
	startLimit = 5 * time.Second
	// lookLimit keeps a store that hangs from prolonging a stale copy.
	lookLimit = 2 * time.Second
)

// Sync keeps a service's directory in step with both the config and Slack. It
// must be the only caller of [approvals.Service.SetDirectory].
type Sync struct {
	service *approvals.Service
	log     *slog.Logger
	api     api
	stored  approvals.Table[snapshot]

	mu       sync.Mutex
	settings Settings
	latest   snapshot
	// inForce are the people that the service has, and trusted is whether they
	// include Slack's.
	inForce []approvals.Person
	trusted bool
	// workspace is this replica's last list of all colleagues, from which
	// someone who joins a group is known at once.
	workspace   []user
	workspaceAt time.Time
}

// New returns a Sync for a service that has settings.Directory in force.
func New(settings Settings, slack *channel.Notifier, env notifiers.Env) *Sync {
	return &Sync{
		service:  env.Service,
		log:      env.Log,
		api:      api{slack},
		stored:   approvals.NewTable[snapshot](env.Service, recordName, 0),
		settings: settings,
		inForce:  settings.people(&snapshot{}),
	}
}

// Start puts the stored copy in force. If there is none to trust it reads
// Slack, but a Slack that is slow or down does not stop the server.
func (s *Sync) Start(ctx context.Context) error {
	if err := s.look(ctx); err != nil {
		return err
	}
	if settings, latest := s.state(); !s.trusts(settings, &latest) {
		ctx, cancel := context.WithTimeout(ctx, startLimit)
		defer cancel()
		if err := s.read(ctx); err != nil {
			s.log.Warn("starting without the groups from Slack", "error", err)
		}
	}
	return nil
}

// Run follows the stored copy, and renews it while this replica leads, until
// ctx ends.
func (s *Sync) Run(ctx context.Context) {
	var leading sync.WaitGroup
	defer leading.Wait()
	leading.Go(func() { s.service.Lead(ctx, recordName, s.lead) })
	for {
		settings, _ := s.state()
		if !notifiers.Sleep(ctx, settings.Slack.lookEvery()) {
			return
		}
		limit, cancel := context.WithTimeout(ctx, lookLimit)
		_ = s.look(limit) // Every request reports a store that is down.
		cancel()
	}
}

// Reload puts a new config in force, with the members that Slack last gave.
func (s *Sync) Reload(settings Settings) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.settings = settings
	s.apply(true)
}

func (s *Sync) state() (Settings, snapshot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.settings, s.latest
}

func (s *Sync) trusts(settings Settings, from *snapshot) bool {
	return s.service.Now().Sub(from.readAt()) < settings.Slack.trustFor()
}

// look adopts the stored copy. The one at hand goes stale even if that fails.
func (s *Sync) look(ctx context.Context) error {
	stored, _, err := s.stored.Get(ctx, recordName)
	s.adopt(stored)
	return err
}

func (s *Sync) adopt(stored snapshot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	newer := stored.Version > s.latest.Version || stored.readAt().After(s.latest.readAt())
	if newer {
		s.latest = stored
	}
	if newer || s.trusted != s.trusts(s.settings, &s.latest) {
		s.apply(false)
	}
}

// apply needs the lock. It leaves the service alone unless something changed,
// since each new directory has open requests looked over.
func (s *Sync) apply(reloaded bool) {
	from := &s.latest
	trusted := s.trusts(s.settings, from)
	if !trusted {
		from = &snapshot{}
	}
	if s.trusted && !trusted {
		s.log.Error("the groups from Slack are too old, and give no say until it can be read", "read_at", s.latest.readAt())
	}
	s.trusted = trusted
	people := s.settings.people(from)
	if !reloaded && reflect.DeepEqual(people, s.inForce) {
		return
	}
	s.inForce = people
	directory, err := s.settings.directoryOf(people)
	if err != nil {
		s.log.Error("the groups from Slack clash with the config, and give no say", "error", err)
		directory = s.settings.Directory
	}
	s.service.SetDirectory(directory)
	s.log.Info("put the people from Slack in force", "beyond_the_config", len(people)-len(s.settings.Rules.People))
}
