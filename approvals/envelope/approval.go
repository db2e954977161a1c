// Package envelope is the public JSON form of an approval and of the signed
// messages that carry one. The API, callbacks, MCP and the Go client share it.
package envelope

import (
	"cmp"
	"encoding/json"
	"time"

	"github.com/signoff-bot/signoff/approvals"
)

// Approval is an approval as programs see it.
type Approval struct {
	ID          string             `json:"id" format:"uuid"`
	Code        string             `json:"code" doc:"Short, for typing. Each revision has its own."`
	Status      approvals.Status   `json:"status" enum:"pending,revision_requested,approved,rejected,expired,cancelled"`
	Revision    int                `json:"revision"`
	Title       string             `json:"title"`
	Description string             `json:"description"`
	Type        string             `json:"type"`
	Risk        string             `json:"risk,omitempty"`
	Payload     json.RawMessage    `json:"payload"`
	Evidence    json.RawMessage    `json:"evidence,omitempty"`
	Risks       []string           `json:"risks,omitempty"`
	Options     []approvals.Option `json:"options,omitempty"`
	Links       []approvals.Link   `json:"links,omitempty"`
	Issues      []string           `json:"issues,omitempty"`
	Metadata    json.RawMessage    `json:"metadata,omitempty"`
	Editable    bool               `json:"editable"`
	Masked      bool               `json:"masked" doc:"Secrets in the request are masked for this reader."`

	Org         string `json:"org"`
	Agent       string `json:"agent,omitempty" doc:"The asking key's agent."`
	RequestedBy string `json:"requested_by" doc:"The asking key's agent or person."`
	OnBehalfOf  string `json:"on_behalf_of,omitempty"`
	Owner       string `json:"owner,omitempty"`
	Label       string `json:"label,omitempty"`
	Ref         string `json:"ref,omitempty"`
	Series      string `json:"series,omitempty"`
	Policy      string `json:"policy,omitempty"`

	Quorum   int               `json:"quorum"`
	Votes    []Vote            `json:"votes" doc:"Only those that count."`
	Tally    Tally             `json:"tally"`
	Effect   *Effect           `json:"effect,omitempty" doc:"What approval calls, if anything."`
	Decision *Decision         `json:"decision" doc:"The outcome, or the open request for changes."`
	Result   *approvals.Result `json:"result,omitempty" doc:"The reply to the approval callback, if keep_reply was set."`

	Remember        approvals.Duration `json:"remember,omitzero" doc:"For how long an approval can be remembered, if it can."`
	RememberedUntil time.Time          `json:"remembered_until,omitzero" doc:"When the grant that this approval made runs out."`

	Warnings     []string `json:"warnings,omitempty" doc:"What is wrong, in sentences: a card that reached nobody, say."`
	CommentCount int      `json:"comment_count"`

	URL       string     `json:"url"`
	AuditHead string     `json:"audit_head" doc:"The SHA-256 of the latest audit event."`
	CreatedAt time.Time  `json:"created_at"`
	UpdatedAt time.Time  `json:"updated_at"`
	ExpiresAt *time.Time `json:"expires_at"`
}

// Vote is one person's approval.
type Vote struct {
	By     string    `json:"by" doc:"A person's id, the name of the policy that decided, or the id of the grant that did."`
	Name   string    `json:"name,omitempty"`
	At     time.Time `json:"at"`
	Via    string    `json:"via"`
	Note   string    `json:"note"`
	Option string    `json:"option"`

	For      string `json:"for,omitempty" doc:"The id of the person who was away, if this is their stand-in."`
	ForName  string `json:"for_name,omitempty"`
	Remember bool   `json:"remember,omitzero" doc:"The voter wished this to be remembered."`
}

// Decision is the act that ended an approval or sent it back.
type Decision struct {
	Vote
	Memo    string          `json:"memo,omitempty"`
	Changes json.RawMessage `json:"changes,omitempty"`
}

// Comment is one comment on an approval.
type Comment struct {
	ID        string    `json:"id" format:"uuid"`
	By        string    `json:"by"`
	Name      string    `json:"name,omitempty"`
	Via       string    `json:"via"`
	Body      string    `json:"body"`
	CreatedAt time.Time `json:"created_at"`
}

// Event is one entry of an audit trail.
type Event struct {
	Seq      int                 `json:"seq"`
	Type     approvals.EventType `json:"type"`
	At       time.Time           `json:"at"`
	By       string              `json:"by"`
	Kind     approvals.ActorKind `json:"kind" enum:"person,agent,system"`
	Via      string              `json:"via"`
	Revision int                 `json:"revision"`
	Note     string              `json:"note,omitempty"`
	Memo     string              `json:"memo,omitempty"`
	Option   string              `json:"option,omitempty"`
	Changes  json.RawMessage     `json:"changes,omitempty"`
	Content  *approvals.Content  `json:"content,omitempty" doc:"The revision that this event made."`
	PrevHash string              `json:"prev_hash"`
	Hash     string              `json:"hash"`

	For           string    `json:"for,omitempty" doc:"The id of the person in whose seat a stand-in acted."`
	Remember      bool      `json:"remember,omitzero"`
	RememberUntil time.Time `json:"remember_until,omitzero" doc:"Set on the approval that made a grant."`
	Destination   string    `json:"destination,omitempty" doc:"The delivery that the event is about."`
}

