package checkpoint

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

var (
	types = []string{
		"segment_pivot", "value_pivot", "feature_downgrade", "strategic_pivot", "spend_increase",
		"campaign_launch", "customer_contact", "gate_progression", "data_sharing",
	}
	roles = []string{"compass", "ledger", "pulse", "guardian", "forge"}
)

// origin is kept as the approval's metadata.
type origin struct {
	ExecutionID string `json:"execution_id"`
	TaskID      string `json:"task_id"`
	ProjectID   string `json:"project_id,omitzero"`
}

func originOf(a *approvals.Approval) (o origin) {
	_ = json.Unmarshal(a.Metadata, &o) // Another door's approval has none.
	return o
}

type checkpoint struct {
	origin
	UserID         string             `json:"user_id"`
	Type           string             `json:"approval_type"`
	OwnerRole      string             `json:"owner_role"`
	Title          string             `json:"title"`
	Description    string             `json:"description"`
	TaskOutput     json.RawMessage    `json:"task_output"`
	Evidence       json.RawMessage    `json:"evidence_summary"`
	Options        []approvals.Option `json:"options"`
	AutoApprovable bool               `json:"auto_approvable"`
}

func (in *checkpoint) read(c *edge.Call) error {
	if err := c.Body(in); err != nil {
		return err
	}
	return cmp.Or(
		edge.Required("execution_id", in.ExecutionID, "task_id", in.TaskID, "user_id", in.UserID, "title", in.Title),
		edge.OneOf("approval_type", in.Type, types...), edge.OneOf("owner_role", in.OwnerRole, roles...),
		edge.Object("task_output", in.TaskOutput), edge.Object("evidence_summary", in.Evidence))
}

type receipt struct {
	Success      bool   `json:"success"`
	ApprovalID   string `json:"approval_id"`
	Status       string `json:"status"`
	AutoApproved *bool  `json:"auto_approved,omitzero"`
	Message      string `json:"message"`
}

func (s *server) create(c *edge.Call) (receipt, error) {
	var in checkpoint
	if err := in.read(c); err != nil {
		return receipt{}, s.reword(err, "Malformed JSON body", "Invalid payload")
	}
	user := s.Service.Directory().Person(in.UserID)
	if user == nil || c.Actor.Org != "" && c.Actor.Org != user.Org {
		return receipt{}, worded(http.StatusNotFound, "User not found")
	}
	c.Actor.Org = user.Org

	a, created, err := s.Service.Create(c, c.Actor, s.request(&in))
	if refusal := approvals.Refusal(err); refusal.Reason == approvals.ReasonKeyReused && refusal.Approval != nil {
		a = refusal.Approval // A duplicate is known by its ids alone.
		err = nil
	}
	if err != nil {
		return receipt{}, s.reword(err, "", "Invalid payload")
	}
	out := receipt{Success: true, ApprovalID: a.ID, Status: statuses[a.Status], Message: "Approval request already exists"}
	if created {
		out.AutoApproved = new(a.Status == approvals.StatusApproved)
		out.Message = map[approvals.Status]string{
			approvals.StatusPending:  "Approval request created, awaiting user decision",
			approvals.StatusApproved: "Approval auto-approved and flow resumed",
			approvals.StatusRejected: "Approval rejected by policy",
		}[a.Status]
	}
	return out, nil
}

func (s *server) request(in *checkpoint) approvals.Request {
	req := approvals.Request{
		Content: approvals.Content{
			Title:       in.Title,
			Description: in.Description,
			Type:        in.Type,
			Payload:     edge.OrEmpty(in.TaskOutput),
			Evidence:    edge.Present(in.Evidence),
			Options:     in.Options,
		},
		Terms: approvals.Terms{
			Owner: in.UserID, Label: in.OwnerRole, OpenChoice: true, Metadata: edge.Marshal(in.origin),
			Source: Name, Ref: url.PathEscape(in.ExecutionID) + "/" + url.PathEscape(in.TaskID),
		},
	}
	if in.AutoApprovable {
		req.Risk = "low"
	}
	if s.config.ResumeURL != "" {
		req.Callback.Events = []approvals.EventType{approvals.EventApproved}
		if s.config.ResumeOnReject {
			req.Callback.Events = append(req.Callback.Events, approvals.EventRejected)
		}
	}
	return req
}
