package approvals

import (
	"bytes"
	"context"
	"encoding/json"
	"time"
)

// onceLifetime outlasts the longest redelivery, which is WhatsApp's week.
const onceLifetime = 8 * day

// fingerprint hashes a request so that spacing and key order do not count.
func fingerprint(req *Request) (string, error) {
	if err := req.Content.validate(); err != nil {
		return "", err
	}
	encoded, err := encode(req)
	if err != nil {
		return "", err
	}
	dec := json.NewDecoder(bytes.NewReader(encoded))
	dec.UseNumber()
	var tree any
	if err := dec.Decode(&tree); err != nil {
		return "", err
	}
	sorted, err := json.Marshal(tree)
	return digest(sorted), err
}

// repeatOf returns the approval that in repeats, or nil.
func (s *Service) repeatOf(ctx context.Context, actor Actor, in *Intake) (*Approval, error) {
	for _, key := range in.uniqueKeys() {
		a, _, err := s.follow(ctx, actor, key)
		if err != nil && Refusal(err).Kind != KindNotFound {
			return nil, err
		}
		if err != nil && Refusal(err).Reason != ReasonPrivate {
			continue
		}
		if a != nil && a.Fingerprint == in.Fingerprint && a.RequestedBy(actor) {
			return a, nil
		}
		what := "idempotency key"
		if key == refKey(in.Source, in.Ref) {
			what = "ref"
		}
		refusal := refuse(KindConflict, ReasonKeyReused, "That %s was already used for a different request.", what)
		refusal.Approval = a
		return nil, refusal
	}
	return nil, nil
}

// checkOnce refuses an action that has acted before, and otherwise has the
// change remember it in the same commit.
func (s *Service) checkOnce(ctx context.Context, c *change, actor Actor, name string) error {
	if err := c.dir.checkRead(c.after, actor); err != nil {
		return err
	}
	c.once = recordKey("once", join(c.after.ID, actor.Via, actor.ID, name))
	docs, err := s.store.Read(ctx, actor.Org, c.once)
	if err != nil {
		return unavailable(err)
	}
	if docs[0].Version > 0 {
		return conflict(ReasonRepeated, "That was already done.")
	}
	return nil
}

// sleep waits for d, and reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
