package approvals

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
)

// awayTopic is announced when someone goes away or comes back.
const awayTopic = "away"

// absences say, by person, until when each is away.
type absences map[string]time.Time

// absencesIn has one record, so that one read tells who in org is away.
func (s *Service) absencesIn(org string) Table[absences] {
	table := orgTable[absences](s, org, "away")
	table.topic = awayTopic
	return table
}

// Away returns until when the acting person is away, or a zero time.
func (s *Service) Away(ctx context.Context, actor Actor) (time.Time, error) {
	if err := s.Directory().CheckAway(actor, s.Now(), time.Time{}); err != nil {
		return time.Time{}, err
	}
	away, _, err := s.absencesIn(actor.Org).Get(ctx, "")
	if until := away[actor.ID]; until.After(s.Now()) {
		return until, err
	}
	return time.Time{}, err
}

// SetAway has the acting person's delegates stand in for them until a time, and
// calls on them for what is waiting already. A zero time is to come back.
func (s *Service) SetAway(ctx context.Context, actor Actor, until time.Time) error {
	now := s.Now()
	dir := s.Directory()
	if err := dir.CheckAway(actor, now, until); err != nil {
		return err
	}
	_, err := s.absencesIn(actor.Org).Update(ctx, "", func(away *absences, _ bool) error {
		if *away == nil {
			*away = absences{}
		}
		(*away)[actor.ID] = until.UTC().Truncate(time.Millisecond)
		maps.DeleteFunc(*away, func(_ string, until time.Time) bool { return !until.After(now) })
		return nil
	})
	if err != nil {
		return err
	}
	if err := s.loadAbsences(ctx); err != nil || until.IsZero() || len(dir.Person(actor.ID).Delegates) == 0 {
		return err
	}
	waiting, err := s.plan(ctx, actor, Filter{AwaitingActor: true})
	if err != nil {
		return err
	}
	return s.updateEach(ctx, actor.Org, waiting.rangeOver(false, true), waiting.selects, func(c *change) error { return c.HandOver(actor) })
}

// A presence joins the config's directory with who is away.
type presence struct {
	// inForce is read on every call, so it needs no lock.
	inForce atomic.Pointer[directoryUntil]
	loaded  atomic.Bool
	// loading is held from reading the absences until they are in force, so
	// that an older reading cannot replace a newer.
	loading sync.Mutex

	mu     sync.Mutex
	config *Directory
	away   absences
}

// directoryUntil holds until someone is back, or for good if until is zero.
type directoryUntil struct {
	*Directory
	until time.Time
}

func (p *presence) directory(now func() time.Time) *Directory {
	current := p.inForce.Load()
	if current.until.IsZero() || now().Before(current.until) {
		return current.Directory
	}
	return p.set(now(), func() {})
}

// set lets edit change the config or the absences, and puts the result in force.
func (p *presence) set(now time.Time, edit func()) *Directory {
	p.mu.Lock()
	defer p.mu.Unlock()
	edit()
	next := &directoryUntil{Directory: p.config}
	var away []string
	for id, until := range p.away {
		if until.After(now) {
			away = append(away, id)
		}
		if until.After(now) && (next.until.IsZero() || until.Before(next.until)) {
			next.until = until
		}
	}
	if len(away) > 0 {
		next.Directory = p.config.WithAway(away)
	}
	p.inForce.Store(next)
	return next.Directory
}

// loadAbsences reads who is away, in every organisation.
func (s *Service) loadAbsences(ctx context.Context) error {
	s.presence.loading.Lock()
	defer s.presence.loading.Unlock()
	all := absences{}
	for _, org := range s.Directory().Orgs() {
		away, _, err := s.absencesIn(org).Get(ctx, "")
		if err != nil {
			return err
		}
		maps.Copy(all, away)
	}
	s.presence.set(s.Now(), func() { s.presence.away = all })
	s.presence.loaded.Store(true)
	return nil
}

// knowAbsences makes sure that this process has read who is away. For a
// delegate it reads again, since their say depends on it.
func (s *Service) knowAbsences(ctx context.Context, actor Actor) error {
	if s.presence.loaded.Load() && !s.Directory().IsDelegate(actor) {
		return nil
	}
	return s.loadAbsences(ctx)
}

// followAbsences reads who is away whenever changed is signalled, until ctx ends.
func (s *Service) followAbsences(ctx context.Context, changed chan struct{}) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
		if s.loadAbsences(ctx) != nil && jobs.Sleep(ctx, time.Second) {
			jobs.Signal(changed)
		}
	}
}
