// Package approvals is the one way to read and change approvals.
//
// Every door calls the [Service]. It loads an approval, has package [rules]
// turn the call into audit events, and writes the approval, the events, the
// indexes and the outbox jobs to a [Store] in one [Commit]. The [Outbox] then
// carries the news to people and to the requester.
package approvals

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
	"github.com/signoff-bot/signoff/approvals/internal/shelf"
	"github.com/signoff-bot/signoff/approvals/rules"
)

const day = 24 * time.Hour

// Options are the parts of a [Service]. Store and Directory are required.
type Options struct {
	Store     Store
	Directory *Directory
	// Now is the clock; the default is [time.Now].
	Now func() time.Time
	Log *slog.Logger
	// CheckCallback says why a new revision's callback could not be made, or nil.
	CheckCallback func(context.Context, *Approval) error
	// Observe is told of each event that this process stored.
	Observe func(a *Approval, e *Event)
}

// Service is the one way to read and change approvals. What it returns is
// already masked for the actor, and its refusals are of type [*Error].
type Service struct {
	store         Store
	presence      presence
	clock         func() time.Time
	log           *slog.Logger
	checkCallback func(context.Context, *Approval) error
	observe       func(*Approval, *Event)

	// changing has this process change each approval one call at a time, so
	// that only replicas race and no caller can lose every time.
	changing    *jobs.Lanes
	waiters     waiters
	waiterTurns *jobs.Lanes
	outbox      atomic.Pointer[Outbox] // Set while one runs.
	// knownSpaces holds the organisations known to be listed in orgsIndex.
	knownSpaces sync.Map
	// reconfigured is signalled when the directory changes.
	reconfigured chan struct{}
	// These two are read for every request.
	standings recent[Agent]
	rebuffed  recent[struct{}]
}

// NewService returns a Service. Nothing is sent until an [Outbox] runs.
func NewService(options Options) *Service {
	s := &Service{
		store:         options.Store,
		clock:         options.Now,
		log:           cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		checkCallback: options.CheckCallback,
		observe:       options.Observe,
		reconfigured:  make(chan struct{}, 1),
		changing:      jobs.NewLanes(1, math.MaxInt),
		waiterTurns:   jobs.NewLanes(waiterReads, math.MaxInt),
	}
	if s.clock == nil {
		s.clock = time.Now
	}
	s.presence.set(s.Now(), func() { s.presence.config = options.Directory })
	return s
}

// Directory returns the people and rules in force.
func (s *Service) Directory() *Directory { return s.presence.directory(s.Now) }

// SetDirectory puts other people and rules in force. Open approvals keep the
// rule that they matched, unless it can no longer be met: the [Outbox] then has
// them matched again.
func (s *Service) SetDirectory(d *Directory) {
	s.presence.set(s.Now(), func() { s.presence.config = d })
	jobs.Signal(s.reconfigured)
}

// Now is the service's time: UTC, in whole milliseconds, as it is stored.
func (s *Service) Now() time.Time { return s.clock().UTC().Truncate(time.Millisecond) }

// Authenticate returns whom an API key belongs to, acting through the door via.
func (s *Service) Authenticate(ctx context.Context, key, via string) (Actor, error) {
	actor, err := s.Directory().Identify(key, via)
	if err != nil {
		return Actor{}, err
	}
	if err := s.checkEmployed(ctx, actor); err != nil {
		return Actor{}, err
	}
	return actor, nil
}

// KeyPrint changes whenever a person's API keys do. A weak key could be guessed
// from it, so it must not be shown.
func (s *Service) KeyPrint(person string) string { return s.Directory().KeyPrint(person) }

var errContended = unavailable(errors.New("too many concurrent changes to one document"))

func unavailable(cause error) error { return shelf.Unavailable(cause) }

func invalid(format string, args ...any) error { return rules.Refuse(KindInvalid, "", format, args...) }

func forbidden(format string, args ...any) error {
	return rules.Refuse(KindForbidden, "", format, args...)
}

// causeOf returns what a log should say of err, whose own message is for callers.
func causeOf(err error) error {
	if err == nil {
		return nil
	}
	return cmp.Or(Refusal(err).Unwrap(), err)
}
