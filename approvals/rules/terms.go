package rules

import "encoding/json"

// Intake is what is fixed when an approval is created.
type Intake struct {
	ID        string `json:"id"`
	Org       string `json:"org"`
	Requester Actor  `json:"requester"`
	Terms
	// AskerAccounts are the accounts, as channel:address, that the requester and
	// OnBehalfOf had. By them the request stays their own if their id changes.
	AskerAccounts []string `json:"asker_accounts,omitempty"`
	// Fingerprint tells a repeat of the request from another that reuses its
	// idempotency key or ref.
	Fingerprint string `json:"fingerprint,omitempty"`
}

// Terms are the requester's wishes that hold for every revision.
type Terms struct {
	// OnBehalfOf is a person who, like the requester, may not approve.
	OnBehalfOf string `json:"on_behalf_of,omitempty"`
	// ForAgent is an agent that an admin asks for. It may do what the
	// requester may; policies do not see it.
	ForAgent string `json:"for_agent,omitempty"`
	// Owner makes the approval private to that person, their delegates, its
	// approvers and admins. With no policy, the owner and delegates decide.
	Owner string `json:"owner,omitempty"`
	// Shared lets all of the organisation's agents read and comment.
	Shared bool `json:"shared,omitzero"`
	// Editable is the requester's word that it will use the returned payload.
	Editable bool `json:"editable,omitzero"`
	// OpenChoice lets an approver give any text as the option, listed or not.
	OpenChoice bool `json:"open_choice,omitzero"`
	// Label is the requester's own name for who is asking, such as a worker
	// behind a shared key. Lists and statistics use it; policies do not.
	Label string `json:"label,omitempty"`

	// Asked tightens the policy. Defaults applies only when none matches.
	Asked    Demands  `json:"asked,omitzero"`
	Defaults Defaults `json:"defaults,omitzero"`
	Callback Callback `json:"callback,omitzero"`

	// Series makes a request cancel its requester's older open ones in the same series.
	Series string `json:"series,omitempty"`

	// IdempotencyKey is unique for each requester.
	IdempotencyKey string `json:"idempotency_key,omitempty"`
	// Source names the API dialect that took the request, and is empty for
	// the native API. Ref is the caller's own id, unique within the source.
	Source string `json:"source,omitempty"`
	Ref    string `json:"ref,omitempty"`
	// Metadata is the caller's data, handed back. People are shown only what
	// goes into a named target's call.
	Metadata json.RawMessage `json:"metadata,omitzero"`
}

// Demands are the ways in which a request may tighten its policy.
type Demands struct {
	// Approvers is nil if none are named. An empty list means nobody.
	Approvers []string `json:"approvers,omitempty"`
	Quorum    int      `json:"quorum,omitzero"`
	ExpiresIn Duration `json:"expires_in,omitzero"`
}

// Defaults are a door's own rule for requests that match no policy.
type Defaults struct {
	Approvers    []string `json:"approvers,omitempty"`
	SelfApproval bool     `json:"self_approval,omitzero"`
	ExpiresIn    Duration `json:"expires_in,omitzero"`
}

// Callback says how the requester is resumed. There is none if Events is empty.
type Callback struct {
	URL    string      `json:"url,omitempty"`
	Target string      `json:"target,omitempty"`
	Events []EventType `json:"events,omitempty"`
	// KeepReply stores the answer to the approval callback as the Result.
	KeepReply bool `json:"keep_reply,omitzero"`
	// OfKey is set by the service when Target belongs to the requester's key,
	// which may use it under any policy.
	OfKey bool `json:"of_key,omitzero"`
}
