package approvals

import (
	"context"
	"errors"
	"slices"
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
		return unwritten(checker.Check(ctx))
	}
	_, err := s.store.Read(ctx, serverSpace, "ready")
	return unavailable(err)
}

// unwritten classes an error from a commit; nil stays nil.
func unwritten(cause error) error {
	err := unavailable(cause)
	if errors.Is(cause, store.ErrFull) {
		Refusal(err).Message = "Signoff's store is full, so it takes no changes. Reading still works, and its log says what to do."
	}
	return err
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

// Retain prunes now and then every hour, on one replica, until ctx ends.
func (s *Service) Retain(ctx context.Context, keep time.Duration) {
	s.Lead(ctx, "retain", func(ctx context.Context) {
		for more := true; more; more = jobs.Sleep(ctx, time.Hour) {
			if pruned, err := s.Prune(ctx, keep); err != nil && ctx.Err() == nil {
				s.log.Warn("cannot prune", "error", Refusal(err).Unwrap())
			} else if pruned > 0 {
				s.log.Info("pruned", "approvals", pruned)
			}
		}
	})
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
	pointers, err := pointersOf(t.id, events)
	if err != nil {
		return false, err
	}
	commit := &Commit{Space: org, Essential: true, Writes: []Write{{Key: approvalPrefix + t.id, Expect: t.approval.Version}}}
	for _, p := range pointers {
		commit.Writes = append(commit.Writes, Write{Key: p.Key, Expect: AnyVersion})
	}
	for _, d := range t.deliveries {
		if d.outstanding() {
			return false, nil
		}
		commit.Writes = append(commit.Writes, Write{Key: deliveryKey(t.id, d.Recipient), Expect: d.version})
	}
	moveApproval(commit, t.approval, nil)
	if err = s.commit(ctx, commit); errors.Is(err, ErrChanged) {
		return false, nil
	}
	return err == nil, err
}
