// Package gateway speaks the API of an action gateway: policies allow, deny or
// escalate an agent's action, and the key's callback target executes it.
package gateway

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const (
	// Name is the source of the actions that this dialect escalates.
	Name = "gateway"
	// AutoName is the source of those that a policy decides. They have an
	// audit trail, but are no approval tasks.
	AutoName = "gateway-auto"

	refPrefix = "appr-"
)

type server struct{ edge.Door }

// Mount adds the routes to r.
func Mount(r chi.Router, e *edge.Edge) {
	s := &server{edge.Door{Edge: e, Name: Name, Refuse: edge.RefuseWithDetail}}
	r.Post("/api/v1/gateway/execute", edge.Handle(s.Door, s.judge(true)))
	r.Post("/api/v1/gateway/evaluate", edge.Handle(s.Door, s.judge(false)))
	r.Get("/api/v1/gateway/approvals/{id}/status", edge.Handle(s.Door, s.poll))

	org := s.Door
	org.Identify = s.MemberOfPath
	const tasks = "/api/v1/orgs/{org}/approvals"
	r.Get(tasks, edge.Handle(org, s.list))
	r.Get(tasks+"/pending", edge.Handle(org, s.pending))
	r.Get(tasks+"/stats", edge.Handle(org, s.stats))
	r.Get(tasks+"/{id}", edge.Handle(org, s.get))
	for name, verb := range map[string]approvals.Verb{"approve": approvals.Approve, "deny": approvals.Reject} {
		r.Post(tasks+"/{id}/"+name, edge.Handle(org, s.decide(verb)))
		r.Post(tasks+"/bulk-"+name, edge.Handle(org, s.decideAll(verb)))
	}
}

// origin is kept as the approval's metadata.
type origin struct {
	AgentID  string          `json:"agent_id"`
	Type     string          `json:"action_type"`
	Tool     string          `json:"action_tool"`
	Manifest json.RawMessage `json:"manifest,omitzero"`
}

// circumstances are kept as the approval's evidence, so that cards show them.
type circumstances struct {
	Counterparty json.RawMessage `json:"counterparty,omitzero"`
	Context      json.RawMessage `json:"context,omitzero"`
	RiskSnapshot json.RawMessage `json:"risk_snapshot,omitzero"`
}

type action struct {
	Type   string          `json:"type"`
	Tool   string          `json:"tool"`
	Params json.RawMessage `json:"params"`
}

type proposal struct {
	circumstances
	UapkID         string          `json:"uapk_id"`
	AgentID        string          `json:"agent_id"`
	Action         action          `json:"action"`
	Manifest       json.RawMessage `json:"manifest"`
	IdempotencyKey string          `json:"idempotency_key"`
}

func (in *proposal) read(c *edge.Call) error {
	if err := c.Body(in); err != nil {
		return err
	}
	if strings.Contains(in.Action.Type, ":") { // Two actions could then look like one to a policy.
		return edge.BadField("action.type", "must not contain a colon")
	}
	return cmp.Or(
		edge.Required("uapk_id", in.UapkID, "agent_id", in.AgentID, "action.type", in.Action.Type, "action.tool", in.Action.Tool),
		edge.Object("action.params", in.Action.Params),
	)
}

func (in *proposal) request(actor approvals.Actor) approvals.Request {
	kind := in.Action.Type + ":" + in.Action.Tool
	// A repeat must have the same id, or it would not be the same request.
	id := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", actor.Kind, actor.ID, cmp.Or(in.IdempotencyKey, rand.Text())))
	return approvals.Request{
		Content: approvals.Content{
			Title: edge.Title("Run " + kind), Type: kind, Payload: edge.OrEmpty(in.Action.Params),
			Evidence: edge.Marshal(circumstances{edge.Present(in.Counterparty), edge.Present(in.Context), edge.Present(in.RiskSnapshot)}),
		},
		Terms: approvals.Terms{
			Source:         Name,
			Ref:            fmt.Sprintf("%s%x", refPrefix, id[:12]),
			IdempotencyKey: in.IdempotencyKey,
			Label:          in.UapkID,
			Defaults:       approvals.Defaults{ExpiresIn: approvals.Duration(24 * time.Hour)},
			Metadata:       edge.Marshal(origin{AgentID: in.AgentID, Type: in.Action.Type, Tool: in.Action.Tool, Manifest: in.Manifest}),
		},
	}
}

type reason struct {
	Code    string            `json:"code"`
	Message string            `json:"message"`
	Details map[string]string `json:"details,omitzero"`
}

type judgement struct {
	InteractionID string          `json:"interaction_id"`
	Decision      string          `json:"decision"`
	Reasons       []reason        `json:"reasons"`
	PolicyTrace   trace           `json:"policy_trace"`
	ApprovalID    *string         `json:"approval_id"`
	Timestamp     time.Time       `json:"timestamp"`
	PolicyVersion string          `json:"policy_version"`
	Executed      *bool           `json:"executed,omitzero"`
	Result        json.RawMessage `json:"result,omitzero"`
}

func (s *server) judge(execute bool) func(*edge.Call) (*judgement, error) {
	return func(c *edge.Call) (*judgement, error) {
		var in proposal
		if err := in.read(c); err != nil {
			return nil, err
		}
		req := in.request(c.Actor)
		verdict, err := s.Service.Directory().Verdict(c.Actor, &req.Content)
		if err != nil {
			return nil, err
		}
		if verdict != "" {
			req.Source = AutoName
		}
		if verdict != "" && !execute {
			// It must not stand in for a later execute.
			req.IdempotencyKey = ""
			req.Ref = ""
		} else if c.Actor.Callback != "" {
			req.Callback = approvals.Callback{
				Target:    c.Actor.Callback,
				Events:    []approvals.EventType{approvals.EventApproved},
				KeepReply: true,
			}
		}
		a, _, err := s.Service.Create(c, c.Actor, req)
		if err != nil {
			return nil, err
		}
		out := judgementOf(a)
		if execute {
			result := s.awaitResult(c, a)
			out.Executed = new(result != nil && result.Error == nil)
			out.Result = edge.Marshal(result)
		}
		return out, nil
	}
}

func judgementOf(a *approvals.Approval) *judgement {
	out := &judgement{
		InteractionID: interactionID(a),
		PolicyTrace:   traceOf(a),
		Timestamp:     a.CreatedAt,
		PolicyVersion: cmp.Or(a.Rule.Policy, "default"),
	}
	why := reason{Details: map[string]string{"policy": a.Rule.Policy}}
	out.Decision = verdictOn(a)
	switch out.Decision {
	case "allow":
		why.Code = "policy_passed"
		why.Message = fmt.Sprintf("Action '%s' is allowed by policy", a.Type)
	case "deny":
		why.Code = "policy_denied"
		why.Message = fmt.Sprintf("Action '%s' is denied by policy", a.Type)
	default:
		why.Code = "requires_human_approval"
		why.Message = needsApproval(a)
		out.ApprovalID = new(approvalID(a))
	}
	out.Reasons = []reason{why}
	return out
}

// verdictOn says what the policies made of the action when it came.
func verdictOn(a *approvals.Approval) string {
	switch {
	case a.Revision > 1 || a.Decision == nil || a.Decision.By.Kind != approvals.ActorSystem:
		return "escalate"
	case a.Status == approvals.StatusApproved:
		return "allow"
	}
	return "deny"
}
