package approvals

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/signoff-bot/signoff/approvals/rules"
)

// onceLifetime outlasts the longest redelivery, which is WhatsApp's week.
const onceLifetime = 8 * day

// Act does one thing to an approval and returns the result.
func (s *Service) Act(ctx context.Context, actor Actor, id string, action Action) (*Approval, error) {
	if err := cmp.Or(s.knowAbsences(ctx, actor), s.checkLinked(ctx, actor, action)); err != nil {
		return nil, err
	}
	a, err := s.update(ctx, actor.Org, id, func(c *change) error {
		if err := s.checkOnce(ctx, c, actor, action.Once); err != nil {
			return err
		}
		if action.Revises() {
			if err := s.loadOwner(ctx, c, &c.After.Intake); err != nil {
				return err
			}
		}
		return c.Act(actor, action)
	})
	if err != nil {
		if refusal := Refusal(err); refusal.Kind == KindConflict {
			refusal.Approval = s.view(a, actor)
		}
		return nil, err
	}
	return s.Directory().Present(a).AnswerTo(actor, action.Verb), nil
}

// checkOnce refuses an action that has acted before, and otherwise has the
// change remember it in the same commit. An action with no name always acts.
func (s *Service) checkOnce(ctx context.Context, c *change, actor Actor, name string) error {
	if name == "" {
		return nil
	}
	if err := s.Directory().CheckRead(c.After, actor); err != nil {
		return err
	}
	key := recordKey("once", join(c.After.ID, actor.Via, actor.ID, name))
	docs, err := s.store.Read(ctx, actor.Org, key)
	if err != nil {
		return unavailable(err)
	}
	if docs[0].Version > 0 {
		return rules.Refuse(KindConflict, ReasonRepeated, "That was already done.")
	}
	return putRecord(&c.records, key, 0, struct{}{}, c.Now.Add(onceLifetime))
}

// Check returns the approval if actor could do action's verb to action's
// revision now, and otherwise the refusal. It changes nothing.
func (s *Service) Check(ctx context.Context, actor Actor, id string, action Action) (*Approval, error) {
	a, err := s.readable(ctx, actor, id)
	if err != nil {
		return nil, err
	}
	if err := s.Directory().Check(a, actor, action); err != nil {
		return nil, err
	}
	return s.view(a, actor), nil
}

// Subject names an approval, and the revision of it that the actor saw.
type Subject struct {
	ID       string
	Revision int
}

// BulkResult is what [Service.Act] returned for one subject.
type BulkResult struct {
	Approval *Approval
	Err      error
}

// ActOnAll does one action to many approvals. Each succeeds or fails alone,
// and the results are in the order of subjects.
func (s *Service) ActOnAll(ctx context.Context, actor Actor, subjects []Subject, action Action) ([]BulkResult, error) {
	if err := rules.CheckBulk(len(subjects)); err != nil {
		return nil, err
	}
	// An id that is listed twice is taken in order, so the first one acts.
	places := map[string][]int{}
	for i, subject := range subjects {
		places[subject.ID] = append(places[subject.ID], i)
	}
	results := make([]BulkResult, len(subjects))
	var group errgroup.Group
	group.SetLimit(16)
	for id, indexes := range places {
		group.Go(func() error {
			one := action
			for _, i := range indexes {
				one.Revision = subjects[i].Revision
				results[i].Approval, results[i].Err = s.Act(ctx, actor, id, one)
			}
			return nil
		})
	}
	return results, group.Wait()
}
