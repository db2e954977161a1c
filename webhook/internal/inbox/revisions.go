package inbox

import (
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// revision says how one revision differs from the one before.
type revision struct {
	Event   approvals.Event
	Changes []difference
}

// difference has no Old for something added, and no New for something removed.
type difference struct{ Name, Old, New string }

// revisionsIn returns the revisions after the first, newest first.
func revisionsIn(events []approvals.Event) (revisions []revision) {
	var before *approvals.Content
	for _, e := range events {
		if e.Draft == nil {
			continue
		}
		if before != nil {
			revisions = append([]revision{{Event: e, Changes: differences(before, &e.Draft.Content)}}, revisions...)
		}
		before = &e.Draft.Content
	}
	return revisions
}

func differences(before, after *approvals.Content) (found []difference) {
	for _, d := range []difference{
		{"title", before.Title, after.Title},
		{"description", before.Description, after.Description},
		{"risks", strings.Join(before.Risks, "\n"), strings.Join(after.Risks, "\n")},
	} {
		if d.Old != d.New {
			found = append(found, d)
		}
	}
	found = compare(found, "payload", jsontree.Parse(before.Payload), jsontree.Parse(after.Payload))
	return compare(found, "evidence", jsontree.Parse(before.Evidence), jsontree.Parse(after.Evidence))
}

// compare appends the differences between two values, either of which may be nil.
func compare(found []difference, path string, before, after *jsontree.Node) []difference {
	if before == nil || after == nil || before.Kind != after.Kind || len(before.Children)+len(after.Children) == 0 {
		if d := (difference{Name: path, Old: literal(before), New: literal(after)}); d.Old != d.New {
			found = append(found, d)
		}
		return found
	}
	old := map[string]*jsontree.Node{}
	for i, child := range before.Children {
		old[nameOf(before, i)] = child
	}
	for i, child := range after.Children {
		name := nameOf(after, i)
		found = compare(found, path+"."+name, old[name], child)
		delete(old, name)
	}
	for i := range before.Children {
		if name := nameOf(before, i); old[name] != nil {
			found = compare(found, path+"."+name, old[name], nil)
		}
	}
	return found
}

func nameOf(parent *jsontree.Node, i int) string {
	if parent.Kind == jsontree.Array {
		return strconv.Itoa(i)
	}
	return parent.Children[i].Name
}

func literal(n *jsontree.Node) string {
	if n == nil {
		return ""
	}
	return string(n.JSON())
}
