package approvals

import (
	"cmp"
	"context"
	"encoding/json"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// TypeHire is the request type whose outcome changes the roster of agents. Its
// payload has agentId (an agent on trial) or else describes a new one, with
// name, role, title, reportsTo, adapterType, adapterConfig and
// budgetMonthlyCents.
const TypeHire = "hire_agent"

// standingLifetime is how long another replica may go on taking the key of a
// terminated agent. It spares every request a read.
const standingLifetime = time.Second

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

func (s *Service) roster(org string) Table[Agent] { return orgTable[Agent](s, org, "agent") }

// Agents returns the roster of the actor's organisation, with secrets masked.
func (s *Service) Agents(ctx context.Context, actor Actor) ([]Agent, error) {
	agents, err := s.roster(actor.Org).all(ctx)
	for i := range agents {
		agents[i].AdapterConfig = mask.JSON(agents[i].AdapterConfig)
	}
	return agents, err
}

// Candidate is the id of the existing agent that a hire is about, or "".
func (c *Content) Candidate() string {
	if c.Type != TypeHire {
		return ""
	}
	return jsontree.Parse(c.Payload).Get("agentId").String()
}

// addHire puts a hire's effect into the commit that causes it.
func (s *Service) addHire(ctx context.Context, c *change, commit *Commit) error {
	a := c.after
	if c.before != nil && c.before.Status == a.Status && c.before.Revision == a.Revision {
		return nil
	}
	if err := checkLength("agentId", a.Candidate(), maxName); err != nil {
		return err
	}
	id := cmp.Or(a.Candidate(), uuid.NewString())
	agent, listed, version, err := s.roster(a.Org).read(ctx, id)
	if err != nil {
		return err
	}
	if !listed {
		agent = Agent{ID: id, Status: AgentDraft, CreatedAt: c.now}
	}
	// A requester that picked the deciders could use them against another agent.
	if a.Rule.Policy == "" && (a.Rule.OwnerDecides || len(a.Defaults.Approvers) > 0) {
		return nil
	}
	switch {
	case a.Status == StatusApproved:
		agent.describe(jsontree.Parse(a.Payload))
		agent.Status = AgentActive
	case a.Candidate() == "" || agent.Status != AgentDraft:
		return nil
	case a.Status == StatusPending && !listed:
		agent.Name = jsontree.Parse(a.Payload).Get("name").String()
	case a.Status == StatusRejected && a.Decision.By.Kind == ActorPerson:
		agent.Status = AgentTerminated
	default:
		return nil
	}
	agent.UpdatedAt = c.now
	return commit.putRecord(recordKey("agent", id), version, agent, time.Time{})
}

func (a *Agent) describe(payload *jsontree.Node) {
	for name, field := range map[string]*string{"name": &a.Name, "role": &a.Role, "title": &a.Title, "reportsTo": &a.ReportsTo, "adapterType": &a.AdapterType} {
		*field = cmp.Or(payload.Get(name).String(), *field)
	}
	if config := payload.Get("adapterConfig"); config != nil {
		a.AdapterConfig = config.JSON()
	}
	if cents, err := strconv.ParseInt(payload.Get("budgetMonthlyCents").String(), 10, 64); err == nil && cents > 0 {
		a.BudgetMonthlyCents = cents
	}
}

type standing struct {
	terminated bool
	until      time.Time
}

func (s *Service) checkEmployed(ctx context.Context, agent Actor) error {
	key, now := join(agent.Org, agent.ID), s.Now()
	cached, _ := s.standings.Load(key)
	known, _ := cached.(standing)
	if !now.Before(known.until) {
		entry, _, err := s.roster(agent.Org).Get(ctx, agent.ID)
		if err != nil {
			return err
		}
		known = standing{terminated: entry.Status == AgentTerminated, until: now.Add(standingLifetime)}
		s.standings.Store(key, known)
	}
	if known.terminated {
		return refuse(KindUnauthenticated, "", "The agent %q was terminated, so its key no longer works.", agent.ID)
	}
	return nil
}
