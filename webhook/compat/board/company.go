package board

import (
	"cmp"
	"encoding/json"
	"net/http"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type issue struct {
	ID          string    `json:"id"`
	CompanyID   string    `json:"companyId"`
	Title       string    `json:"title"`
	Description *string   `json:"description"`
	CreatedAt   timestamp `json:"createdAt"`
	UpdatedAt   timestamp `json:"updatedAt"`
}

func issueOf(c *edge.Call, i approvals.Issue) issue {
	return issue{
		ID:          i.ID,
		CompanyID:   c.Actor.Org,
		Title:       i.Title,
		Description: edge.OrNull(i.Description),
		CreatedAt:   timestamp(i.CreatedAt),
		UpdatedAt:   timestamp(i.CreatedAt),
	}
}

func (s *server) createIssue(c *edge.Call) (issue, error) {
	var in approvals.Issue
	if err := c.Body(&in); err != nil {
		return issue{}, err
	}
	if err := edge.Required("title", in.Title); err != nil {
		return issue{}, err
	}
	stored, err := s.Service.CreateIssue(c, c.Actor, in)
	c.Status = http.StatusCreated
	return issueOf(c, stored), err
}

func (s *server) linkedIssues(c *edge.Call) (issues []issue, err error) {
	a, err := s.Service.Get(c, c.Actor, c.Param("id"))
	if err != nil {
		return nil, err
	}
	for _, id := range a.Issues {
		linked, err := s.Service.Issue(c, c.Actor, id)
		if err != nil {
			return nil, err
		}
		issues = append(issues, issueOf(c, linked))
	}
	return issues, nil
}

func (s *server) linkedApprovals(c *edge.Call) ([]*record, error) {
	if _, err := s.Service.Issue(c, c.Actor, c.Param("issue")); err != nil {
		return nil, err
	}
	return s.records(c, approvals.Filter{Issue: c.Param("issue")})
}

func (s *server) link(c *edge.Call) ([]*record, error) {
	var in struct {
		ApprovalID string `json:"approvalId"`
	}
	if err := c.Body(&in); err != nil {
		return nil, err
	}
	if err := edge.Required("approvalId", in.ApprovalID); err != nil {
		return nil, err
	}
	link := approvals.Action{Verb: approvals.LinkIssue, Issue: c.Param("issue")}
	if _, err := s.Service.Act(c, c.Actor, in.ApprovalID, link); err != nil {
		return nil, err
	}
	c.Status = http.StatusCreated
	return s.linkedApprovals(c)
}

func (s *server) unlink(c *edge.Call) (map[string]bool, error) {
	_, err := s.Service.Issue(c, c.Actor, c.Param("issue"))
	if err == nil {
		_, err = s.Service.Act(c, c.Actor, c.Param("id"), approvals.Action{Verb: approvals.UnlinkIssue, Issue: c.Param("issue")})
	}
	return map[string]bool{"ok": true}, err
}

type agent struct {
	ID                 string                `json:"id"`
	CompanyID          string                `json:"companyId"`
	Name               string                `json:"name"`
	Role               *string               `json:"role"`
	Title              *string               `json:"title"`
	Status             approvals.AgentStatus `json:"status"`
	ReportsTo          *string               `json:"reportsTo"`
	AdapterType        *string               `json:"adapterType"`
	AdapterConfig      json.RawMessage       `json:"adapterConfig"`
	BudgetMonthlyCents int64                 `json:"budgetMonthlyCents"`
	CreatedAt          timestamp             `json:"createdAt"`
	UpdatedAt          timestamp             `json:"updatedAt"`
}

func (s *server) agents(c *edge.Call) (agents []agent, err error) {
	roster, err := s.Service.Agents(c, c.Actor)
	for _, a := range roster {
		agents = append(agents, agent{
			ID:                 a.ID,
			CompanyID:          c.Actor.Org,
			Name:               cmp.Or(a.Name, a.ID),
			Role:               edge.OrNull(a.Role),
			Title:              edge.OrNull(a.Title),
			Status:             a.Status,
			ReportsTo:          edge.OrNull(a.ReportsTo),
			AdapterType:        edge.OrNull(a.AdapterType),
			AdapterConfig:      edge.OrEmpty(a.AdapterConfig),
			BudgetMonthlyCents: a.BudgetMonthlyCents,
			CreatedAt:          timestamp(a.CreatedAt),
			UpdatedAt:          timestamp(a.UpdatedAt),
		})
	}
	return agents, err
}
