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

	EventReminded    EventType = "reminded"    // Those who have yet to vote were called on.
	EventRematched   EventType = "rematched"   // The revision got another rule, as its own could not be met.
	EventStranded    EventType = "stranded"    // No rule can be met.
	EventUndelivered EventType = "undelivered" // A card or a callback was given up on.
	EventRedelivered EventType = "redelivered" // It arrived after all.
	EventRepeated    EventType = "repeated"    // The same rejected request was asked once more.
	EventRevoked     EventType = "revoked"     // The grant that this approval made was ended.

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

// concernsAsker reports whether a person who asked is told of the event.
func (t EventType) concernsAsker() bool {
	return t == EventCommented || slices.Contains(Outcomes(), t)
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
	// For, ForName and Remember are those of a [Vote].
	For      string `json:"for,omitempty"`
	ForName  string `json:"for_name,omitempty"`
	Remember bool   `json:"remember,omitzero"`
	// RememberUntil is set on an approval that makes a grant.
	RememberUntil time.Time `json:"remember_until,omitzero"`

	// Intake is set on creation, and Draft on every event that makes a revision.
	Intake *Intake `json:"intake,omitzero"`
	Draft  *Draft  `json:"draft,omitzero"`
	// Void lists the people whose earlier votes no longer count.
	Void []string `json:"void,omitempty"`
	// Rule and ExpiresAt are set when a revision is matched again.
	Rule      *Rule     `json:"rule,omitzero"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	Repeat    *Repeat   `json:"repeat,omitzero"`

	// Notify is who is called on to answer, and Inform who is only told.
	Notify []Recipient `json:"notify,omitempty"`
	Inform []Recipient `json:"inform,omitempty"`
	// To is the recipient whose delivery the event is about.
	To *Recipient `json:"to,omitzero"`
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
	a.applyKind(e)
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

// Vote returns who acted in e, in whose seat, and what they said.
func (e *Event) Vote() Vote {
	return Vote{By: e.By, At: e.At, Note: e.Note, Option: e.Option, For: e.For, ForName: e.ForName, Remember: e.Remember}
}

func (a *Approval) applyKind(e *Event) {
	vote := e.Vote()
	switch e.Type {
	case EventVoted:
		a.Votes = append(a.Votes, vote)
	case EventApproved, EventRejected, EventRevisionRequested, EventCancelled:
		if e.Type == EventApproved && e.By.Kind == ActorPerson {
			a.Votes = append(a.Votes, vote)
		}
		a.Status = Status(e.Type)
		a.Decision = &Decision{Vote: vote, Memo: e.Memo, Changes: e.Changes}
		a.RememberedUntil = e.RememberUntil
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
	case EventReminded:
		a.Escalation.recordReminder(e)
		a.Stranded = false
	case EventRematched:
		a.applyRule(e)
	case EventStranded:
		a.Stranded = true
	case EventUndelivered:
		a.applyUndelivered(e)
	case EventRedelivered:
		a.forgetUndelivered(*e.To)
	case EventRepeated:
		a.Repeat = e.Repeat
	case EventRevoked:
		a.RememberedUntil = time.Time{}
	case EventResubmitted, EventEdited, EventRevealed:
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
	a.Repeat = e.Repeat
	a.Stranded = false
	a.AdminsTold = false
	a.Undelivered = slices.DeleteFunc(a.Undelivered, func(r Recipient) bool { return r.Channel != ChannelCallback })
	a.Escalation = Escalation{Since: e.At, Count: a.Escalation.Count}
}

// clone returns a copy that apply can change without touching a.
func (a *Approval) clone() *Approval {
	c := *a
	c.Votes = slices.Clone(a.Votes)
	c.Undelivered = slices.Clone(a.Undelivered)
	c.Issues = slices.Clone(a.Issues)
	c.Subscriptions = slices.Clone(a.Subscriptions)
	return &c
}
