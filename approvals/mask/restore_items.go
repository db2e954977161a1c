package mask

import (
	"slices"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// sources finds the item of truth that each masked item of an edit came from, or
// nil where that is not certain. Position alone never decides, since items may have
// been reordered as well as changed.
func (r *restorer) sources(edit, truth []*jsontree.Node) []*jsontree.Node {
	before := r.keys(truth, r.likeness)
	after := r.keys(edit, r.likeness)
	if slices.Equal(before, after) {
		return truth
	}
	m := matching{edit: edit, truth: truth, sources: make([]*jsontree.Node, len(edit)), taken: map[*jsontree.Node]bool{}}
	m.argv = isArgv(truth)
	m.match(before, after, func(_, _ *jsontree.Node) bool { return true })
	fields := r.fieldsOf(truth)
	m.match(r.keys(truth, r.identity), r.keys(edit, r.identity), func(item, source *jsontree.Node) bool {
		return r.masked[item] && !r.borrows(item, source, fields)
	})
	return m.sources
}

// A matching pairs the items of an edited list with the original's, each at most once.
type matching struct {
	edit, truth, sources []*jsontree.Node
	taken                map[*jsontree.Node]bool
	argv                 bool
}

// match pairs the items that have the same key before and after the edit.
func (m *matching) match(before, after []string, fits func(item, source *jsontree.Node) bool) {
	was := placesOf(before)
	for key, now := range placesOf(after) {
		if key == "" || !m.keptOrder(was[key], now) {
			continue
		}
		for n, i := range now {
			source := m.truth[was[key][n]]
			if m.sources[i] == nil && !m.taken[source] && fits(m.edit[i], source) {
				m.sources[i] = source
				m.taken[source] = true
			}
		}
	}
}

// keptOrder reports whether the items that share a key, at the places was and now, can be paired in order.
func (m *matching) keptOrder(was, now []int) bool {
	if len(was) != len(now) {
		return false
	}
	if len(now) == 1 || m.argv {
		return true // Arguments are checked as one command line.
	}
	unpaired := 0
	for _, i := range now {
		if i >= len(m.truth) || m.sources[i] != m.truth[i] {
			unpaired++
		}
	}
	return unpaired == 1 && slices.Equal(was, now)
}

func (r *restorer) keys(items []*jsontree.Node, key func(*jsontree.Node) string) []string {
	keys := make([]string, len(items))
	for i, item := range items {
		keys[i] = key(item)
	}
	return keys
}

func placesOf(keys []string) map[string][]int {
	places := make(map[string][]int, len(keys))
	for i, key := range keys {
		places[key] = append(places[key], i)
	}
	return places
}

// likeness is the same for two nodes that look the same to the editor, in any order of members.
func (r *restorer) likeness(node *jsontree.Node) string {
	if len(node.Children) == 0 {
		return strconv.Quote(r.shown(node))
	}
	parts := make([]string, len(node.Children))
	for i, child := range node.Children {
		parts[i] = strconv.Quote(child.Name) + r.likeness(child)
	}
	if node.Kind == jsontree.Object {
		slices.Sort(parts)
	}
	return "(" + strings.Join(parts, "") + ")"
}

// identity is what stays of an item through an edit: the fields that name it, or else
// all its unmasked strings. For a string it is what stands before its first mask.
func (r *restorer) identity(item *jsontree.Node) string {
	if item.Kind != jsontree.Object {
		var first string
		eachLeaf(item, func(leaf *jsontree.Node) {
			if lead, _, masked := strings.Cut(r.shown(leaf), Marker); masked && first == "" {
				first = lead + Marker
			}
		})
		return first
	}
	var naming, all []string
	for _, member := range item.Children {
		text := r.shown(member)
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

func (r *restorer) fieldsOf(items []*jsontree.Node) map[field]bool {
	fields := map[field]bool{}
	for _, item := range items {
		eachLeaf(item, func(leaf *jsontree.Node) {
			if leaf.Kind == jsontree.String {
				fields[field{leaf.Name, r.shown(leaf)}] = true
			}
		})
	}
	return fields
}

// borrows reports whether item has a field that is not source's but another item's, and so may be that item.
func (r *restorer) borrows(item, source *jsontree.Node, all map[field]bool) bool {
	own := r.fieldsOf([]*jsontree.Node{source})
	for f := range r.fieldsOf([]*jsontree.Node{item}) {
		if all[f] && !own[f] {
			return true
		}
	}
	return false
}

func isFlag(item *jsontree.Node) bool {
	return item.Kind == jsontree.String && strings.HasPrefix(item.Text, "-")
}

// isArgv reports whether a list is a command's arguments, whose items give each other their meaning.
func isArgv(items []*jsontree.Node) bool {
	nested := slices.ContainsFunc(items, func(item *jsontree.Node) bool { return len(item.Children) > 0 })
	return !nested && slices.ContainsFunc(items, isFlag)
}

func (r *restorer) commandLine(argv *jsontree.Node) string {
	return strings.Join(r.keys(argv.Children, r.shown), " ")
}
