// Package review speaks the API of checkpoint reviews: a named reviewer
// approves, rejects or asks for modifications.
package review

import (
	"cmp"
	"encoding/json"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// Name is the source of the approvals that this dialect takes.
const Name = "review"

var statuses = edge.Statuses{
	approvals.StatusPending: "pending", approvals.StatusRevisionRequested: "modified", approvals.StatusApproved: "approved",
	approvals.StatusRejected: "rejected", approvals.StatusCancelled: "rejected", approvals.StatusExpired: "rejected",
}

type server struct{ edge.Door }

// Mount adds the routes to r.
func Mount(r chi.Router, e *edge.Edge) {
	s := &server{edge.Door{Edge: e, Name: Name, Refuse: edge.RefuseWithDetail}}
	r.Post("/approvals", edge.Handle(s.Door, s.create))
	r.Get("/approvals", edge.Handle(s.Door, s.list))
	r.Post("/approvals/escalate", edge.Handle(s.Door, s.escalate))
	r.Get("/approvals/{id}", edge.Handle(s.Door, s.get))
	r.Post("/approvals/{id}/decide", edge.Handle(s.Door, s.decide))
}

// origin is kept as the approval's metadata.
type origin struct {
	ConversationID   string  `json:"conversation_id"`
	ReviewerStrategy string  `json:"reviewer_strategy"`
	ReviewerID       *string `json:"reviewer_id"`
}

type summary struct {
	origin
	ApprovalID     string    `json:"approval_id"`
	Status         string    `json:"status"`
	CheckpointType string    `json:"checkpoint_type"`
	AgentType      string    `json:"agent_type"`
	CreatedAt      time.Time `json:"created_at"`
}

func summaryOf(a *approvals.Approval) summary {
	out := summary{ApprovalID: a.ID, Status: statuses[a.Status], CheckpointType: a.Type, AgentType: a.Label, CreatedAt: a.CreatedAt}
	_ = json.Unmarshal(a.Metadata, &out.origin) // Another door's approval has none.
	return out
}

func (s *server) create(c *edge.Call) (summary, error) {
	var in struct {
		origin
		AgentType      string          `json:"agent_type"`
		CheckpointType string          `json:"checkpoint_type"`
		Payload        json.RawMessage `json:"payload"`
	}
	if err := c.Body(&in); err != nil {
		return summary{}, err
	}
	reviewer := *cmp.Or(in.ReviewerID, new(""))
	err := cmp.Or(edge.Required("agent_type", in.AgentType, "checkpoint_type", in.CheckpointType), edge.Object("payload", in.Payload))
	if in.ReviewerStrategy == "named_individual" {
		err = cmp.Or(err, edge.Required("reviewer_id", reviewer))
	}
	if err != nil {
		return summary{}, err
	}
	req := approvals.Request{
		Content: approvals.Content{
			Title:   "Review " + in.CheckpointType + " for " + in.AgentType,
			Type:    in.CheckpointType,
			Payload: edge.OrEmpty(in.Payload),
		},
		Terms: approvals.Terms{Source: Name, Label: in.AgentType, Metadata: edge.Marshal(in.origin)},
	}
	if text := jsontree.Parse(in.Payload).Get("summary"); text != nil && text.Kind == jsontree.String {
		req.Title = cmp.Or(strings.TrimSpace(text.Text), req.Title)
	}
	req.Title = edge.Title(req.Title)
	if reviewer != "" {
		req.Defaults.Approvers = []string{reviewer}
	}
	a, _, err := s.Service.Create(c, c.Actor, req)
	if err != nil {
		return summary{}, err
	}
	c.Status = http.StatusCreated
	return summaryOf(a), nil
}

type listing struct {
	Approvals []summary `json:"approvals"`
	Total     int       `json:"total"`
}

func (s *server) list(c *edge.Call) (out listing, err error) {
	limit, offset, pagingErr := c.Paging(20, approvals.MaxPage)
	named, statusErr := statuses.Named(c.Query("status"))
	if err := cmp.Or(pagingErr, statusErr); err != nil {
		return out, err
	}
	filter := approvals.Filter{Source: Name, Statuses: named, Label: c.Query("agent_type"), Agent: c.Query("agent_id")}
	var page []*approvals.Approval
	if reviewer := c.Query("reviewer_id"); reviewer != "" { // No index has reviewers.
		page, err = s.Service.ListUpTo(c, c.Actor, approvals.Query{Filter: filter}, math.MaxInt)
		page = slices.DeleteFunc(page, func(a *approvals.Approval) bool { return !slices.Contains(a.Defaults.Approvers, reviewer) })
		out.Total = len(page)
		page = page[min(offset, len(page)):min(offset+limit, len(page))]
	} else {
		out.Total, err = s.Service.Count(c, c.Actor, filter)
		if err != nil {
			return out, err
		}
		page, err = s.Service.ListUpTo(c, c.Actor, approvals.Query{Filter: filter, Offset: offset}, limit)
	}
	for _, a := range page {
		out.Approvals = append(out.Approvals, summaryOf(a))
	}
	return out, err
}

type record struct {
	summary
	Payload       json.RawMessage  `json:"payload"`
	Decision      *string          `json:"decision"`
	DecidedBy     *string          `json:"decided_by"`
	DecidedAt     *time.Time       `json:"decided_at"`
	Comments      *string          `json:"comments"`
	Modifications json.RawMessage  `json:"modifications"`
	EscalatedAt   *time.Time       `json:"escalated_at"`
	UpdatedAt     time.Time        `json:"updated_at"`
	AuditTrail    []envelope.Event `json:"audit_trail"`
}

func (s *server) recordOf(c *edge.Call, a *approvals.Approval) (*record, error) {
	out := &record{
		summary:     summaryOf(a),
		Payload:     edge.OrEmpty(a.Payload),
		EscalatedAt: edge.OrNull(a.Escalation.At),
		UpdatedAt:   a.UpdatedAt,
	}
	if d := a.Decision; d != nil {
		out.Decision = &out.Status
		out.DecidedBy = &d.By.ID
		out.DecidedAt = &d.At
		out.Comments = edge.OrNull(d.Note)
		out.Modifications = d.Changes
	}
	events, err := s.Service.Events(c, c.Actor, a.ID)
	for _, e := range events[:min(a.Version, len(events))] {
		out.AuditTrail = append(out.AuditTrail, envelope.FromEvent(e))
	}
	return out, err
}

func (s *server) get(c *edge.Call) (*record, error) {
	a, err := s.Service.Get(c, c.Actor, c.Param("id"))
	if err != nil {
		return nil, err
	}
	return s.recordOf(c, a)
}

func (s *server) act(c *edge.Call, id string, action approvals.Action) (*record, error) {
	action.Revision = approvals.CurrentRevision
	a, err := s.Service.Act(c, c.Actor, id, action)
	if err != nil {
		return nil, err
	}
	return s.recordOf(c, a)
}

func (s *server) decide(c *edge.Call) (*record, error) {
	var in struct {
		Decision      string          `json:"decision"`
		ReviewerID    string          `json:"reviewer_id"`
		Comments      string          `json:"comments"`
		Modifications json.RawMessage `json:"modifications"`
	}
	if err := c.Body(&in); err != nil {
		return nil, err
	}
	err := cmp.Or(
		edge.OneOf("decision", in.Decision, "approved", "rejected", "modified"),
		edge.Required("reviewer_id", in.ReviewerID),
		edge.Object("modifications", in.Modifications),
	)
	if err != nil {
		return nil, err
	}
	if in.ReviewerID != c.Actor.Person() {
		return nil, edge.Fail(http.StatusForbidden, "reviewer_id must be the person whose key this is.")
	}
	verb := map[string]approvals.Verb{
		"approved": approvals.Approve,
		"rejected": approvals.Reject,
		"modified": approvals.RequestRevision,
	}[in.Decision]
	return s.act(c, c.Param("id"), approvals.Action{Verb: verb, Note: in.Comments, Changes: edge.Present(in.Modifications)})
}

func (s *server) escalate(c *edge.Call) (*record, error) {
	var in struct {
		ApprovalID string `json:"approval_id"`
		Reason     string `json:"reason"`
	}
	if err := c.Body(&in); err != nil {
		return nil, err
	}
	if err := edge.Required("approval_id", in.ApprovalID); err != nil {
		return nil, err
	}
	return s.act(c, in.ApprovalID, approvals.Action{Verb: approvals.Escalate, Note: in.Reason})
}
