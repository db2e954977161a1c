// Package toolcall speaks the API of tool calls that wait for confirmation,
// whose arguments an approver may change.
package toolcall

import (
	"cmp"
	"encoding/json"
	"math"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/callback"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// Name is the source of the approvals that this dialect takes.
const Name = "toolcall"

var statuses = edge.Statuses{
	approvals.StatusPending: "pending", approvals.StatusRevisionRequested: "pending", approvals.StatusApproved: "approved",
	approvals.StatusRejected: "denied", approvals.StatusCancelled: "denied", approvals.StatusExpired: "denied",
}

type server struct{ edge.Door }

// Mount adds the routes to r.
func Mount(r chi.Router, e *edge.Edge) {
	s := &server{edge.Door{Edge: e, Name: Name, Refuse: refuse}}
	r.Post("/v2/approvals", edge.Handle(s.Door, s.create))
	r.Get("/v2/approvals", edge.Handle(s.Door, s.list))
	r.Get("/v2/approvals/plugins/list", edge.Handle(s.Door, s.plugins))
	r.Get("/v2/approvals/{job}", edge.Handle(s.Door, s.get))
	r.Get("/v2/approvals/{job}/result", edge.Handle(s.Door, s.result))
	r.Post("/v2/approvals/{job}/decide", edge.Handle(s.Door, s.decide))
	for name, action := range map[string]approvals.Action{
		"approve": {Verb: approvals.Approve, Note: "Approved via API"}, "deny": {Verb: approvals.Reject, Note: "Denied via API"},
	} {
		r.Post("/v2/approvals/{job}/"+name, edge.Handle(s.Door, func(c *edge.Call) (decided, error) { return s.act(c, action) }))
	}
}

func refuse(w http.ResponseWriter, f *edge.Failure) {
	if f.Status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "ApiKey")
	}
	edge.RefuseWithDetail(w, f)
}

type job struct {
	JobID      string          `json:"job_id"`
	WorkerName string          `json:"worker_name"`
	ToolName   string          `json:"tool_name"`
	ToolArgs   json.RawMessage `json:"tool_args"`
	RiskLevel  string          `json:"risk_level"`
	Reason     string          `json:"reason"`
	Timestamp  string          `json:"timestamp"`
}

func jobID(a *approvals.Approval) string {
	if a.Source == Name {
		return cmp.Or(a.Ref, a.ID)
	}
	return a.ID
}

