package approvals

import (
	"context"
	"errors"
	"iter"
	"net/url"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
	"github.com/signoff-bot/signoff/approvals/internal/shelf"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// Courier sends on one channel.
type Courier interface {
	// Deliver takes one step towards bringing the task's recipient up to
	// date. Its error is shown on the approval, so it must hold no secret;
	// mark it with [Permanent] or [RetryAfter] where that is known.
	Deliver(ctx context.Context, task *Task) error
}

// WhileRunning takes the context of [Courier.Deliver], and returns one for waiting
// to send. That ends as soon as the outbox is told to stop, while sends get a few
// seconds more. Its error, marked with [RetryAfter], counts as no failure.
func WhileRunning(ctx context.Context) context.Context { return jobs.WhileRunning(ctx) }

// Task is one turn at one delivery. No other runs for the same approval and
// recipient meanwhile.
type Task struct {
	// Approval has its tally and effect, is not masked, and must not be changed.
	Approval *Approval
	To       Subscription
	// Progress is saved after the turn. A courier sets Message, Shown and Skipped.
	Progress Progress
	// Through is the last event that this turn deals with. It starts as all
	// that is owed; if a courier lowers it, another turn follows at once.
	Through int
	// MayBounce is set by a courier whose platform reports failures later, through
	// [Service.ReportBounce]. The card that it sends is then watched for one.
	MayBounce bool

	service *Service
	// org and key name the delivery's document, which is at version.
	org, key    string
	version     int
	destination string
	follower    *shelf.Follower
	// stored is the progress as it was before this turn, and due the events that
	// the turn may deal with.
	stored Progress
	due    span
	// orphaned is set if the turn before was never recorded.
	orphaned bool
	// replayed is the approval as of the event that [Task.Next] last returned.
	replayed *Approval
	// explained is what [Task.ExplainedEscalation] found at the version explainedAt.
	explained   *Event
	explainedAt int
}

// Unseen returns the events that the recipient is owed, oldest first.
func (t *Task) Unseen(ctx context.Context) ([]Event, error) {
	each, err := t.EachUnseen(ctx)
	var events []Event
	for e := range each {
		events = append(events, *e)
	}
	return events, err
}

// EachUnseen is [Task.Unseen] without the copying, for a courier that needs only
// the first few. The events must not be changed.
func (t *Task) EachUnseen(ctx context.Context) (iter.Seq[*Event], error) {
	events, err := t.follower.Events(ctx, t.Approval, t.due.first-1)
	return t.unseenAmong(events), err
}

func (t *Task) unseenAmong(events []Event) iter.Seq[*Event] {
	return func(yield func(*Event) bool) {
		for i := range events {
			e := &events[i]
			if e.Seq > t.due.last || t.Approval.Wants(t.To.Recipient, e.Type) && !yield(e) {
				return
			}
		}
	}
}

// Next is for couriers that send every event in order. It limits the turn to
// the first unseen event, and returns that with the approval as it then stood.
func (t *Task) Next(ctx context.Context) (Event, *Approval, error) {
	events, err := t.follower.Events(ctx, t.Approval, t.due.first-1)
	if err != nil {
		return Event{}, nil, err
	}
	for e := range t.unseenAmong(events) {
		t.Through = e.Seq
		a, err := t.approvalAfter(ctx, e.Seq)
		return *e, a, err
	}
	return Event{}, nil, Permanent(errors.New("the audit trail lacks the event to send"))
}

// approvalAfter goes on from the turn before, so that catching up takes each event once.
func (t *Task) approvalAfter(ctx context.Context, seq int) (*Approval, error) {
	if seq == t.Approval.Version {
		return t.Approval, nil
	}
	from := t.replayed
	if from == nil || from.Version > seq {
		from = &Approval{}
	}
	events, err := t.follower.Events(ctx, t.Approval, from.Version)
	if err != nil {
		return nil, err
	}
	t.replayed = rules.ReplayOnto(from, events[:min(seq-from.Version, len(events))])
	return t.service.Directory().Present(t.replayed), nil
}

// ExplainedEscalation returns the last escalation of a pending revision that
// came with a reason, or nil. The event is not masked, and must not be changed.
func (t *Task) ExplainedEscalation(ctx context.Context) (*Event, error) {
	if t.Approval.Status != StatusPending || t.Approval.Escalation.At.IsZero() {
		return nil, nil
	}
	if t.explainedAt != t.Approval.Version {
		events, err := t.follower.Events(ctx, t.Approval, t.Approval.RevisedBy)
		if err != nil {
			return nil, err
		}
		t.explained = nil
		t.explainedAt = t.Approval.Version
		for i := range events {
			if events[i].Type == EventEscalated && strings.TrimSpace(events[i].Note) != "" {
				t.explained = &events[i]
			}
		}
	}
	return t.explained, nil
}

// Refresh reloads the task, for a courier that has waited long for its turn.
func (t *Task) Refresh(ctx context.Context) error {
	latest, err := t.latest(ctx)
	if err != nil {
		return err
	}
	docs, err := t.service.store.Read(ctx, t.org, t.key)
	if err != nil {
		return unavailable(err)
	}
	progress, err := decodeProgress(docs[0])
	if err != nil {
		return err
	}
	progress.Unsure = progress.Unsure || t.orphaned
	t.version = docs[0].Version
	return t.begin(latest, progress)
}

// latest expires the approval if its time is up, since after an outage the
// delivery may run before the timer does.
func (t *Task) latest(ctx context.Context) (*shelf.Snapshot, error) {
	latest, err := t.follower.Latest(ctx)
	if err != nil || !latest.Overdue(t.service.Now()) {
		return latest, err
	}
	if _, err := t.service.current(ctx, latest.Approval); err != nil {
		return nil, err
	}
	return t.follower.Latest(ctx)
}

// begin sets the task up for a turn. What is sent again looks to a courier like
// anything else that is owed.
func (t *Task) begin(latest *shelf.Snapshot, stored Progress) error {
	to := latest.Subscription(t.destination)
	if to == nil {
		return rules.Refuse(KindNotFound, "", "The request has no such recipient.")
	}
	t.Approval = t.service.Directory().Present(latest.Approval)
	t.To = *to
	t.stored = stored
	t.due = stored.due(to.Owed)
	t.Through = t.due.last
	t.Progress = stored
	if stored.Again != "" {
		t.Progress.Seen = t.due.first - 1
		t.Progress.Abandoned = 0
	}
	return nil
}

// end returns the progress after a turn whose result was err.
func (t *Task) end(ctx context.Context, err error) Progress {
	p := t.Progress
	p.Seen = t.stored.Seen
	p.Abandoned = t.stored.Abandoned
	p.settle(t.service.Now(), t.Through, err)
	if p.Missed != "" && p.Shown > t.stored.Shown {
		p.Missed = formatSpans(slices.DeleteFunc(parseSpans(p.Missed), func(s span) bool { return t.cardShows(ctx, s, p.Shown) }))
	}
	t.orphaned = false
	return p
}

// cardShows reports whether a card of the version shown makes up for missing
// some events. No card shows a comment.
func (t *Task) cardShows(ctx context.Context, missed span, shown int) bool {
	events, err := t.follower.Events(ctx, t.Approval, missed.first-1)
	return err == nil && missed.last <= shown &&
		!slices.ContainsFunc(events, func(e Event) bool { return e.Seq <= missed.last && e.Type == EventCommented })
}

// publish puts it on the approval's record when a message that matters was given
// up on, or has arrived after all: a revision's card, or a callback with an outcome.
func (t *Task) publish(ctx context.Context, progress *Progress, failure error) error {
	defer t.watchCard(ctx, progress.Message) // Last, or a card that was sent again and bounced would count as arrived.
	to := t.To.Recipient
	gaveUp := failed(failure) && progress.FailingSince.IsZero()
	recovered := failure == nil && slices.Contains(t.Approval.Undelivered, to)
	if !gaveUp && !recovered {
		return nil
	}
	matters, err := t.matters(ctx, progress)
	if err != nil || !matters {
		return err
	}
	_, err = t.service.update(ctx, t.org, t.Approval.ID, func(c *change) error {
		c.records.Essential = true // Or the message would be tried again and again.
		if gaveUp {
			return c.ReportUndelivered(to, progress.Error)
		}
		return c.ReportDelivered(to)
	})
	return err
}

// watchCard looks out for a bounce of the card that this turn sent, if it sent one.
// A fault here must not fail the turn, which would send the card again.
func (t *Task) watchCard(ctx context.Context, message string) {
	if !t.MayBounce || t.To.Follows || message == t.stored.Message {
		return
	}
	card := watchedCard{Org: t.org, Approval: t.Approval.ID, Revision: t.Approval.Revision, To: t.To.Recipient}
	if err := t.service.watchForBounce(ctx, message, card); err != nil {
		t.service.log.Warn("cannot watch a card for a bounce", "approval", card.Approval, "error", causeOf(err))
	}
}

func (t *Task) matters(ctx context.Context, progress *Progress) (bool, error) {
	if t.To.Channel != ChannelCallback {
		showedAnew := progress.Shown > t.stored.Shown && t.Approval.Status == StatusPending
		return !t.To.Follows && (t.lackedCard() || showedAnew), nil
	}
	events, err := t.follower.Events(ctx, t.Approval, t.Through-1)
	return len(events) > 0 && slices.Contains(Outcomes(), events[0].Type), err
}

// lackedCard reports whether the recipient had no card before this turn, or only
// one of an earlier revision than they are called on to answer.
func (t *Task) lackedCard() bool {
	a := t.Approval
	calledAgain := a.Status == StatusPending && a.Revision > 1 && t.To.CalledBy >= a.RevisedBy
	return t.stored.Message == "" || calledAgain && t.stored.Shown < a.RevisedBy
}

// MayDecide reports whether the recipient should be offered ways to decide.
func (t *Task) MayDecide() bool {
	return t.service.Directory().MayDecide(t.Approval, t.To.Recipient)
}

// KeepResult stores the requester's reply to the approval callback. The first is
// kept, unless it was a refusal and this is not.
func (t *Task) KeepResult(ctx context.Context, result Result) error {
	_, err := t.service.update(ctx, t.Approval.Org, t.Approval.ID, func(c *change) error {
		c.records.Essential = true // Or the callback would be made again.
		return c.KeepResult(result)
	})
	return err
}

// lane names what the task shares with other approvals'. Updates have a lane of
// their own, so that a burst of new cards does not keep old ones open.
func (t *Task) lane() jobs.Lane {
	lane := jobs.Lane{Space: t.org, Channel: t.To.Channel, Destination: t.To.Address}
	if t.To.Channel == ChannelCallback {
		lane.Destination = receiverOf(t.Approval)
	}
	switch {
	case t.stored.retrying():
		lane.Kind = jobs.Retry
	case t.stored.Message != "":
		lane.Kind = jobs.Update
	}
	return lane
}

// receiverOf names who takes an approval's callbacks.
func receiverOf(a *Approval) string {
	if u, err := url.Parse(a.Callback.URL); err == nil && u.Host != "" {
		return u.Host
	}
	return join(a.Source, a.Callback.Target)
}

// skipReason says why the recipient is to be sent nothing, or "".
func (t *Task) skipReason(ctx context.Context) (string, error) {
	preferences, err := t.service.preferencesOf(ctx, t.Approval.Org, t.To.Person)
	if err != nil {
		return "", err
	}
	return t.service.Directory().SkipReason(t.Approval, t.To, t.Progress.Message != "", preferences), nil
}
