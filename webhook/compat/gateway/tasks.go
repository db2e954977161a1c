package gateway

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const requiresApproval = "REQUIRES_APPROVAL"

var (
	statuses = edge.Statuses{
		approvals.StatusPending: "pending", approvals.StatusRevisionRequested: "pending", approvals.StatusApproved: "approved",
		approvals.StatusRejected: "denied", approvals.StatusCancelled: "denied", approvals.StatusExpired: "expired",
	}
	open = []approvals.Status{approvals.StatusPending, approvals.StatusRevisionRequested}
)

func approvalID(a *approvals.Approval) string {
	if a.Source == Name || a.Source == AutoName {
		return cmp.Or(a.Ref, a.ID)
	}
	return a.ID
}

func interactionID(a *approvals.Approval) string {
	digits := strings.ReplaceAll(approvalID(a), "-", "")
	return "int-" + digits[len(digits)-24:]
}

func needsApproval(a *approvals.Approval) string {
	return fmt.Sprintf("Action '%s' requires human approval", a.Type)
}

// subject says who wants to do what.
type subject struct {
	ApprovalID    string `json:"approval_id"`
	InteractionID string `json:"interaction_id"`
	UapkID        string `json:"uapk_id"`
	AgentID       string `json:"agent_id"`
	Status        string `json:"status"`
	Action        action `json:"action"`
}

func originOf(a *approvals.Approval) origin {
	o := origin{AgentID: a.Requester.ID, Type: a.Type}
	_ = json.Unmarshal(a.Metadata, &o) // Another door's approval has none.
	return o
}

func subjectOf(a *approvals.Approval) subject {
	o := originOf(a)
	return subject{
		ApprovalID: approvalID(a), InteractionID: interactionID(a), UapkID: a.Label, AgentID: o.AgentID, Status: statuses[a.Status],
		Action: action{Type: o.Type, Tool: o.Tool, Params: edge.OrEmpty(a.Payload)},
	}
}

type trace struct {
	Checks []check `json:"checks"`
}

type check struct {
	Check  string `json:"check"`
	Result string `json:"result"`
}

func traceOf(a *approvals.Approval) trace {
	result := map[string]string{"allow": "pass", "deny": "fail", "escalate": "escalate"}[verdictOn(a)]
	return trace{Checks: []check{{Check: cmp.Or(a.Rule.Policy, "default"), Result: result}}}
}

type task struct {
	subject
	ID            string          `json:"id"`
	OrgID         string          `json:"org_id"`
	ReasonCodes   []string        `json:"reason_codes"`
	Reasons       []reason        `json:"reasons"`
	PolicyTrace   trace           `json:"policy_trace"`
	Counterparty  json.RawMessage `json:"counterparty"`
	Context       json.RawMessage `json:"context"`
	RiskSnapshot  json.RawMessage `json:"risk_snapshot"`
	Manifest      json.RawMessage `json:"manifest"`
	CreatedAt     time.Time       `json:"created_at"`
	ExpiresAt     *time.Time      `json:"expires_at"`
	DecidedAt     *time.Time      `json:"decided_at"`
	DecidedBy     *string         `json:"decided_by"`
	DecisionNotes *string         `json:"decision_notes"`
}

func (s *server) taskOf(a *approvals.Approval) task {
	var around circumstances
	_ = json.Unmarshal(a.Evidence, &around) // Another door's approval has none.
	t := task{
		subject: subjectOf(a), ID: a.ID, OrgID: a.Org, ReasonCodes: []string{requiresApproval},
		Reasons: []reason{{Code: requiresApproval, Message: needsApproval(a)}}, PolicyTrace: traceOf(a),
		Counterparty: around.Counterparty, Context: around.Context, RiskSnapshot: around.RiskSnapshot, Manifest: originOf(a).Manifest,
		CreatedAt: a.CreatedAt, ExpiresAt: edge.OrNull(a.ExpiresAt),
	}
	if d := a.Decision; d != nil && a.Status.Final() {
		t.DecidedAt = &d.At
		t.DecidedBy = new(s.decider(a))
		t.DecisionNotes = edge.OrNull(cmp.Or(d.Memo, d.Note))
	}
	return t
}

// decider is an email address where there is one, as in the document.
func (s *server) decider(a *approvals.Approval) string {
	if p := s.Service.Directory().Person(a.DecidedBy()); p != nil {
		return cmp.Or(p.Accounts[approvals.ChannelEmail], p.ID)
	}
	return a.Decision.By.ID
}

func (s *server) tasks(c *edge.Call, q approvals.Query, limit int) (tasks []task, err error) {
	all, err := s.Service.ListUpTo(c, c.Actor, q, limit)
	for _, a := range all {
		tasks = append(tasks, s.taskOf(a))
	}
	return tasks, err
}

