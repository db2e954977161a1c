package approvals

import (
	"cmp"
	"context"
	"errors"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// DeliveryState is where a [Delivery] stands.
type DeliveryState string

// The states of a delivery.
const (
	// DeliveryIdle is a callback that has had nothing to report yet.
	DeliveryIdle DeliveryState = "idle"
	// DeliveryPending is queued or being sent.
	DeliveryPending DeliveryState = "pending"
	// DeliveryRetrying has failed and will be tried again.
	DeliveryRetrying  DeliveryState = "retrying"
	DeliveryDelivered DeliveryState = "delivered"
	// DeliveryFailed has given up on a message, which waits for a retry by hand.
	DeliveryFailed  DeliveryState = "failed"
	DeliverySkipped DeliveryState = "skipped"
)

// Delivery is how one recipient's messages are faring.
type Delivery struct {
	Subscription
	Progress
	State DeliveryState

	version int
	// bounced is set when the platform took the message and later failed it.
	bounced bool
}

func (d *Delivery) outstanding() bool { return d.owes(d.Owed) }

func (d *Delivery) state() DeliveryState {
	switch {
	case d.outstanding() && !d.FailingSince.IsZero():
		return DeliveryRetrying
	case d.outstanding():
		return DeliveryPending
	case d.bounced || d.gaveUp():
		return DeliveryFailed
	case d.Owed == 0:
		return DeliveryIdle
	case d.Skipped != "" && d.Message == "":
		return DeliverySkipped
	}
	return DeliveryDelivered
}

// Deliveries returns the state of each of an approval's recipients.
func (s *Service) Deliveries(ctx context.Context, actor Actor, id string) ([]Delivery, error) {
	a, err := s.readableSummary(ctx, actor, id)
	if err != nil {
		return nil, err
	}
	return s.deliveriesOf(ctx, a)
}

func (s *Service) progressOf(ctx context.Context, a *Approval) ([]Delivery, error) {
	if len(a.Subscriptions) == 0 {
		return nil, nil
	}
	keys := make([]string, len(a.Subscriptions))
	for i, subscription := range a.Subscriptions {
		keys[i] = deliveryKey(a.ID, subscription.Recipient)
	}
	docs, err := s.store.Read(ctx, a.Org, keys...)
	if err != nil {
		return nil, unavailable(err)
	}
	deliveries := make([]Delivery, len(docs))
	for i, doc := range docs {
		progress, err := decodeProgress(doc)
		if err != nil {
			return nil, err
		}
		deliveries[i] = Delivery{Subscription: a.Subscriptions[i], Progress: progress, version: doc.Version}
	}
	return deliveries, nil
}

func (s *Service) deliveriesOf(ctx context.Context, a *Approval) ([]Delivery, error) {
	deliveries, err := s.progressOf(ctx, a)
	for i := range deliveries {
		d := &deliveries[i]
		if d.Message != "" {
			reason, bounced, err := s.bounces().Get(ctx, join(d.Channel, d.Message))
			if err != nil {
				return nil, err
			}
			d.bounced = bounced
			if bounced {
				d.Error = reason
			}
		}
		if d.gaveUp() {
			d.Error = cmp.Or(d.Error, d.MissedError)
		}
		d.State = d.state()
	}
	return deliveries, err
}

func (s *Service) bounces() Table[string] { return NewTable[string](s, "bounce", 0) }

// ReportBounce records that a platform accepted a message and then failed to
// deliver it. It is kept by the message's id, so it may come before the send
// itself is recorded.
func (s *Service) ReportBounce(ctx context.Context, channel, message, reason string) error {
	return s.bounces().Put(ctx, join(channel, message), mask.Text(reason))
}

// RetryDeliveries tries failed and waiting deliveries again now: those to one
// destination, or all if it is "". The requester, an approver or an admin may.
func (s *Service) RetryDeliveries(ctx context.Context, actor Actor, id, destination string) ([]Delivery, error) {
	a, err := s.readableSummary(ctx, actor, id)
	if err != nil {
		return nil, err
	}
	if !s.Directory().MayRetry(a, actor) {
		return nil, forbidden("Only the requester, an approver or an admin can retry a delivery.")
	}
	if destination != "" && a.Subscription(destination) == nil {
		return nil, invalid("This request has no delivery to %q.", destination)
	}
	for range maxAttempts {
		deliveries, err := s.deliveriesOf(ctx, a)
		if err != nil {
			return nil, err
		}
		commit := &Commit{Space: a.Org}
		for i := range deliveries {
			d := &deliveries[i]
			troubled := d.State == DeliveryFailed || d.State == DeliveryRetrying || d.gaveUp()
			if !troubled || destination != "" && d.String() != destination {
				continue
			}
			d.retry()
			if d.bounced {
				d.Progress = Progress{}
				d.bounced = false
			}
			d.State = d.state()
			key := deliveryKey(a.ID, d.Recipient)
			if err := putProgress(commit, key, d.version, d.version, &d.Progress); err != nil {
				return nil, err
			}
			commit.Jobs = append(commit.Jobs, JobChange{Op: JobSchedule, ID: key, At: s.Now()})
		}
		if len(commit.Jobs) == 0 {
			return deliveries, nil
		}
		if err := s.commit(ctx, commit); !errors.Is(err, ErrChanged) {
			return deliveries, err
		}
	}
	return nil, errContended
}
