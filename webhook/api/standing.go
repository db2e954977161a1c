package api

import (
	"time"

	"github.com/signoff-bot/signoff/approvals/envelope"
)

// Grant is an approval that is remembered. Until it ends, it approves the same
// request from the same requester.
type Grant struct {
	ID          string          `json:"id" format:"uuid" doc:"That of the approval which made it. Each use names it as decision.by."`
	Code        string          `json:"code"`
	Title       string          `json:"title"`
	Type        string          `json:"type"`
	Policy      string          `json:"policy"`
	RequestedBy string          `json:"requested_by"`
	OnBehalfOf  string          `json:"on_behalf_of,omitzero"`
	Votes       []envelope.Vote `json:"votes" doc:"Of those who granted it."`
	Option      string          `json:"option,omitzero"`
	Uses        int             `json:"uses" doc:"How many later requests it has approved."`
	CreatedAt   time.Time       `json:"created_at"`
	ExpiresAt   time.Time       `json:"expires_at"`
}

// NewAbsence says until when a person is away.
type NewAbsence struct {
	Until string `json:"until" doc:"A time, a last day such as 2026-08-14 (UTC), or a duration such as 3d."`
}

// Absence is whether a person is away, and who then stands in.
type Absence struct {
	Until     *time.Time `json:"until" doc:"Null if you are not away."`
	Delegates []string   `json:"delegates" doc:"Those whom the config lets stand in for you."`
}