func zoneless(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000") }

func jobOf(a *approvals.Approval) job {
	return job{
		JobID:      jobID(a),
		WorkerName: a.Label,
		ToolName:   a.Type,
		ToolArgs:   edge.OrEmpty(a.Payload),
		RiskLevel:  a.Risk,
		Reason:     a.Description,
		Timestamp:  zoneless(a.CreatedAt),
	}
}

func (s *server) create(c *edge.Call) (job, error) {
	var in struct {
		job
		CallbackURL string `json:"callback_url"`
	}
	if err := c.Body(&in); err != nil {
		return job{}, err
	}
	if err := cmp.Or(edge.Required("tool_name", in.ToolName), edge.Object("tool_args", in.ToolArgs)); err != nil {
		return job{}, err
	}
	a, created, err := s.Service.Create(c, c.Actor, approvals.Request{
		Content: approvals.Content{
			Title:       "Call " + in.ToolName,
			Description: in.Reason,
			Type:        in.ToolName,
			Risk:        cmp.Or(in.RiskLevel, "medium"),
			Payload:     edge.OrEmpty(in.ToolArgs),
		},
		Terms: approvals.Terms{
			Source:   Name,
			Ref:      in.JobID,
			Label:    in.WorkerName,
			Editable: true,
			Callback: approvals.Callback{URL: in.CallbackURL},
		},
	})
	if err != nil {
		return job{}, err
	}
	if created {
		c.Status = http.StatusCreated
	}
	return jobOf(a), nil
}

func (s *server) list(c *edge.Call) (jobs []job, err error) {
	pending, _ := statuses.Named("pending")
	query := approvals.Query{Filter: approvals.Filter{Source: Name, Statuses: pending}, OldestFirst: true}
	all, err := s.Service.ListUpTo(c, c.Actor, query, math.MaxInt)
	for _, a := range all {
		jobs = append(jobs, jobOf(a))
	}
	return jobs, err
}

func (s *server) plugins(*edge.Call) (names []string, err error) {
	for _, channel := range s.Service.Directory().Channels() {
		names = append(names, channel.Name)
	}
	return names, nil
}

// onlyPending makes a decided job look like an unknown one.
func onlyPending(c *edge.Call, err error) error {
	if refusal := approvals.Refusal(err); refusal.Kind == approvals.KindNotFound || refusal.Reason == approvals.ReasonClosed {
		return notPending(c)
	}
	return err
}

func notPending(c *edge.Call) error {
	return edge.Fail(http.StatusNotFound, "No pending approval for job %s", c.Param("job"))
}

func (s *server) get(c *edge.Call) (job, error) {
	a, err := s.FindByRef(c, c.Param("job"))
	if err != nil {
		return job{}, onlyPending(c, err)
	}
	if a.Status.Final() {
		return job{}, notPending(c)
	}
	return jobOf(a), nil
}

type decided struct {
	JobID   string `json:"job_id"`
	Status  string `json:"status"`
	Message string `json:"message"`
}

func (s *server) decide(c *edge.Call) (decided, error) {
	var in struct {
		Approved     *bool           `json:"approved"`
		Reason       string          `json:"reason"`
		ModifiedArgs json.RawMessage `json:"modified_args"`
	}
	switch err := c.Body(&in); {
	case err != nil:
		return decided{}, err
	case in.Approved == nil:
		return decided{}, edge.BadField("approved", "is required")
	case !*in.Approved:
		return s.act(c, approvals.Action{Verb: approvals.Reject, Note: in.Reason})
	}
	if err := edge.Object("modified_args", in.ModifiedArgs); err != nil {
		return decided{}, err
	}
	return s.act(c, approvals.Action{
		Verb: approvals.Approve,
		Note: in.Reason,
		Edit: approvals.Edit{Payload: edge.Present(in.ModifiedArgs), Merge: true},
	})
}

func (s *server) act(c *edge.Call, action approvals.Action) (decided, error) {
	action.Revision = approvals.CurrentRevision
	a, err := s.FindByRef(c, c.Param("job"))
	if err == nil {
		a, err = s.Service.Act(c, c.Actor, a.ID, action)
	}
	if err != nil {
		return decided{}, onlyPending(c, err)
	}
	return decided{JobID: jobID(a), Status: statuses[a.Status], Message: edge.OrWaiting(a, "Tool call "+statuses[a.Status])}, nil
}

type outcome struct {
	JobID    string  `json:"job_id"`
	Status   string  `json:"status"`
	Approved *bool   `json:"approved"`
	Reason   *string `json:"reason"`
	// ToolArgs are what to run with. ModifiedArgs are the same, if they are
	// not those that were first asked for.
	ToolArgs     json.RawMessage `json:"tool_args"`
	ModifiedArgs json.RawMessage `json:"modified_args"`
	DecidedAt    *string         `json:"decided_at"`
}

func outcomeOf(a *approvals.Approval) outcome {
	out := outcome{JobID: jobID(a), Status: statuses[a.Status], ToolArgs: edge.OrEmpty(a.Payload)}
	if a.Status.Final() {
		out.Approved = new(a.Status == approvals.StatusApproved)
		out.DecidedAt = new(zoneless(a.ClosedAt))
		out.Reason = new("Expired without a decision")
	}
	if a.Decision != nil {
		out.Reason = edge.OrNull(a.Decision.Note)
	}
	if a.Revision > 1 {
		out.ModifiedArgs = out.ToolArgs
	}
	return out
}

func (s *server) result(c *edge.Call) (outcome, error) {
	wait, err := edge.Wait(c.Query("wait"))
	if err != nil {
		return outcome{}, err
	}
	a, err := s.FindByRef(c, c.Param("job"))
	if err == nil {
		a, err = s.Service.WaitUntil(c, c.Actor, a.ID, wait, func(a *approvals.Approval) bool { return a.Status.Final() })
	}
	if err != nil {
		return outcome{}, err
	}
	return outcomeOf(a), nil
}

// Callback adds what the result route answers to each callback.
func Callback() callback.Dialect {
	return callback.Dialect{Extra: func(a *approvals.Approval) []byte { return edge.Marshal(outcomeOf(a)) }}
}
