package sources

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/vm"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// scope is what an expression sees.
type scope struct {
	Body    any               `expr:"body"`
	Headers map[string]string `expr:"headers"` // By lower-case name.
	Item    any               `expr:"item"`
	Source  string            `expr:"source"`
}

// expression is one key of a mapping. A nil one gives nothing.
type expression struct {
	key     string
	text    string
	program *vm.Program
}

func compile(key, text string) (*expression, error) {
	options := []expr.Option{
		expr.Env(scope{}),
		expr.Patch(headerNames{}),
		expr.Function("required", required, new(func(any) any)),
		expr.Function("string", func(args ...any) (any, error) { return plainly(args[0]), nil }, new(func(any) string)),
	}
	if strings.HasSuffix(key, "when") {
		options = append(options, expr.AsBool())
	}
	program, err := expr.Compile(text, options...)
	if err == nil {
		return &expression{key: key, text: strings.Join(strings.Fields(text), " "), program: program}, nil
	}
	if strings.HasSuffix(key, "when") {
		return nil, errors.New(firstLine(err))
	}
	return nil, fmt.Errorf(`%s; this is an expression, so plain text needs two pairs of quotes, as in '"deploy"'`, firstLine(err))
}

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}

func required(args ...any) (any, error) {
	if args[0] == nil || args[0] == "" {
		return nil, errors.New("a required value is missing")
	}
	return args[0], nil
}

// plainly stands in for Expr's string(), which would show an amount as 2.5e+06.
func plainly(value any) string {
	if number, isFloat := value.(float64); isFloat {
		return strconv.FormatFloat(number, 'f', -1, 64)
	}
	return fmt.Sprint(value)
}

// headerNames lets an expression write a header's name in any case.
type headerNames struct{}

func (headerNames) Visit(node *ast.Node) {
	var of, name ast.Node
	switch n := (*node).(type) {
	case *ast.MemberNode:
		of, name = n.Node, n.Property
	case *ast.BinaryNode: // "name" in headers
		of, name = n.Right, n.Left
	}
	variable, isVariable := of.(*ast.IdentifierNode)
	literal, isLiteral := name.(*ast.StringNode)
	if isVariable && isLiteral && variable.Value == "headers" {
		literal.Value = strings.ToLower(literal.Value)
	}
}

// valueOf is [jsontree.Node.Value], except that a number which Go would round
// keeps its digits: two ids must not become one, nor an amount another.
func valueOf(node *jsontree.Node) any {
	switch node.Kind {
	case jsontree.Array:
		items := make([]any, len(node.Children))
		for i, child := range node.Children {
			items[i] = valueOf(child)
		}
		return items
	case jsontree.Object:
		members := make(map[string]any, len(node.Children))
		for _, child := range node.Children {
			members[child.Name] = valueOf(child)
		}
		return members
	}
	value := node.Value()
	if number, isFloat := value.(float64); isFloat && !holdsExactly(number, node.Text) {
		return json.Number(node.Text)
	}
	return value
}

func holdsExactly(number float64, literal string) bool {
	const safeDigits = 15
	if len(literal) <= safeDigits {
		return !math.IsInf(number, 0)
	}
	return strings.Contains(literal, ".") && strconv.FormatFloat(number, 'f', -1, 64) == literal
}

// refuse blames the expression. The cause may quote the body.
func (e *expression) refuse(cause string) error {
	cause = notifiers.Clip(mask.Text(cause), 300, notifiers.Length)
	message := fmt.Sprintf("This body cannot be mapped. The expression %s (%s) failed: %s.", e.key, mask.Text(e.text), cause)
	return &edge.Failure{Status: http.StatusUnprocessableEntity, Message: message, Field: e.key}
}

func (e *expression) value(in scope) (any, error) {
	if e == nil {
		return nil, nil
	}
	value, err := expr.Run(e.program, in)
	if err != nil {
		return nil, e.refuse(firstLine(err))
	}
	return value, nil
}

// holds returns fallback if there is no expression.
func (e *expression) holds(in scope, fallback bool) (bool, error) {
	value, err := e.value(in)
	if e == nil || err != nil {
		return fallback, err
	}
	holds, isBool := value.(bool)
	if !isBool {
		return false, e.refuse("it gave neither true nor false")
	}
	return holds, nil
}

// asText takes a string or a number, and nothing as "".
func (e *expression) asText(in scope) (string, error) {
	value, err := e.value(in)
	switch value.(type) {
	case nil:
		return "", err
	case string, int, float64, json.Number:
		return plainly(value), nil
	}
	return "", e.refuse("it gave something other than text")
}

// asJSON returns nil for nothing.
func (e *expression) asJSON(in scope) ([]byte, error) {
	value, err := e.value(in)
	if value == nil {
		return nil, err
	}
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return nil, e.refuse("it gave something that JSON cannot hold")
	}
	return []byte(strings.TrimSpace(out.String())), nil
}
