package config

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/approvals/textfile"
)

// A decoder fills structs from the YAML library's syntax tree. The library's
// own decoding would read +15550100001 and 007 as numbers, quote lines that
// hold secrets, and forget where each value stood.
type decoder struct {
	// lines holds the line of each path, such as "people[0].phone".
	lines   map[string]int
	anchors map[string]ast.Node
	secrets []string
	// makesUpSecrets is set when nothing that is read will be served or sent.
	makesUpSecrets bool
}

func parse(data []byte) (*decoder, ast.Node, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, nil, err
	}
	source := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))
	file, err := parser.ParseBytes([]byte(source), 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok {
		err = fmt.Errorf("line %d: not valid YAML: %s", syntax.GetToken().Position.Line, mask.Text(syntax.GetMessage()))
		return nil, nil, withFalseSpace(err, source)
	} else if err != nil {
		return nil, nil, errors.New("it is not valid YAML")
	}
	docs := slices.DeleteFunc(file.Docs, func(doc *ast.DocumentNode) bool { return doc.Body == nil || doc.Body.Type() == ast.DirectiveType })
	switch {
	case len(docs) == 0:
		return nil, nil, errors.New("it is empty")
	case len(docs) > 1:
		return nil, nil, fmt.Errorf("line %d: a second YAML document starts here, and would be ignored", lineOf(docs[1].Body))
	}
	d := &decoder{lines: map[string]int{}, anchors: map[string]ast.Node{}}
	for _, node := range ast.Filter(ast.AnchorType, docs[0].Body) {
		anchor := node.(*ast.AnchorNode)
		d.anchors[anchor.Name.GetToken().Value] = anchor.Value
	}
	return d, docs[0].Body, nil
}

func lineOf(node ast.Node) int { return node.GetToken().Position.Line }

// blame puts the line of path, or of the nearest thing around it, before err.
func (d *decoder) blame(path string, err error) error {
	if err == nil {
		return nil
	}
	for around := path; around != ""; around = around[:max(strings.LastIndexAny(around, ".["), 0)] {
		if line, known := d.lines[around]; known {
			return fmt.Errorf("line %d: %s: %w", line, path, err)
		}
	}
	return fmt.Errorf("%s: %w", cmp.Or(path, "the top level"), err)
}

// resolve follows anchors, aliases and tags to a value.
func (d *decoder) resolve(node ast.Node, path string) (ast.Node, error) {
	if len(path) > 500 {
		return nil, errors.New("an alias contains itself")
	}
	for range 10 {
		switch n := node.(type) {
		case *ast.AnchorNode:
			node = n.Value
		case *ast.TagNode:
			// The library takes the "!" of an unquoted `when: !(…)` for a tag,
			// and dropping that would turn the rule round.
			if !strings.HasPrefix(n.Start.Value, "!!") {
				return nil, d.blame(path, errors.New(`a value that starts with "!" needs quotes`))
			}
			node = n.Value
		case *ast.AliasNode:
			node = d.anchors[n.Value.GetToken().Value]
			if node == nil {
				return nil, d.blame(path, errors.New(`there is no such anchor; a value that starts with "*" needs quotes`))
			}
		case *ast.LiteralNode:
			return n.Value, nil
		default:
			return node, nil
		}
	}
	return nil, d.blame(path, errors.New("an alias leads to itself"))
}

// eachMember visits a mapping's members, those that it merges in with << first.
func (d *decoder) eachMember(node ast.Node, path string, visit func(key, path string, value ast.Node) error) error {
	node, err := d.resolve(node, path)
	if err != nil {
		return err
	}
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		return cmp.Or(checkKeySpaces(node.GetToken()), d.blame(path, errors.New(`it must be a section of "key: value" lines`)))
	}
	for _, member := range mapping.Values {
		if member.Key.IsMergeKey() {
			err = cmp.Or(err, d.eachMember(member.Value, path+".<<", func(key, _ string, value ast.Node) error {
				return visit(key, strings.TrimPrefix(path+"."+key, "."), value)
			}))
		}
	}
	for _, member := range mapping.Values {
		if key := member.Key.GetToken().Value; err == nil && !member.Key.IsMergeKey() {
			inner := strings.TrimPrefix(path+"."+key, ".")
			d.lines[inner] = lineOf(member.Key)
			if err := checkKeySpaces(member.Key.GetToken()); err != nil {
				return err
			}
			err = visit(key, inner, member.Value)
		}
	}
	return err
}

func (d *decoder) decode(node ast.Node, path string, into reflect.Value) error {
	node, err := d.resolve(node, path)
	if err != nil || node.Type() == ast.NullType {
		into.SetZero()
		return err
	}
	switch target := into.Addr().Interface().(type) {
	case *ast.Node:
		*target = node
		return nil
	case **string: // A body, which may also be written as YAML.
		tree, err := d.asJSON(node, path)
		*target = new(tree.String())
		return err
	}
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		return d.decode(node, path, into.Elem())
	case reflect.Struct:
		return d.decodeStruct(node, path, into)
	case reflect.Map:
		into.Set(reflect.MakeMap(into.Type()))
		return d.eachMember(node, path, func(key, path string, value ast.Node) error {
			item := reflect.New(into.Type().Elem()).Elem()
			err := d.decode(value, path, item)
			into.SetMapIndex(reflect.ValueOf(key), item)
			return err
		})
	case reflect.Slice:
		return d.decodeList(node, path, into)
	default:
		text, err := d.text(node, path)
		return cmp.Or(err, d.blame(path, setScalar(into, text)))
	}
}

