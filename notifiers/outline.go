package notifiers

import (
	"regexp"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// outlineDepth is where an outline stops indenting and writes JSON.
const outlineDepth = 8

// Outline writes JSON as indented "name: value" lines, with invisible
// characters made visible. No value can pass for another name, or for a value
// of another type. It is empty for no JSON, null and {}.
func Outline(raw []byte) string { return outlineOf(jsontree.Parse(raw)) }

func outlineOf(root *jsontree.Node) string {
	if root.Kind == jsontree.Null || root.Kind == jsontree.Object && len(root.Children) == 0 {
		return ""
	}
	var out strings.Builder
	outline(&out, root, 0)
	return strings.TrimLeft(out.String(), " \n")
}

// outline writes what follows a value's name or dash.
func outline(out *strings.Builder, n *jsontree.Node, depth int) {
	indent := "\n" + strings.Repeat("  ", depth)
	switch {
	case n.Kind == jsontree.String && strings.Contains(n.Text, "\n"):
		indent += "| "
		out.WriteString(indent + strings.ReplaceAll(visible(n.Text), "\n", indent))
	case n.Kind == jsontree.String && !ambiguousValue.MatchString(n.Text):
		out.WriteString(" " + line(n.Text))
	case len(n.Children) == 0 || depth == outlineDepth:
		out.WriteString(" " + line(string(n.JSON())))
	default:
		for _, child := range n.Children {
			if n.Kind == jsontree.Array {
				out.WriteString(indent + "-")
			} else {
				out.WriteString(indent + memberName(child) + ":")
			}
			outline(out, child, depth+1)
		}
	}
}

// memberName quotes a name that could pass for something else.
func memberName(member *jsontree.Node) string {
	if ambiguousName.MatchString(member.Name) {
		return line(string((&jsontree.Node{Kind: jsontree.String, Text: member.Name}).JSON()))
	}
	return line(member.Name)
}

var (
	ambiguousValue = regexp.MustCompile(`^(?:|true|false|null|-?\d+(?:\.\d+)?|[\s"\[{].*|.*\s)$`)
	ambiguousName  = regexp.MustCompile(`^$|^[\s"|-]|[:\n]`)
)

// PayloadBeyondText returns the payload less the members title, summary and
// risks, where they say exactly what the request's own fields already do.
func PayloadBeyondText(c *approvals.Content) []byte {
	if payload := payloadBeyondText(c); payload.Kind == jsontree.Object {
		return payload.JSON()
	}
	return c.Payload
}

func payloadBeyondText(c *approvals.Content) *jsontree.Node {
	payload := jsontree.Parse(c.Payload)
	if payload.Kind != jsontree.Object {
		return payload
	}
	isText := func(n *jsontree.Node, text string) bool {
		return n.Kind == jsontree.String && n.Text == text && text != ""
	}
	payload.Children = slices.DeleteFunc(payload.Children, func(n *jsontree.Node) bool {
		return n.Name == "title" && isText(n, c.Title) || n.Name == "summary" && (isText(n, c.Description) || isText(n, c.Title)) ||
			n.Name == "risks" && n.Kind == jsontree.Array && len(c.Risks) > 0 && slices.EqualFunc(n.Children, c.Risks, isText)
	})
	return payload
}
