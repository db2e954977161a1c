package native

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const idempotencyHeader = "Idempotency-Key"

// mountCreate serves the busiest route without huma, so that its body is parsed
// once and nothing is found by reflection. huma still describes it.
func (s *server) mountCreate(r chi.Router) {
	const repeats = "A repeat with the same key and body answers 200 with the first approval."
	op := operation(http.MethodPost, api.Prefix+"/approvals", "create", "Ask for approval")
	op.Parameters = []*huma.Param{{
		Name: idempotencyHeader, In: "header", Description: repeats,
		Schema: &huma.Schema{Type: huma.TypeString, Description: repeats},
	}}
	op.RequestBody = &huma.RequestBody{Required: true, Content: content[api.Request](s, jsonType)}
	approval := content[envelope.Approval](s, jsonType)
	op.Responses = map[string]*huma.Response{
		"200":     {Description: "A repeat of an earlier request", Content: approval},
		"201":     {Description: "Created", Content: approval},
		"default": {Description: "Error", Content: content[huma.ErrorModel](s, problemType)},
	}
	s.api.OpenAPI().AddOperation(&op)
	r.Post(op.Path, func(w http.ResponseWriter, r *http.Request) {
		status, a, err := s.create(r)
		if err != nil {
			failure := s.Explain(err)
			writeProblem(w, failure, s.problemOf(failure))
			return
		}
		edge.WriteJSON(w, status, a)
	})
}

func (s *server) create(r *http.Request) (status int, _ *envelope.Approval, _ error) {
	actor, err := s.Authenticate(r, viaOf(r))
	if err != nil {
		return 0, nil, err
	}
	body, err := edge.ReadRequired[api.Request](r)
	if err != nil {
		return 0, nil, err
	}
	req := requestOf(body)
	req.IdempotencyKey = r.Header.Get(idempotencyHeader)
	a, created, err := s.Service.Create(r.Context(), actor, req)
	out, err := s.public(a, err)
	if created {
		return http.StatusCreated, out, err
	}
	return http.StatusOK, out, err
}