type listing struct {
	Items        []task `json:"items"`
	Total        int    `json:"total"`
	PendingCount int    `json:"pending_count"`
}

func (s *server) list(c *edge.Call) (out listing, err error) {
	limit, offset, pagingErr := c.Paging(50, 100)
	named, statusErr := statuses.Named(c.Query("status"))
	from, to, spanErr := edge.Span(c.Query("from"), c.Query("to"))
	if err := cmp.Or(pagingErr, statusErr, spanErr); err != nil {
		return out, err
	}
	filter := approvals.Filter{Source: Name, Statuses: named, Label: c.Query("uapk_id"), From: from, To: to}
	out.Items, err = s.tasks(c, approvals.Query{Filter: filter, Offset: offset}, limit)
	if err != nil {
		return out, err
	}
	out.Total, err = s.Service.Count(c, c.Actor, filter)
	if err != nil {
		return out, err
	}
	out.PendingCount, err = s.Service.Count(c, c.Actor, approvals.Filter{Source: Name, Statuses: open})
	return out, err
}

func (s *server) pending(c *edge.Call) ([]task, error) {
	limit, offset, err := c.Paging(50, 100)
	if err != nil {
		return nil, err
	}
	return s.tasks(c, approvals.Query{Filter: approvals.Filter{Source: Name, Statuses: open}, Offset: offset}, limit)
}

func (s *server) get(c *edge.Call) (task, error) {
	a, err := s.FindByRef(c, c.Param("id"))
	if err != nil {
		return task{}, err
	}
	return s.taskOf(a), nil
}

type standing struct {
	ApprovalID string     `json:"approval_id"`
	Status     string     `json:"status"`
	ExpiresAt  time.Time  `json:"expires_at,omitzero"`
	ApprovedAt time.Time  `json:"approved_at,omitzero"`
	Result     *execution `json:"result,omitzero"`
	DeniedAt   time.Time  `json:"denied_at,omitzero"`
	Reason     *string    `json:"reason,omitzero"`
}

func standingOf(a *approvals.Approval) standing {
	out := standing{ApprovalID: approvalID(a), Status: statuses[a.Status]}
	switch out.Status {
	case "approved":
		out.ApprovedAt = a.ClosedAt
		out.Result = resultOf(a)
	case "denied":
		out.DeniedAt = a.ClosedAt
		out.Reason = &a.Decision.Note
	default:
		out.ExpiresAt = a.ExpiresAt
	}
	return out
}

func (s *server) poll(c *edge.Call) (standing, error) {
	a, err := s.FindByRef(c, c.Param("id"))
	if err != nil {
		return standing{}, err
	}
	return standingOf(a), nil
}

type totals struct {
	UapkID   string `json:"uapk_id,omitzero"`
	Pending  int    `json:"pending"`
	Approved int    `json:"approved"`
	Denied   int    `json:"denied"`
	Expired  int    `json:"expired"`
}

func totalsOf(uapkID string, s approvals.Stats) totals {
	return totals{
		UapkID: uapkID, Pending: s.Count(open...), Approved: s.Count(approvals.StatusApproved),
		Denied: s.Count(approvals.StatusRejected, approvals.StatusCancelled), Expired: s.Count(approvals.StatusExpired),
	}
}

type statistics struct {
	Period struct {
		From *time.Time `json:"from"`
		To   time.Time  `json:"to"`
	} `json:"period"`
	Totals         totals         `json:"totals"`
	ByAgent        []totals       `json:"by_agent"`
	AverageMinutes float64        `json:"average_response_time_minutes"`
	ByReasonCode   map[string]int `json:"by_reason_code"`
}

func (s *server) stats(c *edge.Call) (out statistics, err error) {
	from, to, err := edge.Span(c.Query("from"), c.Query("to"))
	if err != nil {
		return out, err
	}
	all, err := s.Service.Stats(c, c.Actor, from, to)
	stats := all.By(func(g approvals.Group) string { return g.Source })[Name]
	if to.IsZero() {
		to = s.Service.Now().Truncate(24 * time.Hour).Add(24 * time.Hour)
	}
	if len(stats) > 0 {
		from = cmp.Or(from, stats[0].Day)
		out.ByReasonCode = map[string]int{requiresApproval: stats.Count()}
	}
	out.Period.From = edge.OrNull(from)
	out.Period.To = to.Add(-1).Truncate(time.Second)
	out.Totals = totalsOf("", stats)
	byAgent := stats.By(func(g approvals.Group) string { return g.Label })
	for _, id := range slices.Sorted(maps.Keys(byAgent)) {
		out.ByAgent = append(out.ByAgent, totalsOf(id, byAgent[id]))
	}
	_, mean := stats.TimeToDecision()
	out.AverageMinutes = math.Round(mean.Minutes()*100) / 100
	return out, err
}
