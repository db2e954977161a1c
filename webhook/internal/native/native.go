// Package native serves Signoff's own API, and its OpenAPI description.
package native

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"
	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type server struct {
	*edge.Edge
	api huma.API
}

// Mount adds the routes to r.
func Mount(r chi.Router, e *edge.Edge, version string) {
	s := &server{Edge: e}
	s.api = humachi.New(r.With(s.admit), huma.Config{
		OpenAPI: &huma.OpenAPI{
			OpenAPI: "3.1.0", Info: &huma.Info{Title: "Signoff", Version: version}, Servers: []*huma.Server{{URL: e.Links.Base()}},
			Components: &huma.Components{
				Schemas: huma.NewMapRegistry("#/components/schemas/", schemaName),
				SecuritySchemes: map[string]*huma.SecurityScheme{
					"bearer": {Type: "http", Scheme: "bearer"},
					"header": {Type: "apiKey", In: "header", Name: "X-API-Key"},
				},
			},
			Security: []map[string][]string{{"bearer": {}}, {"header": {}}},
		},
		DefaultFormat: jsonType,
		Formats: map[string]huma.Format{jsonType: {
			Marshal: edge.Encode, Unmarshal: func(body []byte, into any) error { return edge.Decode(body, into, true) },
		}, "json": {Marshal: edge.Encode}},
		Transformers: []huma.Transformer{rewordError},
	})
	s.mountCreate(r)
	s.mountApprovals()
	s.mountOrganisation()
	s.mountStanding()
	s.mountArchive(r)
	s.completeDocument()
	r.Get("/openapi.json", func(w http.ResponseWriter, _ *http.Request) { edge.WriteJSON(w, http.StatusOK, s.api.OpenAPI()) })
}

// schemaName keeps apart the core's types and the API's of the same name.
func schemaName(t reflect.Type, hint string) string {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if name := t.Name(); t.PkgPath() == reflect.TypeFor[api.Option]().PkgPath() && (name == "Option" || name == "Link") {
		return "New" + name
	}
	return huma.DefaultSchemaNamer(t, hint)
}

type (
	actorKey struct{}
	viaKey   struct{}
)

// Through marks a request that this process makes for another door, so that
// the audit trail names that door.
func Through(ctx context.Context, via string) context.Context {
	return context.WithValue(ctx, viaKey{}, via)
}

func viaOf(r *http.Request) string {
	via, _ := r.Context().Value(viaKey{}).(string)
	return cmp.Or(via, "api")
}

// admit authenticates, and reads the body as every door does.
func (s *server) admit(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		actor, err := s.Authenticate(r, viaOf(r))
		var body []byte
		if err == nil && r.Method != http.MethodGet {
			body, err = edge.ReadJSON(r)
			r.Header.Set("Content-Type", jsonType)
		}
		if err != nil {
			Refuse(w, s.Explain(err))
			return
		}
		r = r.WithContext(context.WithValue(r.Context(), actorKey{}, actor))
		r.Body = io.NopCloser(bytes.NewReader(body))
		next.ServeHTTP(w, r)
	})
}

type result[T any] struct{ Body T }

// route registers one operation. The service validates bodies, so that each
// rule lives once; their schemas only describe them.
func route[In, Out any](s *server, op huma.Operation, handler func(context.Context, approvals.Actor, *In) (Out, error)) {
	op.Path = api.Prefix + op.Path
	op.SkipValidateBody = true
	op.MaxBodyBytes = -1
	op.BodyReadTimeout = -1
	huma.Register(s.api, op, func(ctx context.Context, in *In) (*result[Out], error) {
		out, err := handler(ctx, ctx.Value(actorKey{}).(approvals.Actor), in)
		if err != nil {
			failure := s.Explain(err)
			header := http.Header{}
			failure.SetHeaders(header)
			return nil, huma.ErrorWithHeaders(&problem{s.problemOf(failure)}, header)
		}
		return &result[Out]{Body: out}, nil
	})
}

func operation(method, path, id, summary string) huma.Operation {
	return huma.Operation{Method: method, Path: path, OperationID: id, Summary: summary}
}

func creating(op huma.Operation) huma.Operation {
	op.DefaultStatus = http.StatusCreated
	return op
}

// problem is an [api.Problem] as huma wants it.
type problem struct{ *api.Problem }

func (p *problem) GetStatus() int { return p.Status }

func (*problem) ContentType(string) string { return problemType }

const (
	jsonType    = "application/json"
	problemType = "application/problem+json"
)

func plainProblem(status int, detail string) *api.Problem {
	return &api.Problem{Title: http.StatusText(status), Status: status, Detail: detail}
}

func (s *server) problemOf(f *edge.Failure) *api.Problem {
	p := plainProblem(f.Status, f.Message)
	if r := f.Refusal; r != nil && r.Kind == approvals.KindConflict { // Other reasons would tell private from absent.
		p.Reason = r.Reason
		p.Approval, _ = s.public(r.Approval, nil)
	}
	return p
}

// Refuse answers with a failure as a problem.
func Refuse(w http.ResponseWriter, f *edge.Failure) {
	writeProblem(w, f, plainProblem(f.Status, f.Message))
}

func writeProblem(w http.ResponseWriter, f *edge.Failure, p *api.Problem) {
	f.SetHeaders(w.Header())
	w.Header().Set("Content-Type", problemType)
	edge.WriteJSON(w, f.Status, p)
}

// rewordError puts the causes of huma's own errors into their detail, and
// drops their copy of the input, which may hold secrets.
func rewordError(_ huma.Context, _ string, body any) (any, error) {
	model, ok := body.(*huma.ErrorModel)
	if !ok {
		return body, nil
	}
	var causes []string
	for _, cause := range model.Errors {
		if name, inQuery := strings.CutPrefix(cause.Location, "query."); inQuery {
			cause.Message = name + ": " + cause.Message + "."
		}
		causes = append(causes, cause.Message)
	}
	return plainProblem(model.Status, cmp.Or(strings.Join(causes, " "), model.Detail)), nil
}

// public converts what a call on the service returned.
func (s *server) public(a *approvals.Approval, err error) (*envelope.Approval, error) {
	if a == nil || err != nil {
		return nil, err
	}
	return envelope.FromApproval(a, s.Links.ApprovalURL(a.ID)), nil
}

func items[From, To any](all []From, convert func(From) To) api.Items[To] {
	out := api.Items[To]{Items: make([]To, len(all))}
	for i, one := range all {
		out.Items[i] = convert(one)
	}
	return out
}
