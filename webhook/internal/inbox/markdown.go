package inbox

import (
	"bytes"
	"html/template"
	"reflect"
	"slices"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/renderer/html"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// safeMarkdown knows no HTML, which therefore shows as the text that it is.
var safeMarkdown = goldmark.New(goldmark.WithRendererOptions(html.WithHardWraps()), goldmark.WithParser(parser.NewParser(
	parser.WithBlockParsers(without(parser.DefaultBlockParsers(), parser.NewHTMLBlockParser())...),
	parser.WithInlineParsers(without(parser.DefaultInlineParsers(), parser.NewRawHTMLParser())...),
)))

func without(parsers []util.PrioritizedValue, unwanted any) []util.PrioritizedValue {
	return slices.DeleteFunc(parsers, func(p util.PrioritizedValue) bool {
		return reflect.TypeOf(p.Value) == reflect.TypeOf(unwanted)
	})
}

// markdown renders a comment. An image becomes a link, so that nothing is
// fetched, and a link that is not to the web or to mail becomes its text.
func markdown(comment string) (template.HTML, error) {
	source := []byte(visible(comment))
	document := safeMarkdown.Parser().Parse(text.NewReader(source))
	var links []ast.Node
	_ = ast.Walk(document, func(n ast.Node, entering bool) (ast.WalkStatus, error) { // This walker never fails.
		if entering && (n.Kind() == ast.KindImage || n.Kind() == ast.KindLink || n.Kind() == ast.KindAutoLink) {
			links = append(links, n)
		}
		return ast.WalkContinue, nil
	})
	for _, n := range links {
		defuse(n, source)
	}
	var out strings.Builder
	err := safeMarkdown.Renderer().Render(&out, source, document)
	return template.HTML(mask.Visible(out.String())), err // An entity may have spelt an invisible character.
}

func defuse(n ast.Node, source []byte) {
	link := ast.NewLink()
	switch n := n.(type) {
	case *ast.Image:
		link.Destination = n.Destination
	case *ast.Link:
		link.Destination = n.Destination
	case *ast.AutoLink:
		link.Destination = n.URL(source)
		link.AppendChild(link, ast.NewString(n.Label(source)))
	}
	for n.HasChildren() {
		link.AppendChild(link, n.FirstChild())
	}
	parent := n.Parent()
	parent.ReplaceChild(parent, n, link)
	if !isSafe(link.Destination) {
		for link.HasChildren() {
			parent.InsertBefore(parent, link, link.FirstChild())
		}
		parent.RemoveChild(parent, link)
	}
}

func isSafe(url []byte) bool {
	return slices.ContainsFunc([]string{"https://", "http://", "mailto:"}, func(scheme string) bool {
		return bytes.HasPrefix(url, []byte(scheme))
	})
}