func fieldsOf(v reflect.Value, fields map[string]reflect.Value) map[string]reflect.Value {
	for field, value := range v.Fields() {
		if tag := field.Tag.Get("yaml"); tag == ",inline" {
			fieldsOf(value, fields)
		} else if tag != "" && tag != "-" {
			fields[tag] = value
		}
	}
	return fields
}

func (d *decoder) decodeStruct(node ast.Node, path string, into reflect.Value) error {
	fields := fieldsOf(into, map[string]reflect.Value{})
	return d.eachMember(node, path, func(key, path string, value ast.Node) error {
		field, known := fields[key]
		if !known {
			return d.unknownKey(key, path, slices.Sorted(maps.Keys(fields)))
		}
		return d.decode(value, path, field)
	})
}

var keyShape = regexp.MustCompile(`^[\pL_ -]{1,24}$`)

func (d *decoder) unknownKey(key, path string, known []string) error {
	if !keyShape.MatchString(key) { // It may be a secret that lacks the space after its colon.
		key = "…"
	}
	return fmt.Errorf("line %d: unknown key %q; the keys here are %s", d.lines[path], key, strings.Join(known, ", "))
}

func (d *decoder) decodeList(node ast.Node, path string, into reflect.Value) error {
	items := []ast.Node{node} // One name stands for a list of one.
	if list, ok := node.(*ast.SequenceNode); ok {
		items = list.Values
	} else if into.Type().Elem().Kind() != reflect.String {
		return d.blame(path, errors.New(`it must be a list, with "-" before each entry`))
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		inner := fmt.Sprintf("%s[%d]", path, i)
		d.lines[inner] = lineOf(item)
		if err := d.decode(item, inner, into.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

var (
	variable   = regexp.MustCompile(`\$?\$\{(\w+)\}`)
	secretPath = regexp.MustCompile(`(?i)(?:token|secret|password|\.key|authorization)$`)
)

// text returns a scalar just as it was written, with ${NAME} read from the
// environment. $${NAME} is ${NAME} itself.
func (d *decoder) text(node ast.Node, path string) (text string, err error) {
	if _, scalar := node.(ast.ScalarNode); !scalar {
		return "", d.blame(path, errors.New("it must be one value; put it in quotes if it has brackets, braces or a colon"))
	}
	if err := checkSpaces(node.GetToken(), path); err != nil {
		return "", d.blame(path, err)
	}
	text = variable.ReplaceAllStringFunc(node.GetToken().Value, func(match string) string {
		if strings.HasPrefix(match, "$$") {
			return match[1:]
		}
		name := match[2 : len(match)-1]
		value, set := os.LookupEnv(name)
		if !set && d.makesUpSecrets && holdsSecret(path) {
			return madeUpSecret(name)
		}
		if !set {
			err = d.blame(path, fmt.Errorf("the environment variable %s is not set", name))
		}
		return strings.TrimRight(value, "\r\n")
	})
	if secretPath.MatchString(path) {
		text = strings.TrimSpace(text)
		d.secrets = append(d.secrets, text)
	}
	return text, err
}

func setScalar(into reflect.Value, text string) error {
	if parsed, ok := into.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return parsed.UnmarshalText([]byte(text))
	}
	switch into.Kind() {
	case reflect.Bool:
		value, known := map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}[strings.ToLower(text)]
		if into.SetBool(value); !known {
			return fmt.Errorf("%q is neither true nor false", text)
		}
	case reflect.Int:
		value, err := strconv.ParseInt(text, 10, 32)
		if into.SetInt(value); err != nil {
			return fmt.Errorf("%q is not a whole number", text)
		}
	default:
		into.SetString(text)
	}
	return nil
}

func (d *decoder) asJSON(node ast.Node, path string) (out *jsontree.Node, err error) {
	if node, err = d.resolve(node, path); err != nil {
		return nil, err
	}
	out = &jsontree.Node{Kind: jsontree.Object}
	add := func(key, path string, value ast.Node) error {
		child, err := d.asJSON(value, path)
		if err == nil {
			child.Name, out.Children = key, append(out.Children, child)
		}
		return err
	}
	switch n := node.(type) {
	case *ast.MappingNode:
		return out, d.eachMember(n, path, add)
	case *ast.SequenceNode:
		for out.Kind = jsontree.Array; err == nil && len(out.Children) < len(n.Values); {
			err = add("", path+"[]", n.Values[len(out.Children)])
		}
		return out, err
	case *ast.NullNode:
		return jsontree.Parse(nil), nil
	}
	text, err := d.text(node, path)
	if _, quoted := node.(*ast.StringNode); !quoted && jsontree.Check([]byte(text)) == nil {
		return jsontree.Parse([]byte(text)), err
	}
	return &jsontree.Node{Kind: jsontree.String, Text: text}, err
}
