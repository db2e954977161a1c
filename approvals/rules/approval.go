package rules

import (
	"cmp"
	"encoding/json"
	"time"
)

// Status is where an approval stands.
type Status string

// An approval is open in the first two statuses and final in the others.
const (
	// StatusPending waits for approvers.
	StatusPending Status = "pending"
	// StatusRevisionRequested waits for the requester to resubmit.
	StatusRevisionRequested Status = "revision_requested"
	StatusApproved          Status = "approved"
	StatusRejected          Status = "rejected"
	StatusExpired           Status = "expired"
	StatusCancelled         Status = "cancelled"
)

// Statuses lists every status.
func Statuses() []Status {
	return []Status{StatusPending, StatusRevisionRequested, StatusApproved, StatusRejected, StatusExpired, StatusCancelled}
}

// Final reports whether the status can never change again.
func (s Status) Final() bool { return s != StatusPending && s != StatusRevisionRequested }

// Approval is a request and all that has happened to it: the result of
// applying its events in order.
type Approval struct {
	Intake
	Content
	Rule Rule `json:"rule"`

	Status   Status `json:"status"`
	Revision int    `json:"revision"`
	// Code is short enough to type, and names this revision only.
	Code  string `json:"code"`
	Votes []Vote `json:"votes,omitempty"`
	// Decision is the outcome, or the open request for changes. Expiry leaves
	// none.
	Decision *Decision `json:"decision,omitzero"`
	// Result is the requester's reply to the approval callback, if it was to
	// be kept.
	Result *Result  `json:"result,omitzero"`
	Issues []string `json:"issues,omitempty"`

	Escalation    Escalation     `json:"escalation,omitzero"`
	Subscriptions []Subscription `json:"subscriptions,omitempty"`
	Comments      int            `json:"comments,omitzero"`
	Views         int            `json:"views,omitzero"`

	// Undelivered are the recipients that were given up on, and AdminsTold is set
	// once the admins have heard of that.
	Undelivered []Recipient `json:"undelivered,omitempty"`
	AdminsTold  bool        `json:"admins_told,omitzero"`
	// Stranded is set while too few people may approve, under any policy.
	Stranded bool    `json:"stranded,omitzero"`
	Repeat   *Repeat `json:"repeat,omitzero"`
	// RememberedUntil is when the grant ends that this approval made, if it did.
	RememberedUntil time.Time `json:"remembered_until,omitzero"`

	CreatedAt time.Time `json:"created_at"`
	UpdatedAt time.Time `json:"updated_at"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	ClosedAt  time.Time `json:"closed_at,omitzero"`

	// Version is the number of events so far, and Head the last one's hash.
	Version int    `json:"version"`
	Head    string `json:"head"`
	// RevisedBy is the event that made the current revision, and ChangedBy
	// the last one that changed what a card shows.
	RevisedBy int `json:"revised_by"`
	ChangedBy int `json:"changed_by"`

	// HasMasks is set on a masked copy that hides something.
	HasMasks bool `json:"-"`
	// Tally, Effect and Warnings depend on the config, so they are not stored. They are
	// set by [Directory.Present], as on all that the service gives out.
	Tally  Tally  `json:"-"`
	Effect Effect `json:"-"`
	// Warnings are sentences about what is wrong, for whoever looks.
	Warnings []string `json:"-"`
}

// Content is what people are shown and vote on. Changing it makes a revision.
type Content struct {
	Title       string          `json:"title"`
	Description string          `json:"description,omitempty"`
	Type        string          `json:"type,omitempty"`
	Risk        string          `json:"risk,omitempty"`
	Payload     json.RawMessage `json:"payload,omitzero"`
	// Evidence supports the request. Unlike the payload, it is not what the
	// requester will act on.
	Evidence json.RawMessage `json:"evidence,omitzero"`
	Risks    []string        `json:"risks,omitempty"`
	Options  []Option        `json:"options,omitempty"`
	Links    []Link          `json:"links,omitempty"`
}

// Option is one of the ways in which a request can be approved.
type Option struct {
	ID          string `json:"id"`
	Label       string `json:"label"`
	Description string `json:"description,omitempty"`
}

// Link points to more about a request.
type Link struct {
	Label string `json:"label,omitempty"`
	URL   string `json:"url"`
}

// Result is what the requester answered to the approval callback.
type Result struct {
	Status int `json:"status"`
	// Body is the answer if that was JSON, else the answer as a JSON string.
	Body json.RawMessage `json:"body,omitzero"`
}

func (r *Result) succeeded() bool { return r.Status/100 == 2 }

// Vote is one person's approval of the current revision.
type Vote struct {
	By     Actor     `json:"by"`
	At     time.Time `json:"at"`
	Note   string    `json:"note,omitempty"`
	Option string    `json:"option,omitempty"`
	// For is the id of the person who was away, if By stood in for them.
	For     string `json:"for,omitempty"`
	ForName string `json:"for_name,omitempty"`
	// Remember is the wish that this also approves the same request later.
	Remember bool `json:"remember,omitzero"`
}

// Who names the voter, and whom they stood in for.
func (v Vote) Who() string {
	if v.For == "" {
		return v.By.String()
	}
	return v.By.String() + " for " + v.ForName
}

// seat is the id of the approver whose say the vote uses.
func (v Vote) seat() string { return cmp.Or(v.For, v.By.ID) }

// Decision is the act that ended an approval or sent it back.
type Decision struct {
	Vote
	// Memo is for the record, and is hidden from agents.
	Memo string `json:"memo,omitempty"`
	// Changes says in JSON what a request for changes wants.
	Changes json.RawMessage `json:"changes,omitzero"`
}

// DecidedBy is the id of the person who made the decision, or "".
func (a *Approval) DecidedBy() string {
	if a.Decision == nil {
		return ""
	}
	return a.Decision.By.Person()
}

// Option returns the option with the given id.
func (c *Content) Option(id string) (Option, bool) {
	for _, option := range c.Options {
		if option.ID == id {
			return option, true
		}
	}
	return Option{}, false
}

// OptionLabel is the label of the option with the given id, or else the id.
func (c *Content) OptionLabel(id string) string {
	if option, listed := c.Option(id); listed {
		return option.Label
	}
	return id
}

// RequestedBy reports whether actor is the requester, or the agent asked for.
func (a *Approval) RequestedBy(actor Actor) bool {
	return actor.Kind == a.Requester.Kind && actor.ID == a.Requester.ID ||
		a.ForAgent != "" && actor.Agent() == a.ForAgent
}

// Overdue reports whether a is open although its time is up.
func (a *Approval) Overdue(now time.Time) bool {
	return !a.Status.Final() && !a.ExpiresAt.IsZero() && !now.Before(a.ExpiresAt)
}
