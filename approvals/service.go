package approvals

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
)

// maxAttempts bounds how often a change is worked out afresh after losing a
// race. Every lost race is another caller's success.
const maxAttempts = 200

var errContended = unavailable(errors.New("too many concurrent changes to one document"))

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
	directory     atomic.Pointer[Directory]
	clock         func() time.Time
	log           *slog.Logger
	checkCallback func(context.Context, *Approval) error
	observe       func(*Approval, *Event)

	// changing has this process change each approval one call at a time, so
	// that only replicas race and no caller can lose every time.
	changing    *lanes
	waiters     waiters
	waiterTurns *lanes
	outbox      atomic.Pointer[Outbox] // Set while one runs.
	// knownSpaces holds the organisations known to be listed in orgsIndex.
	knownSpaces sync.Map
	standings   sync.Map // Of agents, by join(org, id).
}

// NewService returns a Service. Nothing is sent until an [Outbox] runs.
func NewService(options Options) *Service {
	s := &Service{
		store: options.Store, clock: options.Now, log: cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		checkCallback: options.CheckCallback, observe: options.Observe,
		changing: newLanes(1, math.MaxInt), waiterTurns: newLanes(waiterReads, math.MaxInt),
	}
	if s.clock == nil {
		s.clock = time.Now
	}
	s.directory.Store(options.Directory)
	return s
}

// Directory returns the people and rules in force.
func (s *Service) Directory() *Directory { return s.directory.Load() }

// SetDirectory puts other people and rules in force. Open approvals keep the
// rule that they matched.
func (s *Service) SetDirectory(d *Directory) { s.directory.Store(d) }

// Now is the service's time: UTC, in whole milliseconds, as it is stored.
func (s *Service) Now() time.Time { return s.clock().UTC().Truncate(time.Millisecond) }

// Ready reports whether the store answers.
func (s *Service) Ready(ctx context.Context) error {
	_, err := s.store.Read(ctx, serverSpace, "ready")
	return unavailable(err)
}

// Authenticate returns whom an API key belongs to, acting through the door via.
func (s *Service) Authenticate(ctx context.Context, key, via string) (Actor, error) {
	actor, ok := s.Directory().actorWithKey(key, via)
	switch {
	case key == "":
		return Actor{}, refuse(KindUnauthenticated, "", "Send an API key, as \"Authorization: Bearer KEY\" or in X-API-Key.")
	case !ok:
		return Actor{}, refuse(KindUnauthenticated, "", "That API key is not known.")
	case actor.Kind == ActorAgent:
		if err := s.checkEmployed(ctx, actor); err != nil {
			return Actor{}, err
		}
	}
	return actor, nil
}

// KeyPrint changes whenever a person's API keys do. A weak key could be guessed
// from it, so it must not be shown.
func (s *Service) KeyPrint(person string) string { return s.Directory().keyPrint(person) }

// Create stores a request. If it repeats an earlier one's idempotency key or
// ref, that approval is returned and created is false.
func (s *Service) Create(ctx context.Context, actor Actor, req Request) (a *Approval, created bool, err error) {
	in, err := newIntake(actor, &req)
	if err != nil {
		return nil, false, err
	}
	for range maxAttempts {
		if a, err := s.repeatOf(ctx, actor, in); a != nil || err != nil {
			return a, false, err
		}
		c, err := s.prepare(ctx, in, &req)
		if err == nil {
			err = s.commitChange(ctx, c)
		}
		if err == nil {
			return c.after.ViewFor(actor), true, nil
		}
		if !errors.Is(err, ErrChanged) {
			return nil, false, err
		}
	}
	return nil, false, errContended
}

func newIntake(actor Actor, req *Request) (*Intake, error) {
	req.Issues = slices.Compact(slices.Sorted(slices.Values(req.Issues)))
	req.Options = slices.Clone(req.Options)
	for i := range req.Options {
		req.Options[i].Label = cmp.Or(req.Options[i].Label, req.Options[i].ID)
	}
	if err := cmp.Or(req.Terms.validate(), checkCount("issues", len(req.Issues), maxListed)); err != nil {
		return nil, err
	}
	id, err := uuid.NewV7()
	if err != nil {
		return nil, err
	}
	in := &Intake{ID: id.String(), Org: actor.Org, Requester: actor, Terms: req.Terms}
	if req.IdempotencyKey != "" || req.Ref != "" {
		in.Fingerprint, err = fingerprint(req)
	}
	return in, err
}

// prepare works out the change that creates an approval.
func (s *Service) prepare(ctx context.Context, in *Intake, req *Request) (*change, error) {
	c := newChange(s.Directory(), s.Now(), nil)
	if in.Requester.Kind != ActorAgent && c.dir.personActing(in.Requester) == nil {
		return nil, forbidden("Only a known person or agent can ask for approval.")
	}
	if err := cmp.Or(s.loadOwner(ctx, c, in), s.checkIssues(ctx, in.Org, req.Issues...)); err != nil {
		return nil, err
	}
	if err := c.open(in, req); err != nil {
		return nil, err
	}
	return c, s.checkCallable(ctx, c)
}

func (s *Service) checkCallable(ctx context.Context, c *change) error {
	a := c.after
	if s.checkCallback == nil || len(a.Callback.Events) == 0 || c.before != nil && c.before.Revision == a.Revision {
		return nil
	}
	if err := s.checkCallback(ctx, a); err != nil {
		return invalid("The callback is refused: %v.", err)
	}
	return nil
}

