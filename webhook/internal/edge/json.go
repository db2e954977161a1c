package edge

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/approvals/textfile"
)

// ErrTooLarge refuses a body that is over the limit.
var ErrTooLarge = Fail(http.StatusRequestEntityTooLarge, "The body is too large: the limit is 1 MiB.")

// ReadBody returns a request's body as it came.
func ReadBody(r *http.Request) ([]byte, error) { return readInto(new(bytes.Buffer), r) }

func readInto(buffer *bytes.Buffer, r *http.Request) ([]byte, error) {
	if r.ContentLength > approvals.MaxBodyBytes {
		return nil, ErrTooLarge
	}
	buffer.Grow(int(min(max(r.ContentLength, 0), 1<<16)) + bytes.MinRead)
	if _, err := buffer.ReadFrom(io.LimitReader(r.Body, approvals.MaxBodyBytes+1)); err != nil {
		return nil, Fail(http.StatusBadRequest, "The body broke off, or came too slowly.")
	}
	if buffer.Len() > approvals.MaxBodyBytes {
		return nil, ErrTooLarge
	}
	return buffer.Bytes(), nil
}

// ReadJSON returns a request's body as one well-formed JSON value, or nil if
// it is blank. The Content-Type does not matter, because curl's default is wrong.
func ReadJSON(r *http.Request) ([]byte, error) {
	raw, err := ReadBody(r)
	if err != nil {
		return nil, err
	}
	return CheckJSON(raw)
}

// CheckJSON is [ReadJSON] for a body that has been read.
func CheckJSON(raw []byte) ([]byte, error) {
	body, err := textfile.Decode(raw)
	if err == nil && len(bytes.TrimSpace(body)) == 0 {
		return nil, nil
	}
	if err == nil {
		err = jsontree.Check(body)
	}
	if err != nil {
		return nil, &Failure{
			Status:    http.StatusBadRequest,
			Message:   "The body is refused: " + mask.Text(err.Error()) + ".",
			Malformed: true,
		}
	}
	return body, nil
}

// ReadRequired is [ReadJSON] and a strict [Decode] of a body that must be there.
// A body with nothing wrong is parsed only once.
func ReadRequired[T any](r *http.Request) (*T, error) {
	buffer := takeBuffer()
	defer buffers.Put(buffer) // Decoding copies all that it keeps.
	raw, err := readInto(buffer, r)
	if err != nil {
		return nil, err
	}
	if value := new(T); jsontree.CheckDepth(raw) == nil && json.Unmarshal(raw, value, flawless) == nil {
		return value, nil
	}
	body, err := CheckJSON(raw)
	if err != nil {
		return nil, err
	}
	if body == nil {
		return nil, Fail(http.StatusBadRequest, "request body is required")
	}
	value := new(T)
	return value, Decode(body, value, true)
}

var flawless = json.JoinOptions(json.RejectUnknownMembers(true), asSendersWrite)

// Decode reads well-formed JSON into a struct. If strict, a member that the
// struct lacks is an error, so that a misspelt "quorum" is not ignored.
func Decode(body []byte, into any, strict bool) error {
	// ReadJSON has looked for duplicate names.
	err := json.Unmarshal(body, into, json.RejectUnknownMembers(strict), jsontext.AllowDuplicateNames(true), asSendersWrite)
	wrong, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return err
	}
	field := strings.Join(slices.Collect(wrong.JSONPointer.Tokens()), ".")
	switch {
	case field == "":
		return Fail(http.StatusUnprocessableEntity, "The body must be a JSON object.")
	case errors.Is(wrong.Err, json.ErrUnknownName):
		return BadField(field, "is not a known field")
	case wrong.GoType == reflect.TypeFor[approvals.Duration](), wrong.GoType == reflect.TypeFor[*approvals.Duration]():
		return BadField(field, `must be a duration, such as "90s", "24h" or "7d"`)
	}
	return BadField(field, "must be "+kindName(wrong.GoType))
}

func kindName(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Pointer:
		return kindName(t.Elem())
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Int, reflect.Int64:
		return "a whole number"
	case reflect.Float64:
		return "a number"
	case reflect.Slice:
		return "an array"
	default:
		return "an object"
	}
}

// Present returns nil for JSON's null, which clients send for what they leave out.
func Present(raw []byte) []byte {
	if string(raw) == "null" {
		return nil
	}
	return raw
}

// isObject reports whether well-formed JSON is an object.
func isObject(raw []byte) bool { return jsontext.Value(raw).Kind() == '{' }

// OrEmpty returns {} for no JSON.
func OrEmpty(raw []byte) []byte {
	if len(Present(raw)) == 0 {
		return []byte("{}")
	}
	return raw
}

// OrNull returns nil for the zero value, which JSON then writes as null.
func OrNull[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

var encoding = json.JoinOptions(
	jsontext.AllowInvalidUTF8(true),
	jsontext.PreserveRawStrings(true),
	jsontext.AllowDuplicateNames(true),
	json.Deterministic(true),
)

// Encode writes value as a line of JSON, leaving users' payloads as they came.
func Encode(w io.Writer, value any) error {
	buffer := takeBuffer()
	defer buffers.Put(buffer)
	err := encodeInto(buffer, value)
	if err == nil {
		buffer.WriteByte('\n')
		_, err = buffer.WriteTo(w)
	}
	return err
}

func encodeInto(buffer *bytes.Buffer, value any) error {
	a, _ := value.(*envelope.Approval)
	if a == nil {
		return json.MarshalWrite(buffer, value, encoding)
	}
	data, err := a.AppendJSON(buffer.AvailableBuffer())
	buffer.Write(data)
	return err
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func takeBuffer() *bytes.Buffer {
	buffer := buffers.Get().(*bytes.Buffer)
	buffer.Reset()
	return buffer
}

// Marshal encodes a value that cannot fail to: one made of strings, numbers
// and JSON that has been checked.
func Marshal(value any) []byte {
	data, err := json.Marshal(value, encoding)
	if err != nil {
		panic(err)
	}
	return data
}

var jsonType = []string{"application/json"}

// WriteJSON answers with value, as application/json unless a type is set.
func WriteJSON(w http.ResponseWriter, status int, value any) {
	if header := w.Header(); len(header["Content-Type"]) == 0 {
		header["Content-Type"] = jsonType
	}
	w.WriteHeader(status)
	_ = Encode(w, value) // The caller has gone if this fails.
}
