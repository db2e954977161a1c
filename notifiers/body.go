package notifiers

import (
	"regexp"
	"slices"
	"strings"

	"github.com/aymanbagabas/go-udiff/lcs"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

var blockNames = map[Kind]string{
	KindCommand: "Command", KindSQL: "SQL", KindPlan: "Plan", KindDiff: "Diff", KindFile: "File", KindContent: "Content",
}

func block(kind Kind, shown string) Section {
	return Section{Name: blockNames[kind], Text: strings.Trim(shown, "\n"), Code: true, Kind: kind}
}

// Body lays out a request's description and payload. A command, plan, diff or
// file gets a section of its own, and all that is left of the payload is
// outlined under "Details". It masks nothing: pass it masked content.
func Body(c *approvals.Content) []Section {
	description := Section{Text: visible(c.Description)}
	description.Kind = KindOf("", description.Text)
	description.Code = description.Kind != ""
	sections := []Section{description}

	payload := payloadBeyondText(c)
	if payload.Kind == jsontree.String && strings.TrimSpace(visible(payload.Text)) != "" {
		return present(append(sections, textBlock(visible(payload.Text))))
	}
	sections = append(sections, liftBlocks(payload)...)
	return present(append(sections, Section{Name: "Details", Text: outlineOf(payload), Code: true}))
}

func textBlock(shown string) Section {
	if kind := KindOf("", shown); kind != "" {
		return block(kind, shown)
	}
	return block(KindContent, shown)
}

// wrappers are the members under which a tool call's arguments are sent.
var wrappers = []string{"arguments", "args", "input", "tool_input", "params", "parameters"}

// liftBlocks takes out of an object the members that get a section of their
// own. There is at most one of each kind, so that a section's name leaves no
// doubt and a card has few sections.
func liftBlocks(object *jsontree.Node) []Section {
	if object.Kind != jsontree.Object {
		return nil
	}
	if blocks := liftMembers(object); len(blocks) > 0 {
		return blocks
	}
	for _, name := range wrappers {
		inner := object.Get(name)
		if inner == nil || inner.Kind != jsontree.Object {
			continue
		}
		if blocks := liftMembers(inner); len(blocks) > 0 {
			if len(inner.Children) == 0 {
				remove(object, inner)
			}
			return blocks
		}
	}
	return nil
}

func liftMembers(object *jsontree.Node) []Section {
	blocks := liftFileChange(object)
	object.Children = slices.DeleteFunc(object.Children, func(member *jsontree.Node) bool {
		shown := visible(codeIn(member))
		kind := KindOf(member.Name, shown)
		taken := slices.ContainsFunc(blocks, func(s Section) bool { return s.Kind == kind })
		if kind == "" || taken || strings.TrimSpace(shown) == "" {
			return false
		}
		blocks = append(blocks, block(kind, shown))
		return true
	})
	return blocks
}

var bareWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// codeIn returns a string, or a command's list of words as a shell would be given it.
func codeIn(member *jsontree.Node) string {
	if member.Kind == jsontree.String {
		return member.Text
	}
	if member.Kind != jsontree.Array || member.Name != "command" {
		return ""
	}
	var words []string
	for _, word := range member.Children {
		switch {
		case word.Kind != jsontree.String:
			return ""
		case bareWord.MatchString(word.Text):
			words = append(words, word.Text)
		default:
			words = append(words, "'"+strings.ReplaceAll(word.Text, "'", `'\''`)+"'")
		}
	}
	return strings.Join(words, " ")
}

// liftFileChange recognises the ways in which coding agents write and edit a file.
func liftFileChange(object *jsontree.Node) []Section {
	path := stringMember(object, "file_path", "path")
	if path == nil || strings.TrimSpace(line(path.Text)) == "" {
		return nil
	}
	file := block(KindFile, line(path.Text))
	if diff, members := replacement(object); diff != "" {
		remove(object, append(members, path)...)
		return []Section{file, block(KindDiff, diff)}
	}
	if diff := replacements(object.Get("edits")); diff != "" {
		remove(object, path, object.Get("edits"))
		return []Section{file, block(KindDiff, diff)}
	}
	if content := stringMember(object, "content", "file_text"); content != nil && strings.TrimSpace(visible(content.Text)) != "" {
		remove(object, path, content)
		return []Section{file, block(KindContent, visible(content.Text))}
	}
	return nil
}

// replacement returns the diff of an object that names an old and a new text,
// and the two members that it stands for.
func replacement(object *jsontree.Node) (string, []*jsontree.Node) {
	before := stringMember(object, "old_string", "old_str", "oldText")
	after := stringMember(object, "new_string", "new_str", "newText")
	if before == nil || after == nil || before.Text == "" && after.Text == "" {
		return "", nil
	}
	return visible(lineDiff(before.Text, after.Text)), []*jsontree.Node{before, after}
}

// replacements returns one diff for a list of replacements, unless it would leave something out.
func replacements(edits *jsontree.Node) string {
	if edits == nil || edits.Kind != jsontree.Array {
		return ""
	}
	var diffs []string
	for _, edit := range edits.Children {
		diff, members := replacement(edit)
		if diff == "" || len(members) != len(edit.Children) {
			return ""
		}
		diffs = append(diffs, diff)
	}
	return strings.Join(diffs, "\n@@\n")
}

// lineDiff shows every line of both texts. A line with a mask always counts as
// changed, since the secrets behind it may differ.
func lineDiff(before, after string) string {
	removed, added := splitLines(before), splitLines(after)
	compared := slices.Clone(added)
	for i, text := range compared {
		if strings.Contains(text, mask.Marker) {
			compared[i] += "\n" // No line ends so.
		}
	}
	var diff strings.Builder
	write := func(sign string, lines []string) {
		for _, text := range lines {
			diff.WriteString(sign + text + "\n")
		}
	}
	done := 0
	for _, change := range lcs.DiffLines(removed, compared) {
		write("  ", removed[done:change.Start])
		write("- ", removed[change.Start:change.End])
		write("+ ", added[change.ReplStart:change.ReplEnd])
		done = change.End
	}
	write("  ", removed[done:])
	return strings.TrimSuffix(strings.TrimSuffix(diff.String(), "\n"), "\n  ")
}

func splitLines(text string) []string {
	if text == "" {
		return nil
	}
	return strings.Split(text, "\n")
}

// stringMember returns the first of the named members that is a string, or nil.
func stringMember(object *jsontree.Node, names ...string) *jsontree.Node {
	for _, name := range names {
		if member := object.Get(name); member != nil && member.Kind == jsontree.String {
			return member
		}
	}
	return nil
}

func remove(object *jsontree.Node, members ...*jsontree.Node) {
	object.Children = slices.DeleteFunc(object.Children, func(n *jsontree.Node) bool { return slices.Contains(members, n) })
}
