// Package checkpoint speaks the API of workflow checkpoints: a webhook creates
// an approval that is private to a user, and a resume call reports it.
package checkpoint

import (
	"cmp"
	"crypto/subtle"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/callback"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// Name is the source of the approvals that this dialect takes.
const Name = "checkpoint"

// Config is the compat.checkpoint section of the config.
type Config struct {
	// Token lets its holder call the webhook, and is sent with the resume call.
	Token          string `yaml:"token"`
	ResumeURL      string `yaml:"resume_url"`
	ResumeOnReject bool   `yaml:"resume_on_reject"`
	// Projects describes projects by their ids.
	Projects map[string]Project `yaml:"projects"`
}

// Project is what answers say of a project.
type Project struct {
	Name  string `yaml:"name" json:"name,omitzero"`
	Stage string `yaml:"stage" json:"stage,omitzero"`
}

type server struct {
	edge.Door
	config Config
}

// Mount adds the routes to r. GET /api/approvals/{id} is shared: other answers
// for the approvals that this dialect did not take.
func Mount(r chi.Router, e *edge.Edge, config Config, other http.Handler) {
	s := &server{Door: edge.Door{Edge: e, Name: Name, Refuse: refuse}, config: config}
	s.Identify = s.keyOrCookie
	intake := s.Door
	intake.Identify = s.tokenOrKey

	r.Post("/api/approvals/webhook", edge.Handle(intake, s.create))
	r.Get("/api/approvals", edge.Handle(s.Door, s.list))
	r.Patch("/api/approvals/{id}", edge.Handle(s.Door, s.decide))
	r.Get("/api/settings/approvals", edge.Handle(s.Door, s.settings))
	r.Put("/api/settings/approvals", edge.Handle(s.Door, s.updateSettings))
	get := edge.Handle(s.Door, s.get)
	r.Get("/api/approvals/{id}", func(w http.ResponseWriter, r *http.Request) {
		if s.isOthers(r) {
			other.ServeHTTP(w, r)
		} else {
			get(w, r)
		}
	})
}

// isOthers leaves two cases to this dialect: a caller with no key, since it also
// takes cookies, and an unknown id, since only its document words that answer.
func (s *server) isOthers(r *http.Request) bool {
	actor, err := s.Service.Authenticate(r.Context(), edge.Key(r), Name)
	if err != nil {
		return false
	}
	source, err := s.Service.SourceOf(r.Context(), actor, edge.Param(r, "id"))
	if err != nil {
		return approvals.Refusal(err).Kind != approvals.KindNotFound
	}
	return source != Name
}

func (s *server) keyOrCookie(r *http.Request) (approvals.Actor, error) {
	if edge.Key(r) != "" {
		return s.Authenticate(r, Name)
	}
	session, err := s.Session(r, Name)
	return session.Actor, err
}

// tokenOrKey gives the token's holder no organisation: it asks in that of
// whichever user it names.
func (s *server) tokenOrKey(r *http.Request) (approvals.Actor, error) {
	key := edge.Key(r)
	if key != "" && subtle.ConstantTimeCompare([]byte(key), []byte(s.config.Token)) == 1 {
		return approvals.Actor{Kind: approvals.ActorAgent, ID: Name, Via: Name}, s.Limit(key)
	}
	actor, err := s.Authenticate(r, Name)
	if err != nil && s.Explain(err).Status == http.StatusUnauthorized {
		err = worded(http.StatusUnauthorized, "Unauthorized - Invalid bearer token")
	}
	return actor, err
}

// worded is a failure in the document's own words.
func worded(status int, message string) *edge.Failure {
	return &edge.Failure{Status: status, Message: message, Summary: message}
}

// reword gives a bad body the route's own words for it.
func (s *server) reword(err error, malformed, invalid string) error {
	f := *s.Explain(err)
	if f.Malformed {
		f.Summary = malformed
	} else if f.Status == http.StatusUnprocessableEntity {
		f.Summary = invalid
	}
	return &f
}

type errorBody struct {
	Error   string   `json:"error"`
	Details *details `json:"details,omitzero"`
}

type details struct {
	FormErrors  []string            `json:"formErrors"`
	FieldErrors map[string][]string `json:"fieldErrors"`
}

func refuse(w http.ResponseWriter, f *edge.Failure) {
	status := f.Status
	body := errorBody{Error: f.Message}
	switch {
	case f.Status == http.StatusUnprocessableEntity || f.Malformed:
		status = http.StatusBadRequest
		body = errorBody{Error: "Invalid request", Details: &details{FormErrors: []string{f.Message}}}
		if path := f.Path(); len(path) > 0 {
			body.Details = &details{FieldErrors: map[string][]string{path[0]: {f.Message}}}
		}
	case f.Status == http.StatusUnauthorized:
		body.Error = "Unauthorized"
	case f.Status == http.StatusForbidden || f.Because(approvals.ReasonPrivate):
		status = http.StatusForbidden
		body.Error = "Access denied"
	case f.Status == http.StatusNotFound:
		body.Error = "Approval request not found"
	case f.Because(approvals.ReasonClosed):
		status = http.StatusBadRequest
		body.Error = "Approval already " + statuses[f.Refusal.Approval.Status]
	case f.Status == http.StatusConflict && !f.Because(approvals.ReasonKeyReused):
		status = http.StatusBadRequest
	}
	body.Error = cmp.Or(f.Summary, body.Error)
	edge.WriteJSON(w, status, body)
}

type resume struct {
	RunID      string `json:"run_id"`
	Checkpoint string `json:"checkpoint"`
	Decision   string `json:"decision"`
	Feedback   string `json:"feedback"`
	DecidedBy  string `json:"decided_by,omitzero"`
}

// Callback describes the resume call.
func Callback(config Config) callback.Dialect {
	if config.ResumeURL == "" {
		return callback.Dialect{}
	}
	return callback.Dialect{Call: func(a *approvals.Approval) callback.Call {
		origin := originOf(a)
		body := resume{
			RunID: origin.ExecutionID, Checkpoint: origin.TaskID, DecidedBy: a.DecidedBy(),
			Decision: cmp.Or(a.Decision.Option, "approved"), Feedback: cmp.Or(a.Decision.Note, "Approved by user"),
		}
		if a.Status == approvals.StatusRejected {
			body.Decision = cmp.Or(a.Decision.Option, "rejected")
			body.Feedback = cmp.Or(a.Decision.Note, "Rejected by user")
		} else if body.Decision == "approve" {
			body.Decision = "approved"
		}
		call := callback.Call{Method: http.MethodPost, URL: config.ResumeURL, Body: new(string(edge.Marshal(body)))}
		if config.Token != "" {
			call.Headers = map[string]string{"Authorization": "Bearer " + config.Token}
		}
		return call
	}}
}
