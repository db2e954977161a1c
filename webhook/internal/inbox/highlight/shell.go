package highlight

import (
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// maxScript bounds the depth to which a script can make the parser recurse.
const maxScript = 16 << 10

// shellMarks parses a script as a shell would, so that every program it runs
// stands out, and nothing that runs can pass for a string or a remark. A script
// that does not parse stays plain.
func shellMarks(script string) []mark {
	if len(script) > maxScript {
		return nil
	}
	file, err := syntax.NewParser(syntax.KeepComments(true)).Parse(strings.NewReader(script), "")
	if err != nil {
		return nil
	}
	var marks []mark
	add := func(class string, node syntax.Node) {
		marks = append(marks, mark{int(node.Pos().Offset()), int(node.End().Offset()), class})
	}
	addLiterals := func(class string, parts []syntax.WordPart) {
		for _, part := range parts {
			if literal, ok := part.(*syntax.Lit); ok {
				add(class, literal)
			}
		}
	}
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.CallExpr:
			if len(node.Args) > 0 {
				addLiterals("program", node.Args[0].Parts)
			}
		case *syntax.BinaryCmd:
			start := int(node.OpPos.Offset())
			marks = append(marks, mark{start, start + len(node.Op.String()), "keyword"})
		case *syntax.DblQuoted:
			addLiterals("string", node.Parts)
		case *syntax.SglQuoted:
			add("string", node)
		case *syntax.ParamExp:
			if node.Param != nil {
				add("number", node.Param)
			}
		case *syntax.Comment:
			add("remark", node)
		}
		return true
	})
	slices.SortFunc(marks, func(a, b mark) int { return a.start - b.start })
	return marks
}
