package approvals

import (
	"context"
	"errors"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
	"github.com/signoff-bot/signoff/approvals/internal/jobs"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Progress is how far one recipient has been brought up to date. It is a
// cursor over the approval's events, stored apart from the approval so that
// sending never contends with deciding.
type Progress struct {
	// Seen is the last event that the recipient was told of. Abandoned is the
	// last that was given up on.
	Seen      int `json:"seen,omitzero"`
	Abandoned int `json:"abandoned,omitzero"`
	// Message is the channel's id for the card, and Shown the version of the
	// approval that it shows.
	Message string `json:"message,omitempty"`
	Shown   int    `json:"shown,omitzero"`
	// Unsure is set when a send may have gone through without being recorded.
	Unsure bool `json:"unsure,omitzero"`
	// Skipped says why the recipient was not sent anything.
	Skipped string `json:"skipped,omitempty"`

	// Attempts counts those for the latest message.
	Attempts     int       `json:"attempts,omitzero"`
	Error        string    `json:"error,omitempty"`
	FailingSince time.Time `json:"failing_since,omitzero"`
	NextAttempt  time.Time `json:"next_attempt,omitzero"`
	UpdatedAt    time.Time `json:"updated_at,omitzero"`
}

func (p *Progress) cursor() int { return max(p.Seen, p.Abandoned) }

// settle records the result of an attempt that covered the events up to through.
func (p *Progress) settle(now time.Time, through int, err error) {
	if p.FailingSince.IsZero() {
		p.Attempts = 0
	}
	p.Attempts++
	p.UpdatedAt, p.NextAttempt = now, time.Time{}
	if err == nil {
		p.Seen, p.Unsure, p.Error, p.FailingSince = through, false, "", time.Time{}
		return
	}
	const maxError = 500
	reason := []rune(mask.Text(err.Error()))
	p.Error = string(reason[:min(len(reason), maxError)])
	if p.FailingSince.IsZero() {
		p.FailingSince = now
	}
	delay, told := RetryDelay(err)
	switch {
	case IsPermanent(err) || now.Sub(p.FailingSince) >= retryFor:
		p.Abandoned, p.FailingSince = through, time.Time{}
	case told && delay > 0:
		p.NextAttempt = now.Add(delay)
	default:
		p.NextAttempt, p.Unsure = now.Add(jobs.Backoff(p.Attempts)), p.Unsure || !told
	}
}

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
	// DeliveryFailed has given up until someone retries it or there is news.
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

func (d *Delivery) outstanding() bool { return d.cursor() < d.Owed }

func (d *Delivery) state() DeliveryState {
	switch {
	case d.outstanding() && !d.FailingSince.IsZero():
		return DeliveryRetrying
	case d.outstanding():
		return DeliveryPending
	case d.bounced || d.Abandoned > d.Seen:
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
	a, err := s.readable(ctx, actor, id)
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
		deliveries[i] = Delivery{Subscription: a.Subscriptions[i], version: doc.Version}
		if doc.Version > 0 {
			if err := codec.Decode(doc.Data, &deliveries[i].Progress); err != nil {
				return nil, err
			}
		}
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
	a, err := s.readable(ctx, actor, id)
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
			if d.State != DeliveryFailed && d.State != DeliveryRetrying || destination != "" && d.String() != destination {
				continue
			}
			d.Abandoned = 0
			d.NextAttempt = time.Time{}
			if d.bounced {
				d.Progress, d.bounced = Progress{}, false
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

func putProgress(c *Commit, key string, expect, version int, p *Progress) error {
	data, err := codec.Encode(p)
	c.Writes = append(c.Writes, Write{Key: key, Expect: expect, Document: Document{Version: version + 1, Data: data}})
	return err
}
