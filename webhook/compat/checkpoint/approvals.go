package checkpoint

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

var statuses = edge.Statuses{
	approvals.StatusPending: "pending", approvals.StatusRevisionRequested: "pending", approvals.StatusApproved: "approved",
	approvals.StatusRejected: "rejected", approvals.StatusCancelled: "rejected", approvals.StatusExpired: "expired",
}

type row struct {
	ID                string             `json:"id"`
	ExecutionID       string             `json:"execution_id"`
	TaskID            string             `json:"task_id"`
	UserID            string             `json:"user_id"`
	ProjectID         *string            `json:"project_id"`
	Type              string             `json:"approval_type"`
	OwnerRole         string             `json:"owner_role"`
	Title             string             `json:"title"`
	Description       string             `json:"description"`
	TaskOutput        json.RawMessage    `json:"task_output"`
	Evidence          json.RawMessage    `json:"evidence_summary"`
	Options           []approvals.Option `json:"options"`
	AutoApprovable    bool               `json:"auto_approvable"`
	AutoApproveReason *string            `json:"auto_approve_reason"`
	Status            string             `json:"status"`
	Decision          *string            `json:"decision"`
	HumanFeedback     *string            `json:"human_feedback"`
	DecidedBy         *string            `json:"decided_by"`
	DecidedAt         *time.Time         `json:"decided_at"`
	EscalationLevel   int                `json:"escalation_level"`
	LastEscalatedAt   *time.Time         `json:"last_escalated_at"`
	CreatedAt         time.Time          `json:"created_at"`
	UpdatedAt         time.Time          `json:"updated_at"`
	ExpiresAt         *time.Time         `json:"expires_at"`
}

type rowWithProject struct {
	row
	Projects *project `json:"projects"`
}

type project struct {
	ID string `json:"id"`
	Project
}

func rowOf(a *approvals.Approval) row {
	origin := originOf(a)
	r := row{
		ID: a.ID, ExecutionID: origin.ExecutionID, TaskID: origin.TaskID, UserID: a.Owner, ProjectID: edge.OrNull(origin.ProjectID),
		Type: a.Type, OwnerRole: a.Label, Title: a.Title, Description: a.Description,
		TaskOutput: edge.OrEmpty(a.Payload), Evidence: edge.OrEmpty(a.Evidence), Options: a.Options, AutoApprovable: a.Risk == "low",
		Status: statuses[a.Status], EscalationLevel: a.Escalation.Step, LastEscalatedAt: edge.OrNull(a.Escalation.At),
		CreatedAt: a.CreatedAt, UpdatedAt: a.UpdatedAt, ExpiresAt: edge.OrNull(a.ExpiresAt),
	}
	if d := a.Decision; d != nil && a.Status.Final() {
		r.Decision = new(cmp.Or(d.Option, r.Status))
		r.HumanFeedback = edge.OrNull(d.Note)
		r.DecidedBy = edge.OrNull(a.DecidedBy())
		r.DecidedAt = &d.At
		if d.By.Kind == approvals.ActorSystem && a.Status == approvals.StatusApproved {
			r.Decision = new(cmp.Or(d.Option, "auto_approved"))
			r.HumanFeedback = nil
			r.AutoApproveReason = new(cmp.Or(d.Note, "Approved by "+d.By.String()))
		}
	}
	return r
}

func (s *server) withProject(a *approvals.Approval) rowWithProject {
	r := rowWithProject{row: rowOf(a)}
	if r.ProjectID != nil {
		r.Projects = &project{ID: *r.ProjectID, Project: s.config.Projects[*r.ProjectID]}
	}
	return r
}

type listing struct {
	Own        []rowWithProject `json:"approvals"`
	Clients    []rowWithProject `json:"client_approvals"`
	Pagination struct {
		Total       int `json:"total"`
		OwnCount    int `json:"own_count"`
		ClientCount int `json:"client_count"`
		Limit       int `json:"limit"`
		Offset      int `json:"offset"`
	} `json:"pagination"`
}

func (s *server) list(c *edge.Call) (out listing, err error) {
	paging := &out.Pagination
	filter := approvals.Filter{Source: Name}
	paging.Limit, paging.Offset, err = c.Paging(20, approvals.MaxPage)
	if err != nil {
		return out, err
	}
	if status := cmp.Or(c.Query("status"), "pending"); status != "all" {
		filter.Statuses, err = statuses.Named(status)
		if err != nil {
			return out, err
		}
	}
	own := []string{c.Actor.ID}
	var clients []string
	if c.Actor.Kind == approvals.ActorAgent {
		own = []string{""} // Its own are those that it asked for, whoever owns them.
	}
	for _, p := range s.Service.Directory().People(c.Actor.Org) {
		if c.Actor.Kind == approvals.ActorPerson && p.ID != c.Actor.ID && slices.Contains(p.Delegates, c.Actor.ID) {
			clients = append(clients, p.ID)
		}
	}
	out.Own, paging.OwnCount, err = s.page(c, filter, own, paging.Limit, paging.Offset)
	if err != nil {
		return out, err
	}
	out.Clients, paging.ClientCount, err = s.page(c, filter, clients, paging.Limit, paging.Offset)
	paging.Total = paging.OwnCount + paging.ClientCount
	return out, err
}

// page returns one page of several owners' approvals, and how many they have.
func (s *server) page(c *edge.Call, filter approvals.Filter, owners []string, limit, offset int) ([]rowWithProject, int, error) {
	var rows []rowWithProject
	var total int
	var all []*approvals.Approval
	for _, filter.Owner = range owners {
		newest, listErr := s.Service.ListUpTo(c, c.Actor, approvals.Query{Filter: filter}, offset+limit)
		count, countErr := s.Service.Count(c, c.Actor, filter)
		if err := cmp.Or(listErr, countErr); err != nil {
			return nil, 0, err
		}
		all = append(all, newest...)
		total += count
	}
	slices.SortFunc(all, func(a, b *approvals.Approval) int {
		return cmp.Or(b.CreatedAt.Compare(a.CreatedAt), strings.Compare(b.ID, a.ID))
	})
	for _, a := range all[min(offset, len(all)):min(offset+limit, len(all))] {
		rows = append(rows, s.withProject(a))
	}
	return rows, total, nil
}

func (s *server) get(c *edge.Call) (rowWithProject, error) {
	a, err := s.Service.Act(c, c.Actor, c.Param("id"), approvals.Action{Verb: approvals.View})
	if err != nil {
		return rowWithProject{}, err
	}
	return s.withProject(a), nil
}

type decided struct {
	Success  bool   `json:"success"`
	Approval row    `json:"approval"`
	Message  string `json:"message"`
}

func (s *server) decide(c *edge.Call) (decided, error) {
	var in struct {
		Action   string `json:"action"`
		Decision string `json:"decision"`
		Feedback string `json:"feedback"`
	}
	if err := c.Body(&in); err != nil {
		return decided{}, s.reword(err, "Invalid JSON body", "")
	}
	if err := edge.OneOf("action", in.Action, string(approvals.Approve), string(approvals.Reject)); err != nil {
		return decided{}, err
	}
	a, err := s.Service.Act(c, c.Actor, c.Param("id"), approvals.Action{
		Verb: approvals.Verb(in.Action), Revision: approvals.CurrentRevision, Option: in.Decision, Note: in.Feedback,
	})
	if err != nil {
		return decided{}, err
	}
	return decided{Success: true, Approval: rowOf(a), Message: edge.OrWaiting(a, "Approval "+statuses[a.Status]+" successfully")}, nil
}
