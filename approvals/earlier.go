package approvals

import (
	"context"
	"time"

	"github.com/signoff-bot/signoff/approvals/rules"
)

// This file is what a requester's earlier requests mean for a new one: it may
// repeat one that was just rejected, or follow another in a series.

const (
	// A repeat record is kept for each request that was just rejected, and a
	// rebuffed record for its requester. The second spares the others a read.
	repeatKind   = "repeat"
	rebuffedKind = "rebuffed"
	// A series record holds the id of the one open request in a series.
	seriesKind = "series"
)

func requesterKey(in *Intake) string {
	return join(string(in.Requester.Kind), in.Requester.ID, in.ForAgent)
}

// loadRejected tells the change whether the same request was just rejected.
func (s *Service) loadRejected(ctx context.Context, c *change, in *Intake, content *Content) error {
	_, rebuffed, err := s.rebuffed.get(ctx, orgTable[struct{}](s, in.Org, rebuffedKind), requesterKey(in))
	if err != nil || !rebuffed {
		return err
	}
	key, err := rules.RepeatKey(in, content)
	if err != nil {
		return err
	}
	repeat, found, version, err := orgTable[rules.Repeat](s, in.Org, repeatKind).read(ctx, key)
	if found {
		c.Rejected = &repeat
		c.repeatVersion = version
	}
	return err
}

// addRepeat puts into the change what is to be remembered about repeats.
func (s *Service) addRepeat(c *change) error {
	repeat, until := c.Repeated()
	if repeat == nil {
		return nil
	}
	a := c.After
	key, err := rules.RepeatKey(&a.Intake, &a.Content)
	if err != nil {
		return err
	}
	if until.IsZero() {
		deleteRecord(&c.records, recordKey(repeatKind, key), AnyVersion)
		return nil
	}
	expect := AnyVersion
	if c.Rejected != nil {
		expect = c.repeatVersion // So that each repeat is counted.
	}
	if err := putRecord(&c.records, recordKey(repeatKind, key), expect, repeat, until); err != nil {
		return err
	}
	c.afterwards = append(c.afterwards, s.rebuffed.clear)
	return putRecord(&c.records, recordKey(rebuffedKind, requesterKey(&a.Intake)), AnyVersion, struct{}{}, c.Now.Add(rules.RepeatGap))
}

// countRepeat brings the notice of a's repeats up to date. A failure only leaves
// its count behind until the next.
func (s *Service) countRepeat(ctx context.Context, a *Approval) {
	if a.Repeat == nil || a.Repeat.Notice == "" || a.Repeat.Notice == a.ID {
		return
	}
	_, err := s.update(ctx, a.Org, a.Repeat.Notice, func(c *change) error { return c.CountRepeats(*a.Repeat) })
	if err != nil && Refusal(err).Kind != KindNotFound {
		s.log.Warn("cannot count a repeat", "approval", a.ID, "error", causeOf(err))
	}
}

// addSeries keeps at most one request of a series open. A new one cancels the
// one before in the same commit.
func (s *Service) addSeries(ctx context.Context, c *change) error {
	a := c.After
	closes := c.Before != nil && !c.Before.Status.Final() && a.Status.Final()
	if a.Series == "" || c.Before != nil && !closes {
		return nil
	}
	name := join(requesterKey(&a.Intake), a.Series)
	open, found, version, err := orgTable[string](s, a.Org, seriesKind).read(ctx, name)
	if err != nil || closes && open != a.ID {
		return err
	}
	if found && !closes {
		if err := s.supersede(ctx, c, open); err != nil {
			return err
		}
	}
	if a.Status.Final() {
		deleteRecord(&c.records, recordKey(seriesKind, name), version)
		return nil
	}
	return putRecord(&c.records, recordKey(seriesKind, name), version, a.ID, time.Time{})
}

func (s *Service) supersede(ctx context.Context, newer *change, id string) error {
	stored, err := s.shelf(newer.After.Org).Whole(ctx, id)
	if Refusal(err).Kind == KindNotFound {
		return nil
	}
	if err != nil {
		return err
	}
	older := s.changeTo(stored)
	if err := older.Supersede(newer.After); err != nil || len(older.Events) == 0 {
		return err
	}
	older.records = newer.records
	both, err := older.commit()
	if err != nil {
		return err
	}
	newer.records = *both
	newer.afterwards = append(newer.afterwards, func() { s.report(ctx, older) })
	return nil
}
