// Package jsontree reads users' JSON without changing it: members keep their
// order and numbers their digits.
package jsontree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// maxDepth is how deeply objects and arrays may nest.
const maxDepth = 64

// Kind is the type of a JSON value.
type Kind int

// The kinds of JSON value.
const (
	Null Kind = iota
	Bool
	Number
	String
	Array
	Object
)

// Node is one JSON value.
type Node struct {
	Kind Kind
	// Name is the node's key, when its parent is an object.
	Name string
	// Text is a string's content, or the literal of any other scalar.
	Text     string
	Children []*Node
}

// Check reports why raw is not one unambiguous JSON value. A repeated key is
// refused because a policy and the requester could each read a different one.
func Check(raw []byte) error {
	if len(bytes.TrimSpace(raw)) == 0 {
		return errors.New("malformed JSON: it is empty")
	}
	if err := CheckDepth(raw); err != nil {
		return err
	}
	if jsontext.Value(raw).IsValid() {
		return nil
	}
	dec := jsontext.NewDecoder(bytes.NewBuffer(raw))
	err := dec.SkipValue()
	var syntax *jsontext.SyntacticError
	if !errors.As(err, &syntax) {
		return fmt.Errorf("malformed JSON on line %d: text follows the end of the value", lineAt(raw, dec.InputOffset()))
	}
	line := lineAt(raw, syntax.ByteOffset)
	advice := adviceFor(raw[min(int(syntax.ByteOffset), len(raw)):])
	switch {
	case advice != "":
		return fmt.Errorf("malformed JSON on line %d: %s", line, advice)
	case errors.Is(err, jsontext.ErrDuplicateName):
		return fmt.Errorf("malformed JSON on line %d: the key %q is a duplicate", line, syntax.JSONPointer.LastToken())
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("malformed JSON on line %d: it ends too early", line)
	}
	return fmt.Errorf("malformed JSON on line %d: %w", line, syntax.Err)
}

func lineAt(raw []byte, offset int64) int {
	return 1 + bytes.Count(raw[:min(int(offset), len(raw))], []byte("\n"))
}

// CheckDepth is the part of [Check] that a decoder does not do.
func CheckDepth(raw []byte) error {
	if bytes.Count(raw, []byte("{"))+bytes.Count(raw, []byte("[")) <= maxDepth {
		return nil
	}
	dec := jsontext.NewDecoder(bytes.NewBuffer(raw))
	for dec.StackDepth() <= maxDepth {
		if _, err := dec.ReadToken(); err != nil {
			return nil
		}
	}
	return fmt.Errorf("JSON is nested too deeply: the depth limit is %d", maxDepth)
}

// Parse reads JSON that has passed [Check]. Anything else, no input included,
// gives a Null node.
func Parse(raw []byte) *Node {
	node, err := read(jsontext.NewDecoder(bytes.NewBuffer(raw)))
	if err != nil {
		return &Node{Text: "null"}
	}
	return node
}

func read(dec *jsontext.Decoder) (*Node, error) {
	token, err := dec.ReadToken()
	if err != nil {
		return nil, err
	}
	switch token.Kind() {
	case '{':
		return readChildren(dec, Object, '}')
	case '[':
		return readChildren(dec, Array, ']')
	case '"':
		return &Node{Kind: String, Text: token.String()}, nil
	case '0':
		return &Node{Kind: Number, Text: token.String()}, nil
	case 't', 'f':
		return &Node{Kind: Bool, Text: token.String()}, nil
	default:
		return &Node{Text: "null"}, nil
	}
}

func readChildren(dec *jsontext.Decoder, kind Kind, end jsontext.Kind) (*Node, error) {
	node := &Node{Kind: kind}
	for dec.PeekKind() != end {
		var name string
		if kind == Object {
			token, err := dec.ReadToken()
			if err != nil {
				return nil, err
			}
			name = token.String()
		}
		child, err := read(dec)
		if err != nil {
			return nil, err
		}
		child.Name = name
		node.Children = append(node.Children, child)
	}
	_, err := dec.ReadToken()
	return node, err
}

// Get returns an object's member or an array's numbered item, or nil. It may
// be called on nil, so calls chain.
func (n *Node) Get(name string) *Node {
	if n == nil {
		return nil
	}
	for i, child := range n.Children {
		if n.Kind == Object && child.Name == name || n.Kind == Array && strconv.Itoa(i) == name {
			return child
		}
	}
	return nil
}

// String returns a scalar's text or a container's JSON, and "" for null or nil.
func (n *Node) String() string {
	switch {
	case n == nil || n.Kind == Null:
		return ""
	case n.Kind == Array || n.Kind == Object:
		return string(n.JSON())
	}
	return n.Text
}

// JSON encodes the node compactly.
func (n *Node) JSON() []byte { return n.appendTo(nil) }

func (n *Node) appendTo(out []byte) []byte {
	switch n.Kind {
	case String:
		return appendQuoted(out, n.Text)
	case Array:
		return append(n.appendChildren(append(out, '[')), ']')
	case Object:
		return append(n.appendChildren(append(out, '{')), '}')
	default:
		return append(out, n.Text...)
	}
}

func (n *Node) appendChildren(out []byte) []byte {
	for i, child := range n.Children {
		if i > 0 {
			out = append(out, ',')
		}
		if n.Kind == Object {
			out = append(appendQuoted(out, child.Name), ':')
		}
		out = child.appendTo(out)
	}
	return out
}

func appendQuoted(out []byte, text string) []byte {
	// The only error is invalid UTF-8, which AppendQuote has replaced.
	out, _ = jsontext.AppendQuote(out, text)
	return out
}

// Value converts the node to Go values. Whole numbers that fit become int, so
// that comparing large ids is exact.
func (n *Node) Value() any {
	switch n.Kind {
	case Bool:
		return n.Text == "true"
	case Number:
		if whole, err := strconv.Atoi(n.Text); err == nil {
			return whole
		}
		number, _ := strconv.ParseFloat(n.Text, 64) // Out of range gives ±Inf, which still compares rightly.
		return number
	case String:
		return n.Text
	case Array:
		items := make([]any, len(n.Children))
		for i, child := range n.Children {
			items[i] = child.Value()
		}
		return items
	case Object:
		members := make(map[string]any, len(n.Children))
		for _, child := range n.Children {
			members[child.Name] = child.Value()
		}
		return members
	default:
		return nil
	}
}

// Merge returns the object base with the members of the object overrides put
// in. If either is no object, overrides replaces base whole.
func Merge(base, overrides []byte) []byte {
	merged := Parse(base)
	changes := Parse(overrides)
	if merged.Kind != Object || changes.Kind != Object {
		return overrides
	}
	members := make(map[string]*Node, len(merged.Children))
	for _, member := range merged.Children {
		members[member.Name] = member
	}
	for _, change := range changes.Children {
		if old := members[change.Name]; old != nil {
			*old = *change
		} else {
			merged.Children = append(merged.Children, change)
		}
	}
	return merged.JSON()
}
