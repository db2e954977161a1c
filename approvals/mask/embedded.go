package mask

import (
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// embeddedJSON finds the secrets that only their place gives away, in the JSON
// objects of a text, such as a Kubernetes Secret's data and what Terraform marks.
func (s *scanner) embeddedJSON() {
	if !strings.Contains(s.text, `":`) {
		return
	}
	s.lookedAhead = 0
	for at := 0; at < len(s.text); at++ {
		if s.text[at] == '{' && s.at(skip(s.text, at+1, isSpace)) == '"' && s.mayLookAhead(at) {
			at += s.objectAt(at)
		}
	}
}

// objectAt scans the object that starts at a place, and returns how far the search may skip.
func (s *scanner) objectAt(at int) int {
	const decoderCost = 64
	decoder := jsontext.NewDecoder(strings.NewReader(s.text[at:]))
	scalars, whole := scalarsOf(decoder)
	length := int(decoder.InputOffset())
	s.lookedAhead += length + len(decoder.UnreadBuffer()) + decoderCost
	raw := []byte(s.text[at : at+length])
	if !whole || jsontree.Check(raw) != nil {
		return 0
	}
	tree := jsontree.Parse(raw)
	t := treeScanner{policy: s.policy, found: findings{}, placesOnly: true}
	t.visit(tree, name{})
	if data := tree.Get("data"); data != nil && strings.Contains(s.text[max(at-commandReach, 0):at], "patch secret") {
		t.markAll(data)
	}
	eachLeaf(tree, func(leaf *jsontree.Node) {
		written := span{at + scalars[0].start, at + scalars[0].end}
		scalars = scalars[1:]
		if leaf.Kind == jsontree.String {
			written = span{written.start + 1, written.end - 1}
		}
		for _, secret := range t.found[leaf] {
			if written.len() == len(leaf.Text) {
				s.judge(markedName, span{written.start + secret.start, written.start + secret.end})
			} else if secret.start == 0 && secret.end == len(strings.TrimSpace(leaf.Text)) {
				s.judge(markedName, written) // Escapes shift the offsets, but the whole string is secret.
			}
		}
	})
	return length - 1
}

// scalarsOf reads one value, and returns where its scalars are written and whether it is whole.
func scalarsOf(decoder *jsontext.Decoder) ([]span, bool) {
	var scalars []span
	for {
		container, read := decoder.StackIndex(decoder.StackDepth())
		isName := container == '{' && read%2 == 0
		if isName || oneOf(byte(decoder.PeekKind()), "{}[]") {
			if _, err := decoder.ReadToken(); err != nil {
				return nil, false
			}
		} else {
			value, err := decoder.ReadValue()
			if err != nil {
				return nil, false
			}
			end := int(decoder.InputOffset())
			scalars = append(scalars, span{end - len(value), end})
		}
		if decoder.StackDepth() == 0 {
			return scalars, true
		}
	}
}

// eachLeaf visits a tree's scalars in the order in which they are written.
func eachLeaf(node *jsontree.Node, visit func(*jsontree.Node)) {
	if node.Kind != jsontree.Object && node.Kind != jsontree.Array {
		visit(node)
	}
	for _, child := range node.Children {
		eachLeaf(child, visit)
	}
}
