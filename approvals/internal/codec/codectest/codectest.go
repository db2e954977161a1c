// Package codectest holds a type's own encoder against its fields' tags.
package codectest

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
)

// AgreesWithTags checks that encode gives the bytes that [codec.Encode] does. It
// finds the fields by reflection, so one that encode forgets fails it.
func AgreesWithTags[T any](t *testing.T, encode func(*T) ([]byte, error)) {
	t.Helper()
	rapid.Check(t, func(t *rapid.T) {
		value := new(T)
		fill(t, reflect.ValueOf(value).Elem())
		want, wantErr := codec.Encode(value)
		got, err := encode(value)
		require.Equal(t, wantErr != nil, err != nil, "by the tags: %v; by hand: %v", wantErr, err)
		require.Equal(t, string(want), string(got))
	})
}

var (
	texts = rapid.OneOf(
		rapid.StringMatching(`[a-z ]{1,20}`),
		rapid.SampledFrom([]string{`"`, `a\b`, "line\nbreak", "<&>", "\u2028", "caf\xe9", "\x7f", "Zoë 🚀"}),
	)
	rawValues = rapid.SampledFrom([]json.RawMessage{
		[]byte(`null`), []byte(`""`), []byte(`{ }`), []byte(`[]`), []byte(`0`), []byte(`false`), []byte(`"\""`),
		[]byte(` {"b": [1.0, 1e400, 12345678901234567890], "a": "\u00e9 \/ é", "a": {}}` + "\n"),
	})
	zones = rapid.SampledFrom([]*time.Location{time.UTC, time.FixedZone("", -7*3600), time.FixedZone("", 19800)})
)

// fill leaves about half of a struct's fields zero.
func fill(t *rapid.T, v reflect.Value) {
	switch target := v.Addr().Interface().(type) {
	case *time.Time:
		*target = time.UnixMilli(rapid.Int64Range(0, 1<<42).Draw(t, "time")).In(zones.Draw(t, "zone"))
		return
	case *json.RawMessage:
		*target = rawValues.Draw(t, "JSON")
		return
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(texts.Draw(t, "text"))
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Int, reflect.Int64:
		v.SetInt(rapid.Int64Range(-1, 1<<50).Draw(t, "number"))
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(t, v.Elem())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
		for range rapid.IntRange(0, 2).Draw(t, "items") {
			v.Set(reflect.Append(v, filled(t, v.Type().Elem())))
		}
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for range rapid.IntRange(0, 2).Draw(t, "members") {
			v.SetMapIndex(filled(t, v.Type().Key()), filled(t, v.Type().Elem()))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.Anonymous || rapid.Bool().Draw(t, field.Name) {
				fill(t, value)
			}
		}
	default:
		t.Fatalf("cannot make a %s", v.Type())
	}
}

func filled(t *rapid.T, kind reflect.Type) reflect.Value {
	v := reflect.New(kind).Elem()
	fill(t, v)
	return v
}
