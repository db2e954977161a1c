package approvals

import (
	"bytes"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
	"github.com/signoff-bot/signoff/approvals/internal/shelf"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// Fault is something wrong with one approval's record.
type Fault struct {
	Approval string `json:"approval"`
	Problem  string `json:"problem"`
}

// AuditReport is the result of checking audit trails.
type AuditReport struct {
	Approvals int     `json:"approvals"`
	Events    int     `json:"events"`
	Faults    []Fault `json:"faults"`
}

func (r *AuditReport) add(id string, events int, problem error) {
	r.Approvals++
	r.Events += events
	if problem != nil {
		r.Faults = append(r.Faults, Fault{Approval: id, Problem: problem.Error()})
	}
}

// VerifyAudit checks every trail of an admin's organisation: that its hashes
// form one chain, and that replaying it gives the stored approval.
func (s *Service) VerifyAudit(ctx context.Context, actor Actor) (report AuditReport, err error) {
	err = s.eachTrail(ctx, actor, time.Time{}, time.Time{}, func(t *trail) error {
		report.add(t.id, len(t.lines), t.verify())
		return nil
	})
	return report, err
}

// AuditEvents passes an admin every event, masked, of the approvals created
// from from until before to. A zero time is no bound.
func (s *Service) AuditEvents(ctx context.Context, actor Actor, from, to time.Time, visit func(*Approval, Event) error) error {
	return s.eachTrail(ctx, actor, from, to, func(t *trail) error {
		events, err := rules.DecodeEvents(t.lines)
		if t.approval == nil || err != nil {
			return t.damaged()
		}
		a := t.approval.Masked()
		for _, e := range events {
			if err := visit(a, e.Masked()); err != nil {
				return err
			}
		}
		return nil
	})
}

// A trail is all that is stored of one approval, from one moment.
type trail struct {
	id string
	// approval is nil if its document is missing or unreadable.
	approval   *Approval
	stored     shelf.Item
	lines      [][]byte
	deliveries []Delivery
}

func (t *trail) damaged() error {
	return rules.Refuse(KindConflict, ReasonWrongState, "The record of approval %s is damaged: %v.", t.id, t.verify())
}

func (t *trail) verify() error {
	if t.approval == nil {
		return errors.New("the approval is listed, but missing or unreadable")
	}
	events, err := rules.VerifyChain(t.lines, t.approval.Version, t.approval.Head)
	if err != nil {
		return err
	}
	stored, err := codec.Encode(t.approval)
	if err != nil {
		return err
	}
	replayed, err := codec.Encode(rules.Replay(events))
	if err == nil && !bytes.Equal(stored, replayed) {
		err = errors.New("the approval was altered: its events give another state")
	}
	return err
}

// eachTrail visits an admin's organisation's approvals, oldest first.
func (s *Service) eachTrail(ctx context.Context, actor Actor, from, to time.Time, visit func(*trail) error) error {
	if err := s.Directory().CheckAdmin(actor); err != nil {
		return err
	}
	return s.scanAll(ctx, actor.Org, everything(from, to), func(positions []string) error {
		trails := make([]*trail, len(positions))
		var group errgroup.Group
		group.SetLimit(8)
		for i, position := range positions {
			group.Go(func() (err error) {
				trails[i], err = s.trailAt(ctx, actor.Org, position)
				return err
			})
		}
		err := group.Wait()
		for i := 0; err == nil && i < len(trails); i++ {
			if trails[i] != nil {
				err = visit(trails[i])
			}
		}
		return err
	})
}

// trailAt reads until the approval did not change meanwhile. It returns nil
// for one that was pruned since its position was listed.
func (s *Service) trailAt(ctx context.Context, org, position string) (*trail, error) {
	t := &trail{id: idAt(position)}
	for range maxAttempts {
		stored, err := s.shelf(org).Summary(ctx, t.id)
		switch {
		case err != nil && Refusal(err).Kind == KindUnavailable:
			return nil, err
		case err != nil:
			r := everything(time.Time{}, time.Time{})
			r.After = position[:len(position)-1]
			r.Before = position + "0"
			if listed, err := s.store.Count(ctx, org, r); err != nil || listed == 0 {
				return nil, unavailable(err)
			}
			return &trail{id: t.id}, nil
		case t.approval != nil && t.approval.Version == stored.Approval.Version:
			return t, nil
		}
		t.lines, err = s.shelf(org).Lines(ctx, stored)
		if err != nil {
			return nil, err
		}
		_ = stored.FillFrom(t.lines) // Verifying names the event that is damaged.
		t.stored = stored
		t.approval = stored.Approval
		t.deliveries, err = s.progressOf(ctx, t.approval)
		if err != nil {
			return nil, err
		}
	}
	return nil, errContended
}
