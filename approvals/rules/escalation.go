package rules

import (
	"slices"
	"time"
)

// Escalation is how far the current revision has climbed its ladder.
type Escalation struct {
	// Since is when the revision was made.
	Since time.Time `json:"since"`
	// Step is the number of steps that have run, and At when the last did.
	Step int       `json:"step,omitzero"`
	At   time.Time `json:"at,omitzero"`
	// Nudged is set once an escalation that runs no step has notified people.
	// More of those notify nobody until a step runs, so nobody can be flooded.
	Nudged bool `json:"nudged,omitzero"`
	// ToAdmins is set once the admins have been made approvers.
	ToAdmins bool `json:"to_admins,omitzero"`
	// Reminders counts this revision's, and RemindedAt is the time of the last.
	Reminders  int       `json:"reminders,omitzero"`
	RemindedAt time.Time `json:"reminded_at,omitzero"`
	// Count is the number of escalations over all revisions.
	Count int `json:"count,omitzero"`
}

func (s *Escalation) record(e *Event) {
	s.Step = max(s.Step, e.Step)
	s.At = e.At
	s.Nudged = e.Step == 0
	s.ToAdmins = s.ToAdmins || e.ToAdmins
	s.Count++
}

func (s *Escalation) recordReminder(e *Event) {
	s.Reminders++
	s.RemindedAt = e.At
}

var timer = Actor{Kind: ActorSystem, ID: "signoff", Name: "Signoff", Via: "timer"}

// nextStepAt is zero when no step is to come. The ladder rests while the
// request is back with its requester.
func (a *Approval) nextStepAt() time.Time {
	if a.Status != StatusPending || a.Escalation.Step >= len(a.Rule.Ladder) {
		return time.Time{}
	}
	return a.Escalation.Since.Add(time.Duration(a.Rule.Ladder[a.Escalation.Step].After))
}

// nextReminderAt is zero when none is to come. An escalation puts it off.
func (a *Approval) nextReminderAt() time.Time {
	if a.Status != StatusPending || a.Rule.RemindEvery == 0 || a.Escalation.Reminders >= maxReminders || a.Stranded || a.isQuiet() {
		return time.Time{}
	}
	last := slices.MaxFunc([]time.Time{a.Escalation.Since, a.Escalation.At, a.Escalation.RemindedAt}, time.Time.Compare)
	return last.Add(time.Duration(a.Rule.RemindEvery))
}

// NextTimer is when the approval next changes by itself, or zero.
func (a *Approval) NextTimer() time.Time {
	if a.Status.Final() {
		return time.Time{}
	}
	return earliest(a.ExpiresAt, a.nextStepAt(), a.nextReminderAt())
}

// earliest takes a zero time for never.
func earliest(times ...time.Time) time.Time {
	var first time.Time
	for _, t := range times {
		if first.IsZero() || !t.IsZero() && t.Before(first) {
			first = t
		}
	}
	return first
}

// Tick records what has fallen due: expiry, or else escalation steps, or else
// a reminder.
func (c *Change) Tick() error {
	a := c.After
	if a.Overdue(c.Now) {
		return c.end(Event{Type: EventExpired, By: timer})
	}
	for due := a.nextStepAt(); !due.IsZero() && !c.Now.Before(due); due = a.nextStepAt() {
		if err := c.runStep(Event{By: timer}); err != nil {
			return err
		}
	}
	if due := a.nextReminderAt(); due.IsZero() || c.Now.Before(due) {
		return nil
	}
	return c.record(Event{Type: EventReminded, By: timer, Notify: c.dir.callOn(a.Rule.Notify, c.dir.yetToVote(a, everyone))})
}

func (c *Change) runStep(e Event) error {
	climbed := *c.After
	climbed.Escalation.Step++
	e.Type = EventEscalated
	e.Step = climbed.Escalation.Step
	if !climbed.isQuiet() || e.By != timer {
		e.Notify = c.dir.callOn(climbed.Rule.Ladder[e.Step-1].Notify, c.dir.yetToVote(&climbed, everyone))
	}
	return c.record(e)
}

// escalateByHand runs the next step now, for a present approver or an admin
// who did not ask. From anyone else it only notifies, or they could pick who
// decides. With no step left, it tells the admins.
func (c *Change) escalateByHand(e Event) error {
	a := c.After
	if err := checkCount("escalations", a.Escalation.Count+1, maxEscalations); err != nil {
		return err
	}
	hasStep := a.Escalation.Step < len(a.Rule.Ladder)
	if hasStep && c.dir.mayHasten(a, e.By) {
		return c.runStep(e)
	}
	e.Type = EventEscalated
	switch {
	case a.Escalation.Nudged:
	case hasStep:
		e.Notify = c.dir.callOn(a.Rule.Ladder[a.Escalation.Step].Notify, c.dir.yetToVote(a, everyone))
	default:
		e.Notify = c.dir.callOn(nil, c.dir.admins(a.Org))
	}
	e.ToAdmins = !hasStep && a.Rule.Policy == "" && a.dialect() == dialectReview
	return c.record(e)
}

func (d *Directory) mayHasten(a *Approval, actor Actor) bool {
	p := d.personActing(actor)
	return p != nil && !a.askedBy(p) && (p.Admin || d.isApprover(a, p))
}
