package highlight

import (
	"regexp"
	"strings"
	"sync"
)

// maxScanned is how much of a program is coloured.
const maxScanned = 64 << 10

// A grammar knows a language only by its words. The groups of its pattern are a
// remark, a string, a number and a word. A string needs no end, so that no
// match has to look ahead and come back.
type grammar struct {
	pattern  *regexp.Regexp
	keywords map[string]bool
}

var groupClasses = []string{"remark", "string", "number", "keyword"}

func newGrammar(remark, quoted, keywords string) grammar {
	g := grammar{
		pattern:  regexp.MustCompile(`(?m)(` + remark + `)|(` + quoted + `)|(\b\d[\w.]*)|([\pL_][\pL\d_]*)`),
		keywords: map[string]bool{},
	}
	for word := range strings.FieldsSeq(keywords) {
		g.keywords[word] = true
	}
	return g
}

var sqlGrammar = sync.OnceValue(func() grammar {
	return newGrammar(`--(?: .*|$)`, `'[^']*'?`, `
		add all alter and as begin between by cascade case column commit concurrently constraint create database default delete
		distinct drop else end exists foreign from grant group having if in index inner insert into is join key left like limit not
		null on or order primary references rename returning revoke role rollback schema select set table then to truncate union
		unique update user using values view when where with`)
})

var codeGrammar = sync.OnceValue(func() grammar {
	return newGrammar(`(?:^|[ \t])(?:#|//)(?: .*|$)`, `"(?:[^"\\\n]|\\.)*"?|\B'(?:[^'\\\n]|\\.)*'?`, `
		async await break case catch class const continue def defer do done elif else except export false fi finally fn for from func
		function if import in let new nil none null package raise resource return struct switch then throw true try type var while with`)
})

func (g grammar) marks(text string) []mark {
	var marks []mark
	for _, match := range g.pattern.FindAllStringSubmatchIndex(text[:min(len(text), maxScanned)], maxMarks) {
		for i, class := range groupClasses {
			start, end := match[2*i+2], match[2*i+3]
			if start >= 0 && (class != "keyword" || g.keywords[strings.ToLower(text[start:end])]) {
				marks = append(marks, mark{start, end, class})
			}
		}
	}
	return marks
}
