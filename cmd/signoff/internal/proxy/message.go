package proxy

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

const (
	methodCall      = "tools/call"
	methodCancelled = "notifications/cancelled"

	codeParseError     = -32700
	codeInvalidRequest = -32600

	// maxLine is the most that a client may send in one message.
	maxLine = 64 << 20
)

var errTooLong = fmt.Errorf("the message is over the limit of %d MiB", maxLine>>20)

// lenient takes what clients really send, such as half of a surrogate pair.
// Repeated names are looked for where they matter, by [object.checkNames].
var lenient = []jsontext.Options{jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)}

// readLine returns a line with its end. One that is too long is skipped whole.
func readLine(r *bufio.Reader) ([]byte, error) {
	var line []byte
	for {
		part, err := r.ReadSlice('\n')
		if len(line) <= maxLine {
			line = append(line, part...)
		}
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
		case len(line) > maxLine:
			return nil, errTooLong
		case len(line) > 0:
			return line, nil // An error comes again.
		default:
			return nil, err
		}
	}
}

// An object is a JSON object's members in order, each value as it was written.
type object []member

type member struct {
	name  string
	value jsontext.Value
}

// parseObject returns nil for anything but an object.
func parseObject(raw jsontext.Value) object {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(raw), lenient...)
	if token, err := decoder.ReadToken(); err != nil || token.Kind() != '{' {
		return nil
	}
	members := object{}
	for decoder.PeekKind() != '}' {
		token, err := decoder.ReadToken()
		if err != nil {
			return nil
		}
		name := token.String()
		value, err := decoder.ReadValue()
		if err != nil {
			return nil
		}
		members = append(members, member{name, value.Clone()})
	}
	return members
}

func (o object) get(name string) jsontext.Value {
	for _, m := range o {
		if m.name == name {
			return m.value
		}
	}
	return nil
}

// text returns a member that is a well-formed string.
func (o object) text(name string) (string, bool) {
	node := jsontree.Parse(o.get(name))
	if node.Kind != jsontree.String {
		return "", false
	}
	return node.Text, true
}

// with encodes the object with one member set.
func (o object) with(name string, value jsontext.Value) jsontext.Value {
	others := slices.DeleteFunc(slices.Clone(o), func(m member) bool { return m.name == name })
	out := []byte{'{'}
	for i, m := range append(others, member{name, value}) {
		if i > 0 {
			out = append(out, ',')
		}
		out, _ = jsontext.AppendQuote(out, m.name) // A decoded name is valid UTF-8.
		out = append(append(out, ':'), m.value...)
	}
	return append(out, '}')
}

// checkNames refuses an object in which a server could find another value for
// one of names than the proxy does.
func (o object) checkNames(names ...string) error {
	seen := map[string]bool{}
	for _, m := range o {
		meant := loosely(m.name)
		if !slices.Contains(names, meant) {
			continue
		}
		if m.name != meant || seen[meant] {
			return fmt.Errorf("%q must appear once, and be spelt just so", meant)
		}
		seen[meant] = true
	}
	return nil
}

// loosely reads a name as the most forgiving servers do: in any case, without
// punctuation, and only up to a NUL.
func loosely(name string) string {
	name, _, _ = strings.Cut(name, "\x00")
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, name)
}

// message is one JSON-RPC message from the client.
type message struct {
	members object
	id      jsontext.Value
	method  string
	params  object
	// tool is set for a tools/call.
	tool string
}

// parseMessage refuses what a server might take for a call other than the one
// that the proxy sees. It returns what it could read, even then.
func parseMessage(raw jsontext.Value) (*message, error) {
	members := parseObject(raw)
	m := &message{members: members, id: members.get("id")}
	if members == nil {
		return m, errors.New("a message must be an object")
	}
	if err := members.checkNames("id", "method", "params"); err != nil {
		return m, err
	}
	method, isText := members.text("method")
	if !isText && members.get("method") != nil {
		return m, errors.New("the method must be a string")
	}
	m.method = method
	if method == methodCancelled {
		m.params = parseObject(members.get("params"))
	}
	if loosely(method) != loosely(methodCall) {
		return m, nil
	}
	if method != methodCall {
		return m, errors.New("the method must be spelt " + methodCall)
	}
	m.params = parseObject(members.get("params"))
	m.tool, _ = m.params.text("name")
	if m.tool == "" || strings.ContainsFunc(m.tool, unicode.IsControl) {
		return m, errors.New("a call must name its tool")
	}
	return m, m.params.checkNames("name", "arguments")
}

// idKey is the same for all ways of writing an id.
func idKey(id jsontext.Value) string { return fmt.Sprintf("%#v", jsontree.Parse(id).Value()) }

// response is an answer that the proxy gives in the server's place.
type response struct {
	Version string          `json:"jsonrpc"`
	ID      json.RawMessage `json:"id"`
	Result  *toolResult     `json:"result,omitzero"`
	Error   *rpcError       `json:"error,omitzero"`
}

type rpcError struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

type toolResult struct {
	// ResultType is required by newer revisions of MCP, and ignored by older ones.
	ResultType string        `json:"resultType"`
	Content    []textContent `json:"content"`
	IsError    bool          `json:"isError"`
}

type textContent struct {
	Type string `json:"type"`
	Text string `json:"text"`
}

func refusal(id jsontext.Value, code int, cause error) response {
	problem := &rpcError{Code: code, Message: "signoff proxy did not pass this on: " + cause.Error()}
	return response{Version: "2.0", ID: json.RawMessage(id), Error: problem}
}

// toolError is what the model reads, unlike a refusal.
func toolError(id jsontext.Value, text string) response {
	result := &toolResult{ResultType: "complete", Content: []textContent{{Type: "text", Text: text}}, IsError: true}
	return response{Version: "2.0", ID: json.RawMessage(id), Result: result}
}

// arguments are {} where the call has none.
func (m *message) arguments() jsontext.Value {
	if arguments := m.params.get("arguments"); cmp.Or(arguments.Kind(), 'n') != 'n' {
		return arguments
	}
	return jsontext.Value("{}")
}

// withRemark adds a text to the result in a server's answer, if it has content.
func withRemark(answer object, text string) (jsontext.Value, bool) {
	result := parseObject(answer.get("result"))
	var content []json.RawMessage
	if json.Unmarshal(result.get("content"), &content) != nil {
		return nil, false
	}
	content = append(content, encode(textContent{Type: "text", Text: text}))
	return answer.with("result", result.with("content", encode(content))), true
}

// encode is for values made of strings and of JSON that has been read.
func encode(value any) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}