// Act does one thing to an approval and returns the result.
func (s *Service) Act(ctx context.Context, actor Actor, id string, action Action) (*Approval, error) {
	if action.Verb == LinkIssue {
		if err := s.checkIssues(ctx, actor.Org, action.Issue); err != nil {
			return nil, err
		}
	}
	a, err := s.update(ctx, actor.Org, id, func(c *change) error {
		if action.Once != "" {
			if err := s.checkOnce(ctx, c, actor, action.Once); err != nil {
				return err
			}
		}
		if action.Verb == Resubmit || action.Edit.Payload != nil {
			if err := s.loadOwner(ctx, c, &c.after.Intake); err != nil {
				return err
			}
		}
		if err := c.act(actor, action); err != nil {
			return err
		}
		return s.checkCallable(ctx, c)
	})
	if err != nil {
		if refusal := Refusal(err); refusal.Kind == KindConflict {
			refusal.Approval = a.ViewFor(actor)
		}
		return nil, err
	}
	if action.Verb == Reveal {
		a.Callback.URL = ""
		return a, nil
	}
	return a.ViewFor(actor), nil
}

// Check returns the approval if actor could do action's verb to action's
// revision now, and otherwise the refusal. It changes nothing.
func (s *Service) Check(ctx context.Context, actor Actor, id string, action Action) (*Approval, error) {
	a, err := s.readable(ctx, actor, id)
	if err == nil {
		err = s.Directory().checkRole(a, actor, action.Verb)
	}
	if err == nil && !a.Status.Final() {
		err = a.checkRevision(action)
	}
	if err == nil {
		err = a.checkState(actor, action.Verb)
	}
	if err != nil {
		return nil, err
	}
	return a.ViewFor(actor), nil
}

// update runs rules on the stored approval and commits what they record,
// starting again whenever another change gets in first. Expiry goes before
// the rules, so a late timer approves nothing. If the rules refuse, it
// returns the approval that they were given, too.
func (s *Service) update(ctx context.Context, org, id string, rules func(*change) error) (*Approval, error) {
	leave, admitted := s.changing.enterSoon(ctx, org+"/"+id)
	if !admitted {
		return nil, errContended
	}
	defer leave()
	for attempt := range maxAttempts {
		if attempt > 2 {
			sleep(ctx, rand.N(5*time.Millisecond)) // Falls out of step with the replica that keeps winning.
		}
		a, err := s.load(ctx, org, id)
		if err != nil {
			return nil, err
		}
		c := newChange(s.Directory(), s.Now(), a)
		expiring := a.overdue(c.now)
		if expiring {
			err = c.tick()
		} else {
			err = rules(c)
		}
		if err == nil && len(c.events) > 0 {
			err = s.commitChange(ctx, c)
		}
		switch {
		case errors.Is(err, ErrChanged) || err == nil && expiring:
		case err != nil:
			return a, err
		default:
			return c.after, nil
		}
	}
	return nil, errContended
}

func (s *Service) commitChange(ctx context.Context, c *change) error {
	commit, err := c.commit()
	if err != nil {
		return err
	}
	hiring := c.after.Type == TypeHire
	if hiring {
		if err := s.addHire(ctx, c, commit); err != nil {
			return err
		}
	}
	start := s.outbox.Load().hold(c, commit)
	if err := s.commit(ctx, commit); err != nil {
		return err
	}
	start()
	if hiring {
		s.standings.Clear()
	}
	for i := range c.events {
		e := &c.events[i]
		s.log.LogAttrs(ctx, slog.LevelInfo, string(e.Type), slog.String("approval", c.after.ID), slog.String("by", e.By.ID), slog.String("via", e.By.Via))
		if s.observe != nil {
			s.observe(c.after, e)
		}
	}
	return nil
}

// commit writes c and wakes whoever in this process waits for it.
func (s *Service) commit(ctx context.Context, c *Commit) error {
	if err := s.register(ctx, c.Space); err != nil {
		return err
	}
	if err := s.store.Commit(ctx, c); errors.Is(err, ErrChanged) {
		return err
	} else if err != nil {
		return unavailable(err)
	}
	if c.Announce != "" {
		s.waiters.wake(c.Announce)
	}
	s.outbox.Load().notice(c)
	return nil
}

// register lists an organisation before its first write, so that its jobs
// still run after it has left the config.
func (s *Service) register(ctx context.Context, org string) error {
	if _, known := s.knownSpaces.Load(org); known || org == serverSpace {
		return nil
	}
	if err := s.store.Commit(ctx, &Commit{Indexes: []IndexChange{{Index: orgsIndex, Member: org}}}); err != nil {
		return unavailable(err)
	}
	s.knownSpaces.Store(org, true)
	return nil
}

// spaces lists every space that holds anything.
func (s *Service) spaces(ctx context.Context) ([]string, error) {
	spaces := []string{serverSpace}
	err := s.scanAll(ctx, serverSpace, Range{Indexes: []string{orgsIndex}}, func(orgs []string) error {
		spaces = append(spaces, orgs...)
		return nil
	})
	return spaces, err
}

// scanAll passes the members in r to visit, a page at a time.
func (s *Service) scanAll(ctx context.Context, space string, r Range, visit func([]string) error) error {
	const pageSize = 200
	for {
		members, err := s.store.Scan(ctx, space, r, pageSize)
		if err != nil || len(members) == 0 {
			return unavailable(err)
		}
		if err := visit(members); err != nil || len(members) < pageSize {
			return err
		}
		r.continueAfter(members[len(members)-1])
	}
}

func (r *Range) continueAfter(member string) {
	if r.Descending {
		r.Before = member
	} else {
		r.After = member
	}
}
