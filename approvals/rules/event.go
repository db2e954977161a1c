package rules

import (
	"encoding/json"
	"slices"
	"time"
)

// EventType says what happened.
type EventType string

// The events of an audit trail.
const (
	EventCreated           EventType = "created"
	EventVoted             EventType = "voted" // An approval short of the quorum.
	EventApproved          EventType = "approved"
	EventRejected          EventType = "rejected"
	EventRevisionRequested EventType = "revision_requested"
	EventResubmitted       EventType = "resubmitted"
	EventEdited            EventType = "edited"
	EventCommented         EventType = "commented"
	EventEscalated         EventType = "escalated"
	EventCancelled         EventType = "cancelled"
	EventExpired           EventType = "expired"

	// These are only recorded: nobody is told of them.
	EventViewed   EventType = "viewed"
	EventRevealed EventType = "revealed" // Someone was shown the secrets behind the masks.
	EventExecuted EventType = "executed" // The reply to the approval callback was kept.
	EventLinked   EventType = "linked"
	EventUnlinked EventType = "unlinked"
)

// Outcomes lists the events that a callback reports unless others are named.
func Outcomes() []EventType {
	return []EventType{EventApproved, EventRejected, EventRevisionRequested, EventExpired, EventCancelled}
}

func (t EventType) news() bool {
	return t != EventViewed && t != EventRevealed && t != EventExecuted && t != EventLinked && t != EventUnlinked
}

// Event is one entry of an approval's audit trail.
type Event struct {
	// Seq counts from 1.
	Seq      int       `json:"seq"`
	Type     EventType `json:"type"`
	At       time.Time `json:"at"`
	By       Actor     `json:"by"`
	Revision int       `json:"revision"`
	// Prev is the hash of the event before. Hash is the SHA-256 of this event
	// as it is stored.
	Prev string `json:"prev,omitempty"`
	Hash string `json:"-"`

	Note    string          `json:"note,omitempty"`
	Memo    string          `json:"memo,omitempty"`
	Option  string          `json:"option,omitempty"`
	Changes json.RawMessage `json:"changes,omitzero"`

	// Intake is set on creation, and Draft on every event that makes a revision.
	Intake *Intake `json:"intake,omitzero"`
	Draft  *Draft  `json:"draft,omitzero"`
	// Void lists the people whose earlier votes no longer count.
	Void []string `json:"void,omitempty"`
	// Notify is who is called on to look.
	Notify []Recipient `json:"notify,omitempty"`
	// Step is the escalation step that ran, from 1. It is 0 when the
	// escalation only notified.
	Step int `json:"step,omitzero"`
	// ToAdmins is set on an escalation that makes the admins approvers.
	ToAdmins bool `json:"to_admins,omitzero"`

	Issues []string `json:"issues,omitempty"`
	Result *Result  `json:"result,omitzero"`
}

// Draft is one revision of a request, with the rule that it matched.
type Draft struct {
	Content
	Rule      Rule      `json:"rule"`
	Code      string    `json:"code"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// apply is the only place where an approval changes. It must give the same
// result for a stored event in every release, because verifying a trail
// replays it.
func (a *Approval) apply(e *Event) {
	a.Version = e.Seq
	a.Head = e.Hash
	if e.Intake != nil {
		a.Intake = *e.Intake
		a.CreatedAt = e.At
	}
	if e.Draft != nil {
		a.startRevision(e)
	}
	if len(e.Void) > 0 {
		a.Votes = slices.DeleteFunc(a.Votes, func(v Vote) bool { return slices.Contains(e.Void, v.By.ID) })
	}
	vote := Vote{By: e.By, At: e.At, Note: e.Note, Option: e.Option}
	switch e.Type {
	case EventVoted:
		a.Votes = append(a.Votes, vote)
	case EventApproved, EventRejected, EventRevisionRequested, EventCancelled:
		if e.Type == EventApproved && e.By.Kind == ActorPerson {
			a.Votes = append(a.Votes, vote)
		}
		a.Status = Status(e.Type)
		a.Decision = &Decision{Vote: vote, Memo: e.Memo, Changes: e.Changes}
	case EventExpired:
		a.Status = StatusExpired
		a.Decision = nil
	case EventCommented:
		a.Comments++
	case EventEscalated:
		a.Escalation.record(e)
	case EventViewed:
		a.Views++
	case EventExecuted:
		a.Result = e.Result
	case EventCreated, EventLinked:
		a.Issues = append(a.Issues, e.Issues...)
	case EventUnlinked:
		a.Issues = slices.DeleteFunc(a.Issues, func(id string) bool { return slices.Contains(e.Issues, id) })
	case EventResubmitted, EventEdited, EventRevealed:
	}
	if a.Status.Final() && a.ClosedAt.IsZero() {
		a.ClosedAt = e.At
	}
	if e.Type.news() {
		a.UpdatedAt = e.At
		if e.Type != EventCommented {
			a.ChangedBy = e.Seq
		}
		a.subscribe(e)
	}
}

func (a *Approval) startRevision(e *Event) {
	a.Content = e.Draft.Content
	a.Rule = e.Draft.Rule
	a.Code = e.Draft.Code
	a.ExpiresAt = e.Draft.ExpiresAt
	a.Status = StatusPending
	a.Revision = e.Revision
	a.RevisedBy = e.Seq
	a.Votes = nil
	a.Decision = nil
	a.Escalation = Escalation{Since: e.At, Count: a.Escalation.Count}
}

// clone returns a copy that apply can change without touching a.
func (a *Approval) clone() *Approval {
	c := *a
	c.Votes = slices.Clone(a.Votes)
	c.Issues = slices.Clone(a.Issues)
	c.Subscriptions = slices.Clone(a.Subscriptions)
	return &c
}
