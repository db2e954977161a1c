// Package board speaks the API of a company's board: approvals that the whole
// organisation reads, with linked issues, comments, revisions and hires.
package board

import (
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/callback"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// Name is the source of the approvals that this dialect takes.
const Name = "board"

type server struct{ edge.Door }

// Mount adds the routes to r, all but GET /api/approvals/{id}, which it shares
// with another dialect and therefore returns.
func Mount(r chi.Router, e *edge.Edge) (get http.Handler) {
	s := &server{edge.Door{Edge: e, Name: Name, Refuse: refuse}}
	company := s.Door
	company.Identify = s.MemberOfPath

	r.Get("/api/companies/{org}/approvals", edge.Handle(company, s.list))
	r.Post("/api/companies/{org}/approvals", edge.Handle(company, s.create))
	r.Post("/api/companies/{org}/issues", edge.Handle(company, s.createIssue))
	r.Get("/api/companies/{org}/agents", edge.Handle(company, s.agents))
	for _, verb := range []approvals.Verb{approvals.Approve, approvals.Reject, approvals.RequestRevision} {
		r.Post("/api/approvals/{id}/"+string(verb), edge.Handle(s.Door, s.decide(verb)))
	}
	r.Post("/api/approvals/{id}/resubmit", edge.Handle(s.Door, s.resubmit))
	r.Get("/api/approvals/{id}/comments", edge.Handle(s.Door, s.comments))
	r.Post("/api/approvals/{id}/comments", edge.Handle(s.Door, s.comment))
	r.Get("/api/approvals/{id}/issues", edge.Handle(s.Door, s.linkedIssues))
	r.Get("/api/issues/{issue}/approvals", edge.Handle(s.Door, s.linkedApprovals))
	r.Post("/api/issues/{issue}/approvals", edge.Handle(s.Door, s.link))
	r.Delete("/api/issues/{issue}/approvals/{id}", edge.Handle(s.Door, s.unlink))
	return edge.Handle(s.Door, func(c *edge.Call) (*record, error) { return recordOf(s.Service.Get(c, c.Actor, c.Param("id"))) })
}

type errorBody struct {
	Error   string  `json:"error"`
	Details []fault `json:"details,omitzero"`
}

type fault struct {
	Code    string   `json:"code"`
	Path    []string `json:"path"`
	Message string   `json:"message"`
}

func refuse(w http.ResponseWriter, f *edge.Failure) {
	status := f.Status
	body := errorBody{Error: f.Message}
	switch {
	case f.Malformed || f.Status == http.StatusUnprocessableEntity && f.Refusal == nil:
		status = http.StatusBadRequest
		body = errorBody{Error: "Validation error", Details: []fault{{Code: "invalid_value", Path: f.Path(), Message: f.Message}}}
	case f.Because(approvals.ReasonNoIssue):
		body.Error = "Issue not found"
	case f.Status == http.StatusNotFound:
		body.Error = "Approval not found"
	case f.Status == http.StatusConflict:
		status = http.StatusUnprocessableEntity
	}
	edge.WriteJSON(w, status, body)
}

// timestamp always has milliseconds.
type timestamp time.Time

func (t timestamp) MarshalText() ([]byte, error) {
	return time.Time(t).UTC().AppendFormat(nil, "2006-01-02T15:04:05.000Z"), nil
}

// Callback adds what a woken agent looks for to each callback.
func Callback() callback.Dialect {
	return callback.Dialect{Extra: func(a *approvals.Approval) []byte {
		return edge.Marshal(map[string]string{"PAPERCLIP_APPROVAL_ID": a.ID, "PAPERCLIP_APPROVAL_STATUS": statuses[a.Status]})
	}}
}
