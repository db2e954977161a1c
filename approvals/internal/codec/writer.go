package codec

import (
	"encoding/binary"
	"reflect"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// A Writer builds what [Encode] would give for a struct, one member at a time.
// It is for the few types that every request encodes, where reflection would be
// a seventh of the server's work. Each of them has a test that compares the two.
//
// Names must need no escaping. A method ending in IfAny is that of a field
// tagged omitzero.
type Writer struct {
	data []byte
	// member is where the last member starts, and value where its value does.
	member, value int
	err           error
}

// NewWriter starts an object at the end of data.
func NewWriter(data []byte) Writer { return Writer{data: append(data, '{')} }

// Finish ends the object, and returns it or the first error.
func (w *Writer) Finish() ([]byte, error) {
	if w.err != nil {
		return nil, w.err
	}
	return append(w.data, '}'), nil
}

func (w *Writer) name(name string) {
	w.member = len(w.data)
	w.separate()
	w.data = append(w.data, '"')
	w.data = append(w.data, name...)
	w.data = append(w.data, '"', ':')
	w.value = len(w.data)
}

func (w *Writer) separate() {
	if last := w.data[len(w.data)-1]; last != '{' && last != '[' {
		w.data = append(w.data, ',')
	}
}

// Object starts a member that is an object, which [Writer.EndObject] ends.
func (w *Writer) Object(name string) {
	w.name(name)
	w.data = append(w.data, '{')
}

// Item starts an object in a list, which [Writer.EndObject] ends.
func (w *Writer) Item() {
	w.separate()
	w.data = append(w.data, '{')
}

// EndObject ends the innermost object.
func (w *Writer) EndObject() { w.data = append(w.data, '}') }

// List starts a member that is a list of objects, which [Writer.EndList] ends.
func (w *Writer) List(name string) {
	w.name(name)
	w.data = append(w.data, '[')
}

// EndList ends the innermost list.
func (w *Writer) EndList() { w.data = append(w.data, ']') }

// Text writes a string.
func (w *Writer) Text(name, text string) {
	w.name(name)
	w.data = appendQuoted(w.data, text)
}

// TextIfAny writes a string that is not empty.
func (w *Writer) TextIfAny(name, text string) {
	if text != "" {
		w.Text(name, text)
	}
}

// Texts writes a list of strings, unless it is empty.
func (w *Writer) Texts(name string, texts []string) {
	if len(texts) == 0 {
		return
	}
	w.List(name)
	for _, text := range texts {
		w.separate()
		w.data = appendQuoted(w.data, text)
	}
	w.EndList()
}

// Int writes a number.
func (w *Writer) Int(name string, number int) {
	w.name(name)
	w.data = strconv.AppendInt(w.data, int64(number), 10)
}

// IntIfAny writes a number that is not 0.
func (w *Writer) IntIfAny(name string, number int) {
	if number != 0 {
		w.Int(name, number)
	}
}

// Bool writes true or false.
func (w *Writer) Bool(name string, value bool) {
	w.name(name)
	w.data = strconv.AppendBool(w.data, value)
}

// Flag writes true, or nothing.
func (w *Writer) Flag(name string, set bool) {
	if set {
		w.Bool(name, true)
	}
}

// Null writes null.
func (w *Writer) Null(name string) {
	w.name(name)
	w.data = append(w.data, "null"...)
}

// Time writes a time.
func (w *Writer) Time(name string, at time.Time) {
	w.name(name)
	data, err := at.AppendText(append(w.data, '"'))
	w.take(append(data, '"'), err)
}

// TimeIfAny writes a time that is not zero.
func (w *Writer) TimeIfAny(name string, at time.Time) {
	if !at.IsZero() {
		w.Time(name, at)
	}
}

// JSON writes a user's JSON without its spacing, or null if it is nil.
func (w *Writer) JSON(name string, raw []byte) {
	if raw == nil {
		w.Null(name)
		return
	}
	w.name(name)
	w.take(jsontext.AppendFormat(w.data, raw, options))
}

// JSONIfAny writes a user's JSON that is not nil.
func (w *Writer) JSONIfAny(name string, raw []byte) {
	if raw != nil {
		w.JSON(name, raw)
	}
}

// Value writes anything, by reflection. It is for what most requests lack.
func (w *Writer) Value(name string, value any) {
	w.name(name)
	data, err := json.Marshal(value, options)
	w.take(append(w.data, data...), err)
}

// WriteIfAny writes what a pointer leads to, unless it is nil.
func WriteIfAny[T any](w *Writer, name string, value *T) {
	if value != nil {
		w.Value(name, value)
	}
}

// WriteUnlessZero writes a struct that has a field set.
func WriteUnlessZero[T any](w *Writer, name string, value *T) {
	if !reflect.ValueOf(value).Elem().IsZero() {
		w.Value(name, *value)
	}
}

// WriteList writes a list, unless it is empty.
func WriteList[T any](w *Writer, name string, list []T) {
	if len(list) > 0 {
		w.Value(name, list)
	}
}

// OmitEmpty takes back the member that was just written if its value is null,
// "", {} or [], as the tag omitempty does.
func (w *Writer) OmitEmpty() {
	switch string(w.data[w.value:]) {
	case `null`, `""`, `{}`, `[]`:
		w.data = w.data[:w.member]
	}
}

func (w *Writer) take(data []byte, err error) {
	if err == nil {
		w.data = data
	} else if w.err == nil {
		w.err = encodingError(err)
	}
}

func appendQuoted(data []byte, text string) []byte {
	if !isPlain(text) {
		data, _ = jsontext.AppendQuote(data, text) // The only error is invalid UTF-8, which it has replaced.
		return data
	}
	data = append(data, '"')
	data = append(data, text...)
	return append(data, '"')
}

// isPlain reports whether text is ASCII that needs no escape. It looks at eight
// bytes at once: subtracting n from each sets the top bit of any that is below n.
func isPlain(text string) bool {
	const each, tops = 0x0101010101010101, 0x8080808080808080
	for ; len(text) >= 8; text = text[8:] {
		word := binary.LittleEndian.Uint64([]byte(text[:8]))
		controls := word - ' '*each
		quotes := (word ^ ('"' * each)) - each
		backslashes := (word ^ ('\\' * each)) - each
		if (word|controls|quotes|backslashes)&tops != 0 {
			return false
		}
	}
	for _, c := range []byte(text) {
		if c < ' ' || c == '"' || c == '\\' || c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
