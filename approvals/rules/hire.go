package rules

import (
	"cmp"
	"encoding/json"
	"strconv"
	"time"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// TypeHire is the request type whose outcome changes the roster of agents. Its
// payload has agentId (an agent on trial) or else describes a new one, with
// name, role, title, reportsTo, adapterType, adapterConfig and
// budgetMonthlyCents.
const TypeHire = "hire_agent"

// AgentStatus is where an agent stands on the roster.
type AgentStatus string

// An agent that is not on the roster works like an active one.
const (
	AgentDraft      AgentStatus = "pending_approval"
	AgentActive     AgentStatus = "active"
	AgentTerminated AgentStatus = "terminated" // Its keys are refused until a later hire is approved.
)

// Agent is an entry in an organisation's roster.
type Agent struct {
	ID                 string          `json:"id"`
	Status             AgentStatus     `json:"status"`
	Name               string          `json:"name,omitempty"`
	Role               string          `json:"role,omitempty"`
	Title              string          `json:"title,omitempty"`
	ReportsTo          string          `json:"reports_to,omitempty"`
	AdapterType        string          `json:"adapter_type,omitempty"`
	AdapterConfig      json.RawMessage `json:"adapter_config,omitzero"`
	BudgetMonthlyCents int64           `json:"budget_monthly_cents,omitzero"`
	CreatedAt          time.Time       `json:"created_at"`
	UpdatedAt          time.Time       `json:"updated_at"`
}

// Candidate is the id of the existing agent that a hire is about, or "".
func (c *Content) Candidate() string {
	if c.Type != TypeHire {
		return ""
	}
	return jsontree.Parse(c.Payload).Get("agentId").String()
}

func (c *Content) checkCandidate() error { return checkLength("agentId", c.Candidate(), maxName) }

func checkHireTerms(in *Intake, kind string) error {
	if kind == TypeHire && (in.Asked.Approvers != nil || in.Owner != "") && in.Source == "" {
		return invalid("A %s request cannot choose who decides it.", TypeHire)
	}
	return nil
}

// Hires reports whether the change could alter the roster.
func (c *Change) Hires() bool {
	a := c.After
	if a.Type != TypeHire || !c.Revises() && c.Before.Status == a.Status {
		return false
	}
	// A requester that picked the deciders could use them against another agent.
	return a.Rule.Policy != "" || !a.Rule.OwnerDecides && len(a.Defaults.Approvers) == 0
}

// Enrol returns the roster's entry for an agent as a change that [Change.Hires]
// leaves it, and whether that differs. entry is nil for an agent not listed.
// One that hasAsked for anything is at work, and so is no draft to be terminated.
func (c *Change) Enrol(id string, entry *Agent, hasAsked bool) (Agent, bool) {
	a := c.After
	agent := Agent{ID: id, Status: AgentDraft, CreatedAt: c.Now}
	if entry != nil {
		agent = *entry
	}
	switch {
	case a.Status == StatusApproved:
		agent.describe(jsontree.Parse(a.Payload))
		agent.Status = AgentActive
	case a.Candidate() == "" || agent.Status != AgentDraft || hasAsked || id == a.Requester.Agent():
		return agent, false
	case a.Status == StatusPending && entry == nil:
		agent.Name = jsontree.Parse(a.Payload).Get("name").String()
	case a.Status == StatusRejected && a.Decision.By.Kind == ActorPerson:
		agent.Status = AgentTerminated
	default:
		return agent, false
	}
	agent.UpdatedAt = c.Now
	return agent, true
}

// CheckEmployed refuses the key of an agent that has this status.
func (s AgentStatus) CheckEmployed(agent string) error {
	if s == AgentTerminated {
		return Refuse(KindUnauthenticated, "", "The agent %q was terminated, so its key no longer works.", agent)
	}
	return nil
}

func (a *Agent) describe(payload *jsontree.Node) {
	a.Name = cmp.Or(payload.Get("name").String(), a.Name)
	a.Role = cmp.Or(payload.Get("role").String(), a.Role)
	a.Title = cmp.Or(payload.Get("title").String(), a.Title)
	a.ReportsTo = cmp.Or(payload.Get("reportsTo").String(), a.ReportsTo)
	a.AdapterType = cmp.Or(payload.Get("adapterType").String(), a.AdapterType)
	if config := payload.Get("adapterConfig"); config != nil {
		a.AdapterConfig = config.JSON()
	}
	if cents, err := strconv.ParseInt(payload.Get("budgetMonthlyCents").String(), 10, 64); err == nil && cents > 0 {
		a.BudgetMonthlyCents = cents
	}
}
