package inbox

import (
	"slices"
	"strconv"
	"strings"

	"github.com/aymanbagabas/go-udiff"
	"github.com/aymanbagabas/go-udiff/lcs"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/webhook/internal/inbox/highlight"
)

// maxDifferences is how many of a revision's differences are spelt out.
const maxDifferences = 200

// revision says how one revision differs from the one before.
type revision struct {
	Event   approvals.Event
	Changes []difference
	// Omitted counts the differences beyond maxDifferences.
	Omitted int

	listed int
}

// A difference is one value that changed, or a container with changes Within.
// Nesting them writes each name once, however much changed below it.
type difference struct {
	Name string
	// Old is empty for something added, and New for something removed.
	Old, New string
	// Lines takes their place for a text of several lines.
	Lines  *block
	Within []difference
}

// revisionsIn returns the revisions after the first, newest first.
func revisionsIn(events []approvals.Event) []revision {
	var revisions []revision
	var before *approvals.Content
	for _, e := range events {
		if e.Draft == nil {
			continue
		}
		if before != nil {
			r := revision{Event: e}
			r.Changes = r.compareMembers(revisable(before), revisable(&e.Draft.Content))
			revisions = append(revisions, r)
		}
		before = &e.Draft.Content
	}
	slices.Reverse(revisions)
	return revisions
}

// revisable is what a revision can change, as one object.
func revisable(c *approvals.Content) *jsontree.Node {
	payload := jsontree.Parse(c.Payload)
	payload.Name = "payload"
	evidence := jsontree.Parse(c.Evidence)
	evidence.Name = "evidence"
	return &jsontree.Node{Kind: jsontree.Object, Children: []*jsontree.Node{
		{Kind: jsontree.String, Name: "title", Text: c.Title},
		{Kind: jsontree.String, Name: "description", Text: c.Description},
		{Kind: jsontree.String, Name: "risks", Text: strings.Join(c.Risks, "\n")},
		payload,
		evidence,
	}}
}

// compare appends the difference between two values, either of which may be nil.
func (r *revision) compare(found []difference, name string, before, after *jsontree.Node) []difference {
	var within []difference
	switch {
	case before == nil || after == nil || before.Kind != after.Kind:
		return r.note(found, name, before, after)
	case before.Kind == jsontree.Object:
		within = r.compareMembers(before, after)
	case before.Kind == jsontree.Array:
		within = r.compareItems(before.Children, after.Children)
	case before.Text != after.Text:
		return r.note(found, name, before, after)
	}
	switch len(within) {
	case 0:
		return found
	case 1:
		within[0].Name = name + "." + within[0].Name
		return append(found, within[0])
	}
	return append(found, difference{Name: name, Within: within})
}

func (r *revision) compareMembers(before, after *jsontree.Node) []difference {
	var found []difference
	old, fresh := before.Children, after.Children
	for len(old) > 0 && len(fresh) > 0 && old[0].Name == fresh[0].Name { // Most members keep their place.
		found = r.compare(found, old[0].Name, old[0], fresh[0])
		old, fresh = old[1:], fresh[1:]
	}
	unmatched := make(map[string]*jsontree.Node, len(old))
	for _, member := range old {
		unmatched[member.Name] = member
	}
	for _, member := range fresh {
		found = r.compare(found, member.Name, unmatched[member.Name], member)
		delete(unmatched, member.Name)
	}
	for _, member := range old {
		if unmatched[member.Name] != nil {
			found = r.note(found, member.Name, member, nil)
		}
	}
	return found
}

// compareItems lines two arrays up, so that one new item is one difference.
func (r *revision) compareItems(before, after []*jsontree.Node) []difference {
	stretches := []lcs.Diff{{End: len(before), ReplEnd: len(after)}}
	if len(before) != len(after) {
		stretches = lcs.DiffLines(literals(before), literals(after))
	}
	var found []difference
	for _, s := range stretches {
		old, fresh := before[s.Start:s.End], after[s.ReplStart:s.ReplEnd]
		for i := range max(len(old), len(fresh)) {
			switch {
			case i >= len(fresh):
				found = r.note(found, strconv.Itoa(s.Start+i), old[i], nil)
			case i >= len(old):
				found = r.note(found, strconv.Itoa(s.ReplStart+i), nil, fresh[i])
			default:
				found = r.compare(found, strconv.Itoa(s.ReplStart+i), old[i], fresh[i])
			}
		}
	}
	return found
}

// note appends the difference between two values that are known to differ.
func (r *revision) note(found []difference, name string, before, after *jsontree.Node) []difference {
	if r.listed == maxDifferences {
		r.Omitted++
		return found
	}
	r.listed++
	if isText(before) && isText(after) && strings.Contains(before.Text+after.Text, "\n") {
		return append(found, difference{Name: name, Lines: changedLines(before.Text, after.Text)})
	}
	return append(found, difference{Name: name, Old: literal(before), New: literal(after)})
}

func changedLines(before, after string) *block {
	const labels = "--- old\n+++ new\n"
	patch := udiff.Unified("old", "new", before+"\n", after+"\n")
	return newBlock("", highlight.Diff, visible(strings.TrimPrefix(patch, labels)))
}

func isText(n *jsontree.Node) bool { return n != nil && n.Kind == jsontree.String }

func literal(n *jsontree.Node) string {
	if n == nil {
		return ""
	}
	return string(n.JSON())
}

func literals(nodes []*jsontree.Node) []string {
	texts := make([]string, len(nodes))
	for i, n := range nodes {
		texts[i] = literal(n)
	}
	return texts
}
