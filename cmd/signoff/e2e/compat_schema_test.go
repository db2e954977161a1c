package e2e

import (
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	"github.com/stretchr/testify/require"
)

// openAPI is as much of an OpenAPI document as the tests read.
type openAPI struct {
	Paths      map[string]map[string]openAPIOperation
	Components struct{ Schemas map[string]*jsonschema.Schema }
}

type openAPIOperation struct {
	OperationID string
	Parameters  []struct {
		Name, In string
		Required bool
		Schema   *jsonschema.Schema
	}
	RequestBody openAPIBody
	Responses   map[string]openAPIBody
}

type openAPIBody struct {
	Required bool
	Content  map[string]struct{ Schema *jsonschema.Schema }
}

func describeOpenAPI(t *testing.T, document string) promises {
	t.Helper()
	var doc openAPI
	require.NoError(t, json.Unmarshal([]byte(document), &doc))
	found := promises{}
	for name := range doc.Components.Schemas {
		found.add("schema", name) // Generated clients name their types after these.
	}
	for route, operations := range doc.Paths {
		for method, op := range operations {
			name := strings.ToUpper(method) + " " + route
			found.add(name, "has the id", op.OperationID)
			for _, parameter := range op.Parameters {
				input := schemaWalk{found: found, named: doc.Components.Schemas, of: name + " " + parameter.In, isInput: true}
				input.describe(parameter.Name, parameter.Schema)
				if !parameter.Required {
					found.add(input.of, parameter.Name, "may be left out")
				}
			}
			for _, media := range op.RequestBody.Content {
				schemaWalk{found: found, named: doc.Components.Schemas, of: name + " body", isInput: true}.describe("", media.Schema)
				if !op.RequestBody.Required {
					found.add(name, "body may be left out")
				}
			}
			for status, response := range op.Responses {
				found.add(name, "answer", status)
				for _, media := range response.Content {
					schemaWalk{found: found, named: doc.Components.Schemas, of: name + " answer " + status}.describe("", media.Schema)
				}
			}
		}
	}
	return found
}

func describeInput(t *testing.T, found promises, name string, schema []byte) {
	t.Helper()
	var parsed jsonschema.Schema
	require.NoError(t, json.Unmarshal(schema, &parsed))
	schemaWalk{found: found, of: name, isInput: true}.describe("", &parsed)
}

// A schemaWalk writes a schema's fields as promises. It looks through
// alternatives, so a later document may admit more, such as null.
type schemaWalk struct {
	found   promises
	named   map[string]*jsonschema.Schema
	of      string
	isInput bool
	// within holds the references being followed, since a schema may contain itself.
	within []string
}

func (w schemaWalk) describe(at string, schema *jsonschema.Schema) {
	if schema == nil || slices.Contains(w.within, schema.Ref) {
		return
	}
	if schema.Ref != "" {
		w.within = append(slices.Clone(w.within), schema.Ref)
		w.describe(at, w.named[path.Base(schema.Ref)])
		return
	}
	for _, alternative := range slices.Concat(schema.OneOf, schema.AnyOf, schema.AllOf) {
		w.describe(at, alternative)
	}
	for _, kind := range append(slices.Clone(schema.Types), schema.Type) {
		if kind != "" && kind != "null" {
			w.found.add(w.of, at, "is", kind)
		}
	}
	for _, value := range schema.Enum {
		w.found.add(w.of, at, "may be", fmt.Sprint(value))
	}
	w.describe(at+"[]", schema.Items)
	for name, property := range schema.Properties {
		field := at + "." + name
		w.found.add(w.of, field)
		w.describe(field, property)
		switch required := slices.Contains(schema.Required, name); {
		case w.isInput && !required:
			w.found.add(w.of, field, "may be left out")
		case !w.isInput && required:
			w.found.add(w.of, field, "is always there")
		}
	}
}
