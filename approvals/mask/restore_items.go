package mask

import (
	"slices"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// sourcesOf finds the item of shown that each masked item of an edit came from, or
// nil where that is not certain. Position alone never decides, since items may have
// been reordered as well as changed.
func sourcesOf(edit, shown []*jsontree.Node) []*jsontree.Node {
	before := keysOf(shown, likeness)
	after := keysOf(edit, likeness)
	if len(after) >= len(before) && slices.Equal(before, after[:len(before)]) && !slices.ContainsFunc(edit[len(before):], hasMask) {
		return shown // Nothing has changed, though plain items may follow.
	}
	m := matching{sources: make([]*jsontree.Node, len(edit)), shown: shown, taken: make([]bool, len(shown)), argv: isArgv(shown)}
	m.match(before, after)
	m.match(keysOf(shown, identity), keysOf(edit, identity))
	dropBorrowers(edit, shown, m.sources)
	return m.sources
}

// A matching pairs the items of an edited list with the original's, each at most once.
type matching struct {
	shown, sources []*jsontree.Node
	taken          []bool
	argv           bool
}

// A group is the places of the items that share a key, before and after an edit.
type group struct{ was, now []int }

// match pairs the items that have the same key before and after the edit.
func (m *matching) match(before, after []string) {
	for _, g := range groupsOf(before, after) {
		if !m.keptOrder(g) {
			continue
		}
		for n, i := range g.now {
			source := g.was[n]
			if m.sources[i] == nil && !m.taken[source] {
				m.sources[i] = m.shown[source]
				m.taken[source] = true
			}
		}
	}
}

// groupsOf leaves out items whose key is empty or new.
func groupsOf(before, after []string) []group {
	groups := make([]group, len(before))
	firsts := make(map[string]int, len(before))
	for i, key := range before {
		first, seen := firsts[key]
		if !seen {
			first = i
			firsts[key] = i
		}
		groups[first].was = append(groups[first].was, i)
	}
	for i, key := range after {
		if first, seen := firsts[key]; seen && key != "" {
			groups[first].now = append(groups[first].now, i)
		}
	}
	return groups
}

// keptOrder reports whether a group's items can be paired in order. Alike items can
// be only if just one of them is in question, and the others have not moved.
func (m *matching) keptOrder(g group) bool {
	if len(g.was) != len(g.now) {
		return false
	}
	if len(g.now) == 1 || m.argv {
		return true // Arguments are checked as one command line.
	}
	unpaired := 0
	for _, i := range g.now {
		if i >= len(m.shown) || m.sources[i] != m.shown[i] {
			unpaired++
		}
	}
	return unpaired == 1 && slices.Equal(g.was, g.now)
}

func keysOf(items []*jsontree.Node, key func(*jsontree.Node) string) []string {
	keys := make([]string, len(items))
	for i, item := range items {
		keys[i] = key(item)
	}
	return keys
}

// likeness is the same for two nodes that look the same to the editor, in any order of members.
func likeness(node *jsontree.Node) string {
	if len(node.Children) == 0 {
		return strconv.Quote(node.Text)
	}
	parts := make([]string, len(node.Children))
	for i, child := range node.Children {
		parts[i] = strconv.Quote(child.Name) + likeness(child)
	}
	if node.Kind == jsontree.Object {
		slices.Sort(parts)
	}
	sum := digestOf(strings.Join(parts, ""))
	return "(" + strconv.FormatUint(sum[0], 36) + " " + strconv.FormatUint(sum[1], 36) + ")"
}

// identity is what stays of an item through an edit: the fields that name it, or else
// all its unmasked strings. For a string it is what stands before its first mask.
func identity(item *jsontree.Node) string {
	if item.Kind != jsontree.Object {
		var first string
		eachLeaf(item, func(leaf *jsontree.Node) {
			if lead, _, masked := strings.Cut(leaf.Text, Marker); masked && first == "" {
				first = lead + Marker
			}
		})
		return first
	}
	var naming, all []string
	for _, member := range item.Children {
		text := member.Text
		if len(member.Children) > 0 || strings.Contains(text, Marker) {
			continue
		}
		field := strconv.Quote(member.Name) + strconv.Quote(text)
		if endsIn(member.Name, identities) || endsIn(member.Name, destinations) {
			naming = append(naming, field)
		} else if member.Kind == jsontree.String {
			all = append(all, field)
		}
	}
	if len(naming) == 0 {
		naming = all
	}
	slices.Sort(naming)
	return "{" + strings.Join(naming, "")
}

// A field is a string in a list's item, and its name.
type field struct{ name, text string }

func eachField(item *jsontree.Node, visit func(field)) {
	eachLeaf(item, func(leaf *jsontree.Node) {
		if leaf.Kind == jsontree.String {
			visit(field{leaf.Name, leaf.Text})
		}
	})
}

// dropBorrowers forgets the source of each item that has gained a field of another item, and so may be that item.
func dropBorrowers(edit, shown, sources []*jsontree.Node) {
	gainedBy := map[field][]int{}
	for i, source := range sources {
		if source == nil {
			continue
		}
		own := map[field]bool{}
		eachField(source, func(f field) { own[f] = true })
		eachField(edit[i], func(f field) {
			if !own[f] {
				gainedBy[f] = append(gainedBy[f], i)
			}
		})
	}
	for _, item := range shown {
		eachField(item, func(f field) {
			for _, i := range gainedBy[f] {
				sources[i] = nil
			}
			delete(gainedBy, f)
		})
	}
}

func isFlag(item *jsontree.Node) bool {
	return item.Kind == jsontree.String && strings.HasPrefix(item.Text, "-")
}

// isArgv reports whether a list is a command's arguments, whose items give each other their meaning.
func isArgv(items []*jsontree.Node) bool {
	nested := slices.ContainsFunc(items, func(item *jsontree.Node) bool { return len(item.Children) > 0 })
	return !nested && slices.ContainsFunc(items, isFlag)
}

func commandLine(argv *jsontree.Node) string {
	return strings.Join(keysOf(argv.Children, (*jsontree.Node).String), " ")
}
