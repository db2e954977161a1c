package native

import (
	"reflect"

	"github.com/danielgtaylor/huma/v2"

	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/api"
)

// completeDocument adds to the OpenAPI document what huma cannot learn from the
// handlers' types.
func (s *server) completeDocument() {
	approval := s.definition(reflect.TypeFor[envelope.Approval]())
	approval.Properties["decision"] = either(approval.Properties["decision"], "null")

	request := s.definition(reflect.TypeFor[api.Request]())
	for _, list := range []*huma.Schema{request.Properties["options"], request.Properties["links"]} {
		list.Items = either(list.Items, huma.TypeString)
	}

	problem := s.definition(reflect.TypeFor[api.Problem]())
	refusal := s.definition(reflect.TypeFor[huma.ErrorModel]())
	for _, name := range []string{"reason", "approval"} {
		refusal.Properties[name] = problem.Properties[name]
	}
}

// definition returns the named schema of a struct.
func (s *server) definition(t reflect.Type) *huma.Schema {
	return s.api.OpenAPI().Components.Schemas.Schema(t, false, "")
}

// either also admits a plain JSON type in the place of a reference.
func either(reference *huma.Schema, plain string) *huma.Schema {
	return &huma.Schema{Description: reference.Description, OneOf: []*huma.Schema{{Ref: reference.Ref}, {Type: plain}}}
}

// content describes a body that is one T, or for JSON Lines a T on each line.
func content[T any](s *server, mediaType string) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{mediaType: {Schema: s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")}}
}

func queryParameter(name, description string, values ...any) *huma.Param {
	return &huma.Param{Name: name, In: "query", Description: description, Schema: &huma.Schema{Type: huma.TypeString, Enum: values}}
}
