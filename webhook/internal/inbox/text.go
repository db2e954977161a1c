package inbox

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html/template"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/renderer/html"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// functions are the templates' ways of showing things. Users' text goes through
// text, line, outline or markdown, each of which makes invisible characters visible.
func (s *server) functions() template.FuncMap {
	return template.FuncMap{
		"text": mask.Visible, "line": mask.Line, "markdown": markdown, "editable": editable,
		"outline":  func(raw json.RawMessage) string { return notifiers.Outline(raw) },
		"details":  func(a *approvals.Approval) string { return notifiers.Outline(notifiers.PayloadBeyondText(&a.Content)) },
		"about":    notifiers.About,
		"standing": notifiers.Standing,
		"deed":     notifiers.Deed,
		"statuses": approvals.Statuses,
		"status":   statusName,
		"root":     func() string { return s.root },
		"base":     s.Links.Base,
		"seal":     func(payload string) string { return s.Links.MAC("payload", payload) },
		"ago":      func(t time.Time) string { return ago(s.Service.Now().Sub(t)) },
		"stamp":    func(t time.Time) string { return t.UTC().Format(time.RFC3339) },
	}
}

func statusName(status approvals.Status) string {
	if status == approvals.StatusRevisionRequested {
		return "changes requested"
	}
	return string(status)
}

func ago(d time.Duration) string {
	if d < time.Minute {
		return "just now"
	}
	return span(d) + " ago"
}

func span(d time.Duration) string {
	count, unit := int(d.Seconds()), "second"
	switch {
	case d >= 24*time.Hour:
		count, unit = int(d.Hours()/24), "day"
	case d >= time.Hour:
		count, unit = int(d.Hours()), "hour"
	case d >= time.Minute:
		count, unit = int(d.Minutes()), "minute"
	}
	if count != 1 {
		unit += "s"
	}
	return fmt.Sprint(count, " ", unit)
}

// editable writes JSON for a text box, with invisible characters as JSON's own escapes.
func editable(raw json.RawMessage) string {
	var indented bytes.Buffer
	if json.Indent(&indented, raw, "", "  ") != nil {
		return "{}"
	}
	var out strings.Builder
	for _, r := range indented.String() {
		if mask.Visible(string(r)) == string(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}

// safeMarkdown knows no HTML, which therefore shows as the text that it is.
var safeMarkdown = goldmark.New(goldmark.WithRendererOptions(html.WithHardWraps()), goldmark.WithParser(parser.NewParser(
	parser.WithBlockParsers(without(parser.DefaultBlockParsers(), parser.NewHTMLBlockParser())...),
	parser.WithInlineParsers(without(parser.DefaultInlineParsers(), parser.NewRawHTMLParser())...),
)))

func without(parsers []util.PrioritizedValue, unwanted any) []util.PrioritizedValue {
	return slices.DeleteFunc(parsers, func(p util.PrioritizedValue) bool { return reflect.TypeOf(p.Value) == reflect.TypeOf(unwanted) })
}

// markdown renders a comment. An image becomes a link, so that nothing is
// fetched, and a link that is not to the web or to mail becomes its text.
func markdown(comment string) (template.HTML, error) {
	source := []byte(mask.Visible(comment))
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
	safe := func(url []byte) bool {
		return slices.ContainsFunc([]string{"https://", "http://", "mailto:"}, func(scheme string) bool { return bytes.HasPrefix(url, []byte(scheme)) })
	}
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
	if !safe(link.Destination) {
		for link.HasChildren() {
			parent.InsertBefore(parent, link, link.FirstChild())
		}
		parent.RemoveChild(parent, link)
	}
}
