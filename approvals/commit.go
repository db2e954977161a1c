package approvals

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
	"github.com/signoff-bot/signoff/approvals/internal/shelf"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// maxAttempts bounds how often a change is worked out afresh after losing a
// race. Every lost race is another caller's success.
const maxAttempts = 200

// A change is what the rules recorded, and the records to be stored with it.
type change struct {
	*rules.Change
	records Commit
	// stored is what the change replaces, if anything.
	stored shelf.Item
	// These are the versions at which Grant and Rejected were read.
	grantVersion, repeatVersion int
	// afterwards runs once the change is stored.
	afterwards []func()
}

func (s *Service) newChange(before *Approval) *change {
	return &change{Change: rules.NewChange(s.Directory(), s.Now(), before)}
}

func (s *Service) changeTo(stored shelf.Item) *change {
	c := s.newChange(stored.Approval)
	c.stored = stored
	return c
}

// update runs rule on the stored approval and commits what it records,
// starting again whenever another change gets in first. Expiry goes before
// the rule, so a late timer approves nothing. If the rule refuses, update
// returns the approval that it was given, too.
func (s *Service) update(ctx context.Context, org, id string, rule func(*change) error) (*Approval, error) {
	leave, admitted := s.changing.EnterSoon(ctx, org+"/"+id)
	if !admitted {
		return nil, errContended
	}
	defer leave()
	for attempt := range maxAttempts {
		if attempt > 2 {
			jobs.Sleep(ctx, rand.N(5*time.Millisecond)) // Falls out of step with the replica that keeps winning.
		}
		stored, err := s.shelf(org).Whole(ctx, id)
		if err != nil {
			return nil, err
		}
		a := stored.Approval
		c := s.changeTo(stored)
		expiring := a.Overdue(c.Now)
		if expiring {
			c.records.Essential = true // Or a full store could not be read.
			err = c.Tick()
		} else {
			err = rule(c)
		}
		if err == nil && len(c.Events) > 0 {
			err = s.commitChange(ctx, c)
		}
		switch {
		case errors.Is(err, ErrChanged) || err == nil && expiring:
			continue
		case err != nil:
			return a, err
		}
		return c.After, nil
	}
	return nil, errContended
}

func (s *Service) commitChange(ctx context.Context, c *change) error {
	if err := s.checkCallable(ctx, c); err != nil {
		return err
	}
	// Each of these adds the records that it keeps, if the change bears on them.
	if err := cmp.Or(s.addGrant(ctx, c), s.addRepeat(c), s.addHire(ctx, c), s.addSeries(ctx, c)); err != nil {
		return err
	}
	commit, err := c.commit()
	if err != nil {
		return err
	}
	start := s.outbox.Load().hold(c, commit)
	if err := s.commit(ctx, commit); err != nil {
		return err
	}
	start()
	s.report(ctx, c)
	for _, followUp := range c.afterwards {
		followUp()
	}
	return nil
}

// checkCallable refuses a revision whose callback could not be made.
func (s *Service) checkCallable(ctx context.Context, c *change) error {
	if s.checkCallback == nil || len(c.After.Callback.Events) == 0 || !c.Revises() {
		return nil
	}
	if err := s.checkCallback(ctx, c.After); err != nil {
		return invalid("The callback is refused: %v.", err)
	}
	return nil
}

// report tells the log and the observer of a change that was stored.
func (s *Service) report(ctx context.Context, c *change) {
	for i := range c.Events {
		e := &c.Events[i]
		if s.log.Enabled(ctx, slog.LevelInfo) {
			// The logger would walk the stack for a source line, which is always this one.
			line := slog.NewRecord(time.Now(), slog.LevelInfo, string(e.Type), 0)
			line.AddAttrs(slog.String("approval", c.After.ID), slog.String("by", e.By.ID), slog.String("via", e.By.Via))
			_ = s.log.Handler().Handle(ctx, line) // There is nowhere to report a failure.
		}
		if s.observe != nil {
			s.observe(c.After, e)
		}
	}
}

// commit writes c and wakes whoever in this process waits for it.
func (s *Service) commit(ctx context.Context, c *Commit) error {
	if err := s.register(ctx, c.Space); err != nil {
		return err
	}
	err := s.store.Commit(ctx, c)
	if errors.Is(err, ErrChanged) {
		return err
	}
	if err != nil {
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
	listing := &Commit{Indexes: []IndexChange{{Index: orgsIndex, Member: org}}, Essential: true}
	if err := s.store.Commit(ctx, listing); err != nil {
		return unavailable(err)
	}
	s.knownSpaces.Store(org, true)
	return nil
}