// Delivery is how the messages to one destination are faring.
type Delivery struct {
	Destination string                  `json:"destination"`
	Channel     string                  `json:"channel"`
	Person      string                  `json:"person,omitempty"`
	State       approvals.DeliveryState `json:"state" enum:"idle,pending,retrying,delivered,failed,skipped"`
	Attempts    int                     `json:"attempts"`
	Error       string                  `json:"error,omitempty" doc:"Why the last attempt failed, or why nothing was sent."`
	NextAttempt time.Time               `json:"next_attempt,omitzero"`
	UpdatedAt   time.Time               `json:"updated_at,omitzero"`
}

// FromDelivery converts a delivery.
func FromDelivery(d approvals.Delivery) Delivery {
	return Delivery{
		Destination: d.String(), Channel: d.Channel, Person: d.Person, State: d.State,
		Attempts: d.Attempts, Error: cmp.Or(d.Error, d.Skipped), NextAttempt: d.NextAttempt, UpdatedAt: d.UpdatedAt,
	}
}

// FromApproval converts a, whose page in the inbox is url. It masks nothing.
func FromApproval(a *approvals.Approval, url string) *Approval {
	out := &Approval{
		ID:              a.ID,
		Code:            a.Code,
		Status:          a.Status,
		Revision:        a.Revision,
		Title:           a.Title,
		Description:     a.Description,
		Type:            a.Type,
		Risk:            a.Risk,
		Payload:         a.Payload,
		Evidence:        a.Evidence,
		Risks:           a.Risks,
		Options:         a.Options,
		Links:           a.Links,
		Issues:          a.Issues,
		Metadata:        a.Metadata,
		Editable:        a.Editable,
		Masked:          a.HasMasks,
		Org:             a.Org,
		Agent:           a.Requester.Agent(),
		RequestedBy:     a.Requester.ID,
		OnBehalfOf:      a.OnBehalfOf,
		Owner:           a.Owner,
		Label:           a.Label,
		Ref:             a.Ref,
		Series:          a.Series,
		Policy:          a.Rule.Policy,
		Quorum:          a.Rule.Quorum,
		Votes:           make([]Vote, len(a.Votes)),
		Result:          a.Result,
		Tally:           fromTally(a.Tally),
		Effect:          fromEffect(a.Effect),
		CommentCount:    a.Comments,
		Remember:        a.Rule.Remember,
		RememberedUntil: a.RememberedUntil,
		Warnings:        a.Warnings,
		URL:             url,
		AuditHead:       a.Head,
		CreatedAt:       a.CreatedAt,
		UpdatedAt:       a.UpdatedAt,
	}
	for i, vote := range a.Votes {
		out.Votes[i] = FromVote(vote)
	}
	if d := a.Decision; d != nil {
		out.Decision = &Decision{Vote: FromVote(d.Vote), Memo: d.Memo, Changes: d.Changes}
	}
	if !a.ExpiresAt.IsZero() {
		out.ExpiresAt = new(a.ExpiresAt)
	}
	return out
}

// FromVote converts a vote.
func FromVote(v approvals.Vote) Vote {
	return Vote{
		By: v.By.ID, Name: v.By.Name, At: v.At, Via: v.By.Via, Note: v.Note, Option: v.Option,
		For: v.For, ForName: v.ForName, Remember: v.Remember,
	}
}

// FromRemark converts a comment.
func FromRemark(r approvals.Remark) Comment {
	return Comment{ID: r.ID, By: r.By.ID, Name: r.By.Name, Via: r.By.Via, Body: r.Body, CreatedAt: r.At}
}

// FromEvent converts an audit event.
func FromEvent(e approvals.Event) Event {
	out := Event{
		Seq: e.Seq, Type: e.Type, At: e.At, By: e.By.ID, Kind: e.By.Kind, Via: e.By.Via, Revision: e.Revision,
		Note: e.Note, Memo: e.Memo, Option: e.Option, Changes: e.Changes, PrevHash: e.Prev, Hash: e.Hash,
		For: e.For, Remember: e.Remember, RememberUntil: e.RememberUntil,
	}
	if e.To != nil {
		out.Destination = e.To.String()
	}
	if e.Draft != nil {
		out.Content = &e.Draft.Content
	}
	return out
}
