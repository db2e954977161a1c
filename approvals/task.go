package approvals

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
	"github.com/signoff-bot/signoff/approvals/internal/jobs"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// Courier sends on one channel.
type Courier interface {
	// Deliver takes one step towards bringing the task's recipient up to
	// date. Its error is shown on the approval, so it must hold no secret;
	// mark it with [Permanent] or [RetryAfter] where that is known.
	Deliver(ctx context.Context, task *Task) error
}

// Task is one turn at one delivery. No other runs for the same approval and
// recipient meanwhile.
type Task struct {
	// Approval is not masked, and must not be changed.
	Approval *Approval
	To       Subscription
	// Progress is saved after the turn. A courier sets Message, Shown and Skipped.
	Progress Progress
	// Through is the last event that this turn deals with. It starts as all
	// that is owed; if a courier lowers it, another turn follows at once.
	Through int

	service *Service
	key     string
	version int
	// orphaned is set if the turn before was never recorded.
	orphaned bool
	// events are the approval's latest, as far as they have been loaded.
	events []Event
}

// Unseen returns the events that the recipient is owed, oldest first.
func (t *Task) Unseen(ctx context.Context) ([]Event, error) {
	events, err := t.eventsAfter(ctx, t.Progress.cursor())
	return slices.DeleteFunc(slices.Clone(events), func(e Event) bool { return !t.wants(e) }), err
}

func (t *Task) wants(e Event) bool { return t.Approval.Wants(t.To.Recipient, e.Type) }

// Next is for couriers that send every event in order. It limits the turn to
// the first unseen event, and returns that with the approval as it then stood.
func (t *Task) Next(ctx context.Context) (Event, *Approval, error) {
	events, err := t.eventsAfter(ctx, t.Progress.cursor())
	if err != nil {
		return Event{}, nil, err
	}
	first := slices.IndexFunc(events, t.wants)
	if first < 0 {
		return Event{}, nil, Permanent(errors.New("the audit trail lacks the event to send"))
	}
	e := events[first]
	t.Through = e.Seq
	if e.Seq == t.Approval.Version {
		return e, t.Approval, nil
	}
	all, err := t.eventsAfter(ctx, 0)
	return e, rules.Replay(all[:min(e.Seq, len(all))]), err
}

func (t *Task) eventsAfter(ctx context.Context, seq int) (events []Event, err error) {
	if len(t.events) == 0 || t.events[0].Seq > seq+1 {
		if t.events, err = t.service.eventsOf(ctx, t.Approval, seq); err != nil || len(t.events) == 0 {
			return nil, err
		}
	}
	return t.events[min(max(seq+1-t.events[0].Seq, 0), len(t.events)):], nil
}

// Refresh reloads the task, for a courier that has waited long for its turn.
func (t *Task) Refresh(ctx context.Context) error {
	return t.load(ctx, t.Approval.Org)
}

var errNothingOwed = errors.New("the approval or its recipient is gone")

func (t *Task) load(ctx context.Context, org string) error {
	id, destination, _ := strings.Cut(strings.TrimPrefix(t.key, deliveryPrefix), "/")
	docs, err := t.service.store.Read(ctx, org, approvalPrefix+id, t.key)
	if err != nil {
		return unavailable(err)
	}
	if docs[0].Version == 0 {
		return errNothingOwed
	}
	a, progress := &Approval{}, Progress{}
	if err := codec.Decode(docs[0].Data, a); err != nil {
		return err
	}
	if docs[1].Version > 0 {
		if err := codec.Decode(docs[1].Data, &progress); err != nil {
			return err
		}
	}
	to := a.Subscription(destination)
	if to == nil {
		return errNothingOwed
	}
	progress.Unsure = progress.Unsure || t.orphaned
	t.Approval = a
	t.To = *to
	t.Progress = progress
	t.Through = to.Owed
	t.version = docs[1].Version
	t.events = nil
	return nil
}

// KeepResult stores the requester's reply to the approval callback. Only the
// first is kept.
func (t *Task) KeepResult(ctx context.Context, result Result) error {
	_, err := t.service.update(ctx, t.Approval.Org, t.Approval.ID, func(c *change) error {
		c.records.Essential = true // Or the callback would be made again.
		return c.KeepResult(result)
	})
	return err
}

// lane names what the task's destination shares with other approvals'. Updates
// have a lane of their own, so a burst of new cards does not keep old ones open.
func (t *Task) lane() string {
	if t.To.Channel != ChannelCallback {
		return t.To.String() + " " + strconv.FormatBool(t.Progress.Message != "")
	}
	callback := t.Approval.Callback
	if u, err := url.Parse(callback.URL); err == nil && u.Host != "" {
		return join(ChannelCallback, u.Host)
	}
	return join(ChannelCallback, t.Approval.Source, callback.Target)
}

// skipReason says why the recipient is to be sent nothing, or "".
func (t *Task) skipReason(ctx context.Context) (string, error) {
	preferences, err := t.service.preferencesOf(ctx, t.Approval.Org, t.To.Person)
	if err != nil {
		return "", err
	}
	return t.service.Directory().SkipReason(t.Approval, t.To, t.Progress.Message != "", preferences), nil
}

// deliver takes one turn at a delivery. It adds the progress to outcome, and
// returns when the next turn is due, if one is.
func (o *Outbox) deliver(ctx context.Context, t *Task, outcome *Commit) (time.Time, error) {
	var next time.Time
	now := o.service.Now
	switch {
	case t.Progress.cursor() >= t.To.Owed:
		return next, nil
	case now().Before(t.Progress.NextAttempt):
		next = t.Progress.NextAttempt
	default:
		leave, admitted := o.lanes.Enter(ctx, t.lane())
		if !admitted {
			next = now().Add(jobs.Backoff(1))
			break
		}
		err := o.attempt(ctx, t)
		leave()
		t.Progress.settle(now(), t.Through, err)
		if t.Progress.cursor() < t.To.Owed {
			next = cmp.Or(t.Progress.NextAttempt, now())
		}
	}
	return next, putProgress(outcome, t.key, AnyVersion, t.version, &t.Progress)
}

func (o *Outbox) attempt(ctx context.Context, t *Task) (err error) {
	if t.Progress.Skipped, err = t.skipReason(ctx); err != nil || t.Progress.Skipped != "" {
		return err
	}
	defer func() {
		if panicked := recover(); panicked != nil {
			err = fmt.Errorf("the %s channel crashed: %v", t.To.Channel, panicked)
		}
		if err != nil {
			o.service.log.Warn("delivery failed", "approval", t.Approval.ID, "channel", t.To.Channel, "error", err)
		}
		if o.options.Observe != nil {
			o.options.Observe(t.To.Channel, err)
		}
	}()
	courier := o.options.Couriers[t.To.Channel]
	if courier == nil {
		// It is retried, because another replica may have the channel.
		return RetryAfter(fmt.Errorf("the %s channel is not set up", t.To.Channel), 0)
	}
	return courier.Deliver(ctx, t)
}
