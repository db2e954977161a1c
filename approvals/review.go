package approvals

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
)

const (
	reviewedKind = "reviewed"
	// rolloutSpan is how long other replicas are taken to run on the config
	// before, once the first has a new one.
	rolloutSpan = time.Hour
)

// reviewed says which config an organisation's pending requests were held against.
type reviewed struct {
	Print string `json:"print"`
	// Since is when that config first came, or zero if it had no predecessor.
	Since time.Time `json:"since,omitzero"`
}

// keepReviewing reviews now and after each change of directory, until ctx ends.
func (s *Service) keepReviewing(ctx context.Context) {
	for ctx.Err() == nil {
		if err := s.reviewAll(ctx); err != nil && jobs.Sleep(ctx, upkeepEvery) {
			s.log.Warn("cannot hold the open requests against the config", "error", causeOf(err))
			continue
		}
		select {
		case <-s.reconfigured:
		case <-ctx.Done():
		}
	}
}

// reviewIfReconfigured is one turn of keepReviewing, if one is due.
func (s *Service) reviewIfReconfigured(ctx context.Context) error {
	select {
	case <-s.reconfigured:
		return s.reviewAll(ctx)
	default:
		return nil
	}
}

func (s *Service) reviewAll(ctx context.Context) error {
	err := s.loadAbsences(ctx)
	for _, org := range s.Directory().Orgs() {
		err = errors.Join(err, s.review(ctx, org))
	}
	return err
}

// review holds an organisation's pending requests and grants against the config.
// If that was done for this config, it looks only at what replicas on the one
// before may have taken meanwhile, so that a restart costs little.
func (s *Service) review(ctx context.Context, org string) error {
	dir := s.Directory()
	now := reviewed{Since: s.Now()}
	var err error
	now.Print, err = dir.Print(org)
	if err != nil {
		return err
	}
	marks := orgTable[reviewed](s, org, reviewedKind)
	marks.essential = true
	last, found, err := marks.Get(ctx, "")
	if err != nil || last.Print == now.Print && last.Since.IsZero() {
		return err
	}
	pending := &plan{Filter: Filter{Statuses: []Status{StatusPending}}}
	if last.Print == now.Print {
		pending.From = last.Since.Add(-time.Minute)
		pending.To = last.Since.Add(rolloutSpan)
	}
	hadAny := false
	needsReview := func(a *Approval) bool {
		hadAny = true
		return dir.NeedsReview(a)
	}
	err = s.updateEach(ctx, org, pending.rangeOver(false, true), needsReview, func(c *change) error {
		if err := s.loadOwner(ctx, c, &c.After.Intake); err != nil {
			return err
		}
		return c.Review()
	})
	if err := errors.Join(err, s.endLapsedGrants(ctx, org)); err != nil || last.Print == now.Print {
		return err
	}
	if !found && !hadAny {
		now.Since = time.Time{}
	}
	return marks.Put(ctx, "", now)
}

// updateEach runs rule on each approval in r whose summary is wanted.
func (s *Service) updateEach(ctx context.Context, org string, r Range, wanted func(*Approval) bool, rule func(*change) error) error {
	return s.scanAll(ctx, org, r, func(positions []string) error {
		items, err := s.summariesAt(ctx, org, positions)
		var group errgroup.Group
		group.SetLimit(16)
		for _, item := range items {
			if wanted(item.Approval) {
				group.Go(func() error {
					_, err := s.update(ctx, org, item.Approval.ID, rule)
					return err
				})
			}
		}
		return errors.Join(err, group.Wait())
	})
}
