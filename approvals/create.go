package approvals

import (
	"cmp"
	"context"
	"errors"

	"github.com/google/uuid"

	"github.com/signoff-bot/signoff/approvals/rules"
)

// Create stores a request. If it repeats an earlier one's idempotency key or
// ref, that approval is returned and created is false.
func (s *Service) Create(ctx context.Context, actor Actor, req Request) (a *Approval, created bool, err error) {
	id, err := uuid.NewV7()
	if err != nil {
		return nil, false, err
	}
	in, err := rules.NewIntake(id.String(), actor, &req)
	if err != nil {
		return nil, false, err
	}
	if err := s.knowAbsences(ctx, actor); err != nil {
		return nil, false, err
	}
	a, created, err = s.openOrFind(ctx, in, &req)
	if errors.Is(err, ErrChanged) {
		a, created, err = s.openInTurn(ctx, in, &req)
	}
	if !created {
		return a, false, err
	}
	s.countRepeat(ctx, a)
	return s.view(a, actor), true, nil
}

// openOrFind makes one attempt at a request that may repeat an earlier one.
func (s *Service) openOrFind(ctx context.Context, in *Intake, req *Request) (a *Approval, created bool, err error) {
	earlier, err := s.repeatOf(ctx, in)
	if earlier != nil || err != nil {
		return earlier, false, err
	}
	a, err = s.open(ctx, in, req)
	if err != nil {
		return nil, false, err
	}
	return a, true, nil
}

// openInTurn is for a request that lost a race, as for its grant or its series.
// A requester's losers queue, since all but one would lose again if they ran together.
func (s *Service) openInTurn(ctx context.Context, in *Intake, req *Request) (a *Approval, created bool, err error) {
	leave, admitted := s.changing.EnterSoon(ctx, join(in.Org, requesterKey(in)))
	if !admitted {
		return nil, false, errContended
	}
	defer leave()
	for range maxAttempts {
		a, created, err = s.openOrFind(ctx, in, req)
		if !errors.Is(err, ErrChanged) {
			return a, created, err
		}
	}
	return nil, false, errContended
}

// Admit is what is left of [Service.Authenticate] for a door that knows its
// caller without a key: it refuses an agent that was terminated.
func (s *Service) Admit(ctx context.Context, actor Actor) error { return s.checkEmployed(ctx, actor) }

// GetByIdempotencyKey returns the approval that actor created with a key, in no dialect.
func (s *Service) GetByIdempotencyKey(ctx context.Context, actor Actor, key string) (*Approval, error) {
	keys := uniqueKeys(&Intake{Requester: actor, Terms: Terms{IdempotencyKey: key}})
	if len(keys) == 0 {
		return nil, rules.Refuse(KindInvalid, "", "The idempotency key is empty.")
	}
	a, _, err := s.follow(ctx, actor, keys[0])
	return a, err
}

// open makes one attempt at storing a new approval.
func (s *Service) open(ctx context.Context, in *Intake, req *Request) (*Approval, error) {
	c := s.newChange(nil)
	err := cmp.Or(s.loadOwner(ctx, c, in), s.checkIssues(ctx, in.Org, req.Issues...), s.loadRejected(ctx, c, in, &req.Content))
	if err != nil {
		return nil, err
	}
	if err := c.Open(in, req); err != nil {
		return nil, err
	}
	c, err = s.underGrant(ctx, c, in, req)
	if err != nil {
		return nil, err
	}
	return c.After, s.commitChange(ctx, c)
}

// repeatOf returns the approval that in repeats, or nil.
func (s *Service) repeatOf(ctx context.Context, in *Intake) (*Approval, error) {
	for _, key := range uniqueKeys(in) {
		a, _, err := s.follow(ctx, in.Requester, key)
		switch {
		case err == nil && in.Repeats(a):
			return a, nil
		case err == nil || Refusal(err).Reason == ReasonPrivate:
			return nil, keyReused(in, key, a)
		case Refusal(err).Kind != KindNotFound:
			return nil, err
		}
	}
	return nil, nil
}

// keyReused refuses in for having the key of another request, which is nil if
// the requester may not read it.
func keyReused(in *Intake, key string, other *Approval) error {
	what := "idempotency key"
	if key == refKey(in.Source, in.Ref) {
		what = "ref"
	}
	refusal := rules.Refuse(KindConflict, ReasonKeyReused, "That %s was already used for a different request.", what)
	refusal.Approval = other
	return refusal
}
