package approvals

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/approvals/store"
)

// upkeepEvery is how often a running outbox looks after the store.
const upkeepEvery = 5 * time.Second

// Ready says why the store does not answer or would refuse a change, or nil.
// If it is full, the error holds [store.ErrFull].
func (s *Service) Ready(ctx context.Context) error {
	if checker, ok := s.store.(store.Checker); ok {
		return unavailable(checker.Check(ctx))
	}
	_, err := s.store.Read(ctx, serverSpace, "ready")
	return unavailable(err)
}

// watchStore logs each change in whether the store takes changes, until ctx ends.
func (s *Service) watchStore(ctx context.Context) {
	for wasReady := true; ; {
		err := s.Ready(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && wasReady:
			s.log.Error("the store takes no changes", "error", causeOf(err))
		case err == nil && !wasReady:
			s.log.Info("the store takes changes again")
		}
		wasReady = err == nil
		jobs.Sleep(ctx, upkeepEvery)
	}
}

// Retain prunes now and then every hour, or sooner after a failure, on one
// replica, until ctx ends.
func (s *Service) Retain(ctx context.Context, keep time.Duration) {
	s.Lead(ctx, "retain", func(ctx context.Context) {
		for more := true; more; {
			pause := s.pruneAndLog(ctx, keep)
			more = jobs.Sleep(ctx, pause)
		}
	})
}

// pruneAndLog returns how long to wait before pruning again.
func (s *Service) pruneAndLog(ctx context.Context, keep time.Duration) time.Duration {
	pruned, err := s.Prune(ctx, keep)
	if pruned > 0 {
		s.log.Info("pruned", "approvals", pruned)
	}
	if err == nil || ctx.Err() != nil {
		return time.Hour
	}
	if pruned > 0 {
		return 0 // On a full disk, what went has made room for deleting more.
	}
	s.log.Warn("cannot prune", "error", causeOf(err))
	return time.Minute
}

// Prune deletes the approvals that closed longer than keep ago, with their
// events and their share of the statistics. One that still owes a message
// stays. It returns how many went.
func (s *Service) Prune(ctx context.Context, keep time.Duration) (int, error) {
	var pruned atomic.Int64
	cutoff := s.Now().Add(-keep)
	closed := &plan{Filter: Filter{Statuses: slices.DeleteFunc(Statuses(), func(s Status) bool { return !s.Final() }), To: cutoff}}
	orgs, err := s.spaces(ctx)
	for i := 0; err == nil && i < len(orgs); i++ {
		err = s.scanAll(ctx, orgs[i], closed.rangeOver(false, true), func(positions []string) error {
			var group errgroup.Group
			group.SetLimit(32)
			for _, position := range positions {
				group.Go(func() error {
					gone, err := s.pruneAt(ctx, orgs[i], position, cutoff)
					if gone {
						pruned.Add(1)
					}
					return err
				})
			}
			return group.Wait()
		})
	}
	return int(pruned.Load()), err
}

func (s *Service) pruneAt(ctx context.Context, org, position string, cutoff time.Time) (gone bool, err error) {
	t, err := s.trailAt(ctx, org, position)
	if err != nil || t == nil || t.approval == nil || t.approval.ClosedAt.After(cutoff) {
		return false, err
	}
	events, err := rules.DecodeEvents(t.lines)
	if err != nil {
		return false, err
	}
	commit := &Commit{Space: org, Essential: true}
	t.stored.Remove(commit)
	for _, p := range pointersOf(t.id, events) {
		commit.Writes = append(commit.Writes, Write{Key: p.Key, Expect: AnyVersion})
	}
	for _, d := range t.deliveries {
		if d.outstanding() {
			return false, nil
		}
		commit.Writes = append(commit.Writes, Write{Key: deliveryKey(t.id, d.Recipient), Expect: d.version})
	}
	moveApproval(commit, t.stored, nil)
	if err := s.keepAsker(ctx, t.approval); err != nil {
		return false, err
	}
	err = s.commit(ctx, commit)
	if errors.Is(err, ErrChanged) {
		return false, nil
	}
	return err == nil, err
}

// keepUpgrading converts what is stored in format 1, until ctx ends. It keeps
// looking, because a replica of the release before may still write some.
func (s *Service) keepUpgrading(ctx context.Context) {
	u := &upgrade{service: s}
	for more := true; more; more = jobs.Sleep(ctx, upkeepEvery) {
		orgs, _ := s.spaces(ctx) // If the store does not answer, watchStore says so.
		for _, org := range orgs {
			if err := u.convertAll(ctx, org); err != nil && ctx.Err() == nil {
				s.log.Warn("cannot upgrade the store now", "org", org, "error", causeOf(err))
			}
		}
	}
}

// An upgrade has no state in the store but the approvals that are left. Each is
// converted in one commit and can be used before and after, so it may stop
// anywhere, and replicas may share it.
type upgrade struct {
	service *Service
	damaged sync.Map // Positions.
}

func allOutdated() Range {
	return Range{Indexes: anyOutdated.indexes(Statuses(), false, true), Descending: true}
}

func (u *upgrade) convertAll(ctx context.Context, org string) error {
	s := u.service
	left := allOutdated()
	total, err := s.store.Count(ctx, org, left)
	if err != nil || total == 0 {
		return nil
	}
	done := 0
	var toldAt time.Time
	err = s.scanAll(ctx, org, left, func(positions []string) error {
		positions = slices.DeleteFunc(positions, u.isDamaged)
		if len(positions) > 0 && time.Since(toldAt) >= time.Second {
			toldAt = time.Now()
			s.log.Info("upgrading the store", "format", FormatVersion, "org", org, "done", done, "of", total)
		}
		done += len(positions)
		var group errgroup.Group
		group.SetLimit(64)
		for _, position := range positions {
			group.Go(func() error { return u.convert(ctx, org, position) })
		}
		return group.Wait()
	})
	if err == nil && done > 0 {
		s.log.Info("upgraded the store", "format", FormatVersion, "org", org, "approvals", done)
	}
	return err
}

func (u *upgrade) isDamaged(position string) bool {
	_, damaged := u.damaged.Load(position)
	return damaged
}

// convert leaves the events as they are, and so every hash. It leaves a damaged
// record alone, so that no trace of the damage is lost.
func (u *upgrade) convert(ctx context.Context, org, position string) error {
	s := u.service
	t, err := s.trailAt(ctx, org, position)
	if err != nil && Refusal(err).Kind == KindUnavailable {
		return err
	}
	if err == nil && t != nil {
		err = t.verify()
	}
	if err != nil {
		u.damaged.Store(position, true)
		s.log.Warn("a damaged approval stays in format 1", "approval", idAt(position), "error", err)
		return nil
	}
	if t == nil || !t.stored.Outdated() {
		return nil
	}
	commit := &Commit{Space: org}
	if err := t.stored.Put(commit, t.approval, nil); err != nil {
		return err
	}
	moveApproval(commit, t.stored, t.approval)
	if err := s.commit(ctx, commit); !errors.Is(err, ErrChanged) {
		return err
	}
	return nil // Whoever changed it converted it, or left it for the next look.
}
