package inbox

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const (
	// A payload with more values than maxFields is edited as JSON.
	maxFields = 60
	// So are texts beyond maxFieldBytes in all: the form carries a field twice.
	maxFieldBytes = 128 << 10
	fieldPrefix   = "field-"
	lineLength    = 80
	maxLabel      = 120
	// JSON is indented only up to maxIndented bytes, since indenting deep or
	// dense JSON multiplies its size, and the form must still fit its limit.
	maxIndented = 64 << 10
)

// An editor is the form that changes a payload.
type editor struct {
	Fields []field
	// JSON is the text box's content, and Seal vouches for what it first was.
	JSON, Seal string
	// Open is set when an edit was refused, and JSONOpen when it was of the JSON.
	Open, JSONOpen bool
}

// A field is one string, number or boolean of a payload.
type field struct {
	Name, Label, Value string
	// Control is "line", "text", "number" or "bool", or "fixed" for a value
	// that can be changed only in the JSON.
	Control string

	node *jsontree.Node
}

// Wide reports whether the value needs a whole row of the form to be read.
func (f field) Wide() bool {
	const columnHolds = 20
	return f.Control == "text" || utf8.RuneCountInString(f.Value) > columnHolds
}

// newEditor starts from the masked payload, or from what was typed if that was
// refused. It returns nil if the form could then not be sent, even to reject.
func (s *server) newEditor(v *visit, a *approvals.Approval) *editor {
	e := &editor{Fields: fieldsOf(jsontree.Parse(a.Payload)), JSON: editableJSON(a.Payload)}
	if len(e.JSON) > approvals.MaxBodyBytes {
		return nil
	}
	e.Seal = s.seal(e.JSON)
	if v.Error == "" || v.subject().Revision != a.Revision {
		return e
	}
	for i, f := range e.Fields {
		if v.changed(f) {
			e.Fields[i].Value = v.field(f.Name)
			e.Open = true
		}
	}
	if s.changedJSON(v) {
		e.JSON = v.field("payload")
		e.Open, e.JSONOpen = true, true
	}
	return e
}

func (s *server) seal(payload string) string { return s.Links.MAC("payload", payload) }

func (s *server) changedJSON(v *visit) bool {
	return v.r.PostForm.Has("payload") && v.field("unedited") != s.seal(v.field("payload"))
}

func (v *visit) postedFields() bool {
	for name := range v.r.PostForm {
		if strings.HasPrefix(name, fieldPrefix) {
			return true
		}
	}
	return false
}

func (v *visit) changed(f field) bool {
	return f.Control != "fixed" && v.r.PostForm.Has(f.Name) && v.field(f.Name) != f.Value
}

// editedPayload returns the payload as the form has changed it, or nil if it has not.
func (s *server) editedPayload(v *visit, shown json.RawMessage) (json.RawMessage, error) {
	root := jsontree.Parse(shown)
	changedField := false
	for _, f := range fieldsOf(root) {
		if !v.changed(f) {
			continue
		}
		if err := f.set(v.field(f.Name)); err != nil {
			return nil, err
		}
		changedField = true
	}
	switch changedJSON := s.changedJSON(v); {
	case changedField && changedJSON:
		return nil, edge.Fail(http.StatusUnprocessableEntity,
			"You changed both a field and the JSON, so nothing was done. Undo one of the two.")
	case changedField:
		return root.JSON(), nil
	case changedJSON:
		return []byte(v.field("payload")), nil
	}
	return nil, nil
}

// set changes the value, and never its type.
func (f field) set(typed string) error {
	if f.node.Kind == jsontree.String {
		f.node.Text = typed
		return nil
	}
	value := jsontree.Parse([]byte(typed))
	switch {
	case jsontree.Check([]byte(typed)) == nil && value.Kind == f.node.Kind:
		f.node.Text = value.Text
		return nil
	case f.node.Kind == jsontree.Number:
		return edge.BadField(f.Label, "must be a number, such as 1250 or 12.5")
	}
	return edge.BadField(f.Label, "must be true or false")
}

// fieldsOf returns a field for each value, or none if there are too many.
func fieldsOf(root *jsontree.Node) []field {
	fields := appendFields(nil, "", root)
	if len(fields) > maxFields || root.Kind == jsontree.Null {
		return nil
	}
	room := maxFieldBytes
	for i, f := range fields {
		if len(f.Value) > room {
			fields[i].fix()
		} else {
			room -= len(f.Value)
		}
	}
	return fields
}

// fix has a field show its value, and take no other.
func (f *field) fix() {
	f.Control = "fixed"
	f.Value = notifiers.Clip(mask.Line(literal(f.node)), lineLength, notifiers.Length)
}

func appendFields(fields []field, label string, n *jsontree.Node) []field {
	if len(n.Children) == 0 {
		return append(fields, newField(len(fields), label, n))
	}
	for i, child := range n.Children {
		if len(fields) > maxFields {
			break
		}
		name := notifiers.Clip(mask.Line(child.Name), maxLabel, notifiers.Length)
		if n.Kind == jsontree.Array {
			name = strconv.Itoa(i + 1)
		}
		if label != "" {
			name = label + " › " + name
		}
		fields = appendFields(fields, name, child)
	}
	return fields
}

func newField(index int, label string, n *jsontree.Node) field {
	f := field{Name: fieldPrefix + strconv.Itoa(index), Label: label, Value: n.Text, node: n}
	if label == "" {
		f.Label = "Payload"
	}
	switch {
	case n.Kind == jsontree.Number:
		f.Control = "number"
	case n.Kind == jsontree.Bool:
		f.Control = "bool"
	// A browser would not send hidden characters back as they were.
	case n.Kind != jsontree.String || mask.Visible(n.Text) != n.Text:
		f.fix()
	case len(n.Text) > lineLength || strings.Contains(n.Text, "\n"):
		f.Control = "text"
	default:
		f.Control = "line"
	}
	return f
}

// editableJSON writes JSON for a text box, with invisible characters as JSON's own escapes.
func editableJSON(raw json.RawMessage) string {
	var text bytes.Buffer
	if len(raw) > maxIndented || json.Indent(&text, raw, "", "  ") != nil || text.Len() > maxIndented {
		text.Reset()
		if json.Compact(&text, raw) != nil {
			return "{}"
		}
	}
	var out strings.Builder
	for _, r := range text.String() {
		if r < utf8.RuneSelf && r != '\x7f' || mask.Visible(string(r)) == string(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}
