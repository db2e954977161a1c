package gateway

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type ruling struct {
	IDs    []string `json:"approval_ids"`
	Reason string   `json:"reason"`
	Notes  string   `json:"notes"`
}

// read returns the action that the body asks for. Only a denial's reason is
// shown to the agent.
func (in *ruling) read(c *edge.Call, verb approvals.Verb) (approvals.Action, error) {
	err := c.Body(in)
	action := approvals.Action{Verb: verb, Revision: approvals.CurrentRevision, Note: in.Notes}
	if verb == approvals.Reject {
		action.Note = in.Reason
		action.Memo = in.Notes
		err = cmp.Or(err, edge.Required("reason", in.Reason))
	}
	return action, err
}

// explain words a refusal to decide, which is 400 even for an unknown id.
func (s *server) explain(err error) *edge.Failure {
	switch f := s.Explain(err); {
	case f.Because(approvals.ReasonClosed):
		return edge.Fail(http.StatusBadRequest, "Already %s", statuses[f.Refusal.Approval.Status])
	case f.Status == http.StatusNotFound:
		return edge.Fail(http.StatusBadRequest, "Approval not found")
	case f.Status == http.StatusConflict:
		return edge.Fail(http.StatusBadRequest, "%s", f.Message)
	default:
		return f
	}
}

type decided struct {
	standing
	ApprovedBy      string          `json:"approved_by,omitzero"`
	DeniedBy        string          `json:"denied_by,omitzero"`
	Notes           *string         `json:"notes"`
	ExecutionResult json.RawMessage `json:"execution_result,omitzero"`
	InteractionID   string          `json:"interaction_id"`
}

func (s *server) decide(verb approvals.Verb) func(*edge.Call) (*decided, error) {
	return func(c *edge.Call) (*decided, error) {
		var in ruling
		action, err := in.read(c, verb)
		if err != nil {
			return nil, err
		}
		a, err := s.FindByRef(c, c.Param("id"))
		if err == nil {
			a, err = s.Service.Act(c, c.Actor, a.ID, action)
		}
		if err != nil {
			return nil, s.explain(err)
		}
		out := &decided{standing: standingOf(a), Notes: edge.OrNull(in.Notes), InteractionID: interactionID(a)}
		switch out.Status {
		case "approved":
			out.ApprovedBy = s.decider(a)
			out.ExecutionResult = edge.Marshal(s.awaitResult(c, a))
		case "denied":
			out.DeniedBy = s.decider(a)
		}
		return out, nil
	}
}

type bulkResult struct {
	ApprovalID string `json:"approval_id"`
	Status     string `json:"status"`
	Error      string `json:"error,omitzero"`
}

type bulkReport struct {
	Results []bulkResult `json:"results"`
	// Summary counts the results by status, and the errors.
	Summary map[string]int `json:"summary"`
}

func (s *server) decideAll(verb approvals.Verb) func(*edge.Call) (*bulkReport, error) {
	outcome := map[approvals.Verb]string{approvals.Approve: "approved", approvals.Reject: "denied"}[verb]
	return func(c *edge.Call) (*bulkReport, error) {
		var in ruling
		action, err := in.read(c, verb)
		switch {
		case err != nil:
			return nil, err
		case len(in.IDs) == 0 || len(in.IDs) > approvals.MaxBulk:
			return nil, edge.BadField("approval_ids", fmt.Sprintf("must list from 1 to %d ids", approvals.MaxBulk))
		}
		subjects := make([]approvals.Subject, len(in.IDs))
		for i, name := range in.IDs {
			subjects[i] = approvals.Subject{ID: name, Revision: action.Revision}
			if a, err := s.FindByRef(c, name); err == nil {
				subjects[i].ID = a.ID
			} else if approvals.Refusal(err).Kind != approvals.KindNotFound {
				return nil, err
			}
		}
		results, err := s.Service.ActOnAll(c, c.Actor, subjects, action)
		out := &bulkReport{Summary: map[string]int{outcome: 0, "errors": 0}}
		for i, r := range results {
			if r.Err != nil {
				out.Results = append(out.Results, bulkResult{ApprovalID: in.IDs[i], Status: "error", Error: s.explain(r.Err).Message})
				out.Summary["errors"]++
			} else {
				out.Results = append(out.Results, bulkResult{ApprovalID: in.IDs[i], Status: statuses[r.Approval.Status]})
				out.Summary[statuses[r.Approval.Status]]++
			}
		}
		return out, err
	}
}
