package approvals

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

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
// itself is recorded. The cards in it count as undelivered, if their courier set
// [Task.MayBounce].
func (s *Service) ReportBounce(ctx context.Context, channel, message, reason string) error {
	key := join(channel, message)
	reason = mask.Text(reason)
	first, err := s.bounces().Add(ctx, key, reason)
	if err != nil {
		return err
	}
	if o := s.outbox.Load(); first && o != nil && o.options.Observe != nil {
		o.options.Observe(channel, errors.New(reason))
	}
	cards, _, err := s.watchedCards().Get(ctx, key)
	for _, card := range cards {
		err = errors.Join(err, s.reportBounced(ctx, card, reason))
	}
	return err
}

// A watchedCard was sent in a message that may yet bounce.
type watchedCard struct {
	Org      string    `json:"org"`
	Approval string    `json:"approval"`
	Revision int       `json:"revision"`
	To       Recipient `json:"to"`
}

// watchedCards has the cards in each message: one, or a digest's several.
func (s *Service) watchedCards() Table[[]watchedCard] {
	return NewTable[[]watchedCard](s, "watched-cards", 7*24*time.Hour)
}

// watchForBounce writes and then reads, as ReportBounce does the other way
// round. So whichever comes second sees the first.
func (s *Service) watchForBounce(ctx context.Context, message string, card watchedCard) error {
	key := join(card.To.Channel, message)
	_, err := s.watchedCards().Update(ctx, key, func(cards *[]watchedCard, _ bool) error {
		if !slices.Contains(*cards, card) {
			*cards = append(*cards, card)
		}
		return nil
	})
	if err != nil {
		return err
	}
	reason, bounced, err := s.bounces().Get(ctx, key)
	if err != nil || !bounced {
		return err
	}
	return s.reportBounced(ctx, card, reason)
}

func (s *Service) reportBounced(ctx context.Context, card watchedCard, reason string) error {
	_, err := s.update(ctx, card.Org, card.Approval, func(c *change) error {
		if c.After.Revision != card.Revision {
			return nil
		}
		return c.ReportUndelivered(card.To, reason)
	})
	if err != nil && Refusal(err).Kind == KindNotFound {
		return nil
	}
	return err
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
