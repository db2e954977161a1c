package board

import (
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

var statuses = edge.Statuses{
	approvals.StatusPending: "pending", approvals.StatusRevisionRequested: "revision_requested", approvals.StatusApproved: "approved",
	approvals.StatusRejected: "rejected", approvals.StatusCancelled: "cancelled", approvals.StatusExpired: "cancelled",
}

// titles name a request of each type whose payload has no title.
var titles = map[string]string{
	approvals.TypeHire: "Hire an agent", "approve_ceo_strategy": "Approve the CEO's strategy",
	"budget_override_required": "Override a budget", "request_board_approval": "Approval by the board",
}

type record struct {
	ID                 string          `json:"id"`
	CompanyID          string          `json:"companyId"`
	Type               string          `json:"type"`
	RequestedByAgentID *string         `json:"requestedByAgentId"`
	RequestedByUserID  *string         `json:"requestedByUserId"`
	Status             string          `json:"status"`
	Payload            json.RawMessage `json:"payload"`
	DecisionNote       *string         `json:"decisionNote"`
	DecidedByUserID    *string         `json:"decidedByUserId"`
	DecidedAt          *timestamp      `json:"decidedAt"`
	CreatedAt          timestamp       `json:"createdAt"`
	UpdatedAt          timestamp       `json:"updatedAt"`
}

// recordOf converts what a call on the service returned. It masks for the
// requester too.
func recordOf(a *approvals.Approval, err error) (*record, error) {
	if err != nil {
		return nil, err
	}
	a = a.Masked()
	r := &record{
		ID:                 a.ID,
		CompanyID:          a.Org,
		Type:               a.Type,
		Status:             statuses[a.Status],
		Payload:            edge.OrEmpty(a.Payload),
		RequestedByAgentID: edge.OrNull(cmp.Or(a.ForAgent, a.Label, a.Requester.Agent())),
		RequestedByUserID:  edge.OrNull(a.Requester.Person()),
		CreatedAt:          timestamp(a.CreatedAt),
		UpdatedAt:          timestamp(a.UpdatedAt),
	}
	if d := a.Decision; d != nil {
		r.DecisionNote = edge.OrNull(d.Note)
		r.DecidedByUserID = edge.OrNull(a.DecidedBy())
		r.DecidedAt = new(timestamp(d.At))
	}
	return r, nil
}

func (s *server) records(c *edge.Call, filter approvals.Filter) ([]*record, error) {
	filter.Shared = true
	all, err := s.Service.ListUpTo(c, c.Actor, approvals.Query{Filter: filter}, math.MaxInt)
	records := make([]*record, len(all))
	for i, a := range all {
		records[i], _ = recordOf(a, nil)
	}
	return records, err
}

func (s *server) list(c *edge.Call) ([]*record, error) {
	named, _ := statuses.Named(c.Query("status"))
	if len(named) == 0 { // An unknown status selects nothing.
		return nil, nil
	}
	return s.records(c, approvals.Filter{Source: Name, Statuses: named})
}

// maxLiftedRisks is the longest list that is shown apart from the payload.
const maxLiftedRisks = 25

// contentOf lifts out of a payload what a card should lead with.
func contentOf(kind string, payload []byte) approvals.Content {
	tree := jsontree.Parse(payload)
	text := func(name string) string {
		if node := tree.Get(name); node != nil && node.Kind == jsontree.String {
			return node.Text
		}
		return ""
	}
	title := cmp.Or(strings.TrimSpace(text("title")), strings.TrimSuffix(titles[kind]+": "+text("name"), ": "))
	content := approvals.Content{Title: edge.Title(title), Description: text("summary"), Type: kind, Payload: payload, Risks: []string{}}
	if risks := tree.Get("risks"); risks != nil && risks.Kind == jsontree.Array && len(risks.Children) <= maxLiftedRisks {
		for _, risk := range risks.Children {
			content.Risks = append(content.Risks, risk.String())
		}
	}
	return content
}

func (s *server) create(c *edge.Call) (*record, error) {
	var in struct {
		Type     string          `json:"type"`
		Payload  json.RawMessage `json:"payload"`
		AgentID  string          `json:"requestedByAgentId"`
		IssueIDs []string        `json:"issueIds"`
	}
	if err := c.Body(&in); err != nil {
		return nil, err
	}
	err := cmp.Or(
		edge.OneOf("type", in.Type, slices.Sorted(maps.Keys(titles))...),
		edge.Required("payload", string(edge.Present(in.Payload))),
		edge.Object("payload", in.Payload),
	)
	if err != nil {
		return nil, err
	}
	req := approvals.Request{Content: contentOf(in.Type, in.Payload), Issues: in.IssueIDs, Terms: approvals.Terms{
		Source:   Name,
		Shared:   true,
		Label:    in.AgentID,
		Defaults: approvals.Defaults{SelfApproval: true},
		Callback: approvals.Callback{Target: c.Actor.Callback},
	}}
	// From anyone but an admin, the agent's id is only a label.
	if dir := s.Service.Directory(); dir.IsAdmin(c.Actor) && in.AgentID != "" {
		req.ForAgent = in.AgentID
		req.Label = ""
		req.Callback.Target = dir.CallbackOf(c.Actor.Org, in.AgentID)
	}
	a, _, err := s.Service.Create(c, c.Actor, req)
	c.Status = http.StatusCreated
	return recordOf(a, err)
}

func (s *server) decide(verb approvals.Verb) func(*edge.Call) (*record, error) {
	outcome := map[approvals.Verb]approvals.Status{
		approvals.Approve: approvals.StatusApproved,
		approvals.Reject:  approvals.StatusRejected,
	}[verb]
	return func(c *edge.Call) (*record, error) {
		var in struct {
			Note string `json:"decisionNote"`
		}
		if err := c.Body(&in); err != nil {
			return nil, err
		}
		a, err := s.Service.Act(c, c.Actor, c.Param("id"), approvals.Action{Verb: verb, Revision: approvals.CurrentRevision, Note: in.Note})
		switch refusal := approvals.Refusal(err); {
		case refusal.Reason == approvals.ReasonAlreadyVoted,
			refusal.Reason == approvals.ReasonClosed && refusal.Approval.Status == outcome:
			return recordOf(refusal.Approval, nil) // Saying the same again changes nothing.
		case refusal.Kind == approvals.KindForbidden && !s.Service.Directory().IsAdmin(c.Actor):
			return nil, edge.Fail(http.StatusForbidden, "Board access required")
		}
		return recordOf(a, err)
	}
}

func (s *server) resubmit(c *edge.Call) (*record, error) {
	var in struct {
		Payload json.RawMessage `json:"payload"`
	}
	if err := c.Body(&in); err != nil {
		return nil, err
	}
	a, err := s.Service.Get(c, c.Actor, c.Param("id"))
	if err := cmp.Or(edge.Object("payload", in.Payload), err); err != nil {
		return nil, err
	}
	edit := approvals.Edit{Payload: edge.Present(in.Payload)}
	if edit.Payload != nil && a.Source == Name {
		content := contentOf(a.Type, edit.Payload)
		edit.Title = &content.Title
		edit.Description = &content.Description
		edit.Risks = content.Risks
	}
	return recordOf(s.Service.Act(c, c.Actor, a.ID, approvals.Action{Verb: approvals.Resubmit, Edit: edit}))
}

type comment struct {
	ID            string    `json:"id"`
	CompanyID     string    `json:"companyId"`
	ApprovalID    string    `json:"approvalId"`
	AuthorAgentID *string   `json:"authorAgentId"`
	AuthorUserID  *string   `json:"authorUserId"`
	Body          string    `json:"body"`
	CreatedAt     timestamp `json:"createdAt"`
	UpdatedAt     timestamp `json:"updatedAt"`
}

func commentOf(c *edge.Call, r approvals.Remark) comment {
	return comment{
		ID:            r.ID,
		CompanyID:     c.Actor.Org,
		ApprovalID:    c.Param("id"),
		AuthorAgentID: edge.OrNull(r.By.Agent()),
		AuthorUserID:  edge.OrNull(r.By.Person()),
		Body:          mask.Text(r.Body),
		CreatedAt:     timestamp(r.At),
		UpdatedAt:     timestamp(r.At),
	}
}

func (s *server) comments(c *edge.Call) (comments []comment, err error) {
	remarks, err := s.Service.Comments(c, c.Actor, c.Param("id"))
	for _, r := range remarks {
		comments = append(comments, commentOf(c, r))
	}
	return comments, err
}

func (s *server) comment(c *edge.Call) (comment, error) {
	var in struct {
		Body string `json:"body"`
	}
	if err := c.Body(&in); err != nil {
		return comment{}, err
	}
	if err := edge.Required("body", in.Body); err != nil {
		return comment{}, err
	}
	remark, err := s.Service.AddComment(c, c.Actor, c.Param("id"), in.Body)
	c.Status = http.StatusCreated
	return commentOf(c, remark), err
}
