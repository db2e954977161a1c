// Package api holds the bodies of the native API, which the server and the Go
// client share. Approvals themselves are in the package envelope.
package api

import (
	"encoding/json"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
)

// Prefix starts the path of every route.
const Prefix = "/api/v1"

// Request asks for an approval.
type Request struct {
	Title       string          `json:"title" maxLength:"500"`
	Description string          `json:"description,omitzero"`
	Type        string          `json:"type,omitzero" doc:"What policies match on, such as deploy."`
	Payload     json.RawMessage `json:"payload,omitzero" doc:"What is to be approved. It comes back unchanged, unless edited."`
	Risk        string          `json:"risk,omitzero" doc:"Such as low, medium or high."`
	Evidence    json.RawMessage `json:"evidence,omitzero" doc:"Shown in support of the request."`
	Risks       []string        `json:"risks,omitzero"`
	Options     []Option        `json:"options,omitzero" maxItems:"25" doc:"A string stands for an option with that id and label."`
	OpenChoice  bool            `json:"open_choice,omitzero" doc:"Take any text as the chosen option."`
	Links       []Link          `json:"links,omitzero" doc:"A string stands for a link with that URL."`
	Issues      []string        `json:"issues,omitzero"`
	Editable    bool            `json:"editable,omitzero" doc:"Your word that you use the returned payload. Approvers may edit it."`

	OnBehalfOf string             `json:"on_behalf_of,omitzero" doc:"A person who may then not approve."`
	Approvers  []string           `json:"approvers,omitzero" doc:"People or groups. Under a policy, this can only narrow them."`
	Quorum     int                `json:"quorum,omitzero" doc:"Can only raise the policy's."`
	ExpiresIn  approvals.Duration `json:"expires_in,omitzero" doc:"Such as 90s or 7d. Can only shorten the policy's."`
	Owner      string             `json:"owner,omitzero" doc:"Makes it private to this person, their delegates, its approvers and admins."`
	Shared     bool               `json:"shared,omitzero" doc:"Lets the organisation's other agents read and comment."`

	Label    string          `json:"label,omitzero" doc:"Your own name for who is asking."`
	Ref      string          `json:"ref,omitzero" doc:"Your own id, unique in the organisation."`
	Series   string          `json:"series,omitzero" doc:"Cancels your older open requests in the same series."`
	Metadata json.RawMessage `json:"metadata,omitzero" doc:"Handed back. A card shows only what of it goes into a target's call."`

	CallbackURL    string   `json:"callback_url,omitzero"`
	Callback       string   `json:"callback,omitzero" doc:"A target named in the config."`
	CallbackEvents []string `json:"callback_events,omitzero" doc:"Such as approval.approved. The default is every outcome."`
	KeepReply      bool     `json:"keep_reply,omitzero" doc:"Store your answer to the approval callback as the result."`
}

// Option is one way in which a request can be approved.
type Option struct {
	ID          string `json:"id"`
	Label       string `json:"label,omitzero"`
	Description string `json:"description,omitzero"`
}

// UnmarshalJSON also takes a string, as the id.
func (o *Option) UnmarshalJSON(data []byte) error {
	type plain Option
	return stringOr(data, &o.ID, (*plain)(o))
}

// Link points to more about a request.
type Link struct {
	Label string `json:"label,omitzero"`
	URL   string `json:"url"`
}

// UnmarshalJSON also takes a string, as the URL.
func (l *Link) UnmarshalJSON(data []byte) error {
	type plain Link
	return stringOr(data, &l.URL, (*plain)(l))
}

func stringOr[T any](data []byte, short *string, whole *T) error {
	if len(data) > 0 && data[0] == '"' {
		return json.Unmarshal(data, short)
	}
	return json.Unmarshal(data, whole)
}

// Answer is the body of approve, reject, request-revision, cancel and escalate.
type Answer struct {
	Note     string          `json:"note,omitzero" maxLength:"10000"`
	Memo     string          `json:"memo,omitzero" doc:"For the record; agents are not shown it."`
	Revision int             `json:"revision,omitzero" doc:"The revision that you read. Needed to approve any but the first."`
	Option   string          `json:"option,omitzero"`
	Payload  json.RawMessage `json:"payload,omitzero" doc:"With approve: an edit, which makes a new revision."`
	Merge    bool            `json:"merge,omitzero" doc:"Lay the payload's members over the old payload."`
	Remember bool            `json:"remember,omitzero" doc:"With approve: also approve the same request for as long as the policy allows."`
	Changes  json.RawMessage `json:"changes,omitzero" doc:"With request-revision: what should change, as JSON."`
}

// Resubmission is a new revision. What is left out stays as it is.
type Resubmission struct {
	Title       *string         `json:"title,omitzero"`
	Description *string         `json:"description,omitzero"`
	Payload     json.RawMessage `json:"payload,omitzero"`
	Evidence    json.RawMessage `json:"evidence,omitzero"`
	Risks       []string        `json:"risks,omitzero"`
	Note        string          `json:"note,omitzero"`
}

// NewComment is the body of a comment.
type NewComment struct {
	Body string `json:"body" maxLength:"10000"`
}

// Retry names the delivery to try again, or none for all that failed.
type Retry struct {
	Destination string `json:"destination,omitzero"`
}

// Bulk decides many approvals. Each succeeds or fails alone.
type Bulk struct {
	Action    string         `json:"action" enum:"approve,reject,cancel"`
	IDs       []string       `json:"ids" maxItems:"500"`
	Revisions map[string]int `json:"revisions,omitzero" doc:"The revision that you read, by id, where that is not the first."`
	Note      string         `json:"note,omitzero"`
}

// BulkResult has either an approval or an error.
type BulkResult struct {
	ID       string             `json:"id"`
	Approval *envelope.Approval `json:"approval,omitzero"`
	Error    *Problem           `json:"error,omitzero"`
}

// Items is a whole list.
type Items[T any] struct {
	Items []T `json:"items"`
}

// Page is one page of approvals.
type Page struct {
	Items      []*envelope.Approval `json:"items"`
	NextCursor string               `json:"next_cursor" doc:"Empty on the last page."`
}

// NewIssue is a piece of work that approvals can be linked to.
type NewIssue struct {
	ID          string `json:"id,omitzero"`
	Title       string `json:"title"`
	Description string `json:"description,omitzero"`
}

// Identity is whose key was presented.
type Identity struct {
	Kind  approvals.ActorKind `json:"kind"`
	ID    string              `json:"id"`
	Name  string              `json:"name,omitzero"`
	Org   string              `json:"org"`
	Admin bool                `json:"admin"`
}

// SignIn is a link that signs its holder in to the inbox, once.
type SignIn struct {
	URL       string    `json:"url"`
	ExpiresAt time.Time `json:"expires_at"`
}

// Problem is an error, as in RFC 9457.
type Problem struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	// Reason tells apart refusals with one status, such as "stale" and "closed".
	Reason approvals.Reason `json:"reason,omitzero"`
	// Approval is the state that a conflict was with.
	Approval *envelope.Approval `json:"approval,omitzero"`
}

func (p *Problem) Error() string { return p.Detail }
