package mask

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// Restore puts the real values of original back behind the masks that edited
// still has. It fails rather than guess which secret a mask stands for, send a
// secret to another host, or put one where it would no longer be masked.
func Restore(edited, original []byte) ([]byte, error) {
	if !bytes.Contains(edited, []byte(Marker)) {
		return edited, nil
	}
	p := inForce()
	edit := jsontree.Parse(edited)
	shown := jsontree.Parse(original)
	r := restorer{behind: hide(shown, p.secretsOf(shown))}
	if !hasMask(edit) {
		return edited, nil // The marker is in a key.
	}
	if err := r.restore(edit, shown); err != nil {
		err.path = "payload" + err.path
		return nil, err
	}
	hidden := p.secretsOf(edit)
	for _, put := range r.restored {
		if !covers(hidden[put.leaf], put.secrets) {
			return nil, &refusal{path: "payload", why: "the edit would put that secret in view"}
		}
	}
	return edit.JSON(), nil
}

// A refusal says why a mask cannot be restored.
type refusal struct{ path, why string }

func (r *refusal) Error() string {
	return fmt.Sprintf("%s holds %s, and %s: leave the masked value and what it belongs to as they were, or write the real one",
		r.path, Marker, r.why)
}

// under adds a step to the front of the path, on the way up from where the refusal was made.
func (r *refusal) under(step string) *refusal {
	r.path = "." + step + r.path
	return r
}

func unclear() *refusal { return &refusal{why: "it is unclear which secret that stands for"} }

func redirected() *refusal { return &refusal{why: "the edit changes where that secret would go"} }

// A restorer walks an edit in step with the original, as its editor was shown it.
type restorer struct {
	// behind holds what each masked leaf of the original was.
	behind   map[*jsontree.Node]hiddenLeaf
	restored []restoration
}

// A restoration says where a leaf of the edit has had secrets put back.
type restoration struct {
	leaf    *jsontree.Node
	secrets []span
}

func hasMask(node *jsontree.Node) bool {
	return strings.Contains(node.Text, Marker) || slices.ContainsFunc(node.Children, hasMask)
}

// A hiddenLeaf is a string or a number as it was before it was masked.
type hiddenLeaf struct {
	kind    jsontree.Kind
	text    string
	secrets []span
}

// hide masks a tree in place, and returns what its masked leaves were.
func hide(tree *jsontree.Node, found findings) map[*jsontree.Node]hiddenLeaf {
	behind := make(map[*jsontree.Node]hiddenLeaf, len(found))
	eachLeaf(tree, func(leaf *jsontree.Node) {
		if secrets, ok := found[leaf]; ok {
			behind[leaf] = hiddenLeaf{kind: leaf.Kind, text: leaf.Text, secrets: secrets}
			leaf.Kind = jsontree.String
			leaf.Text = replace(leaf.Text, secrets, Marker)
		}
	})
	return behind
}

func (r *restorer) restore(edit, shown *jsontree.Node) *refusal {
	switch {
	case shown == nil || edit.Kind != shown.Kind:
		return unclear()
	case edit.Kind == jsontree.String:
		return r.text(edit, shown)
	case edit.Kind == jsontree.Array:
		return r.array(edit, shown)
	}
	return r.object(edit, shown)
}

func (r *restorer) object(edit, shown *jsontree.Node) *refusal {
	members := membersOf(shown)
	moved := slices.ContainsFunc(edit.Children, func(member *jsontree.Node) bool {
		return !hasMask(member) && !slices.Equal(destinationsOf(member), destinationsOf(members[member.Name]))
	})
	for _, member := range edit.Children {
		if !hasMask(member) {
			continue
		}
		if err := r.restore(member, members[member.Name]); err != nil {
			return err.under(member.Name)
		}
		if moved {
			return redirected().under(member.Name)
		}
	}
	return nil
}

var (
	// destinations end the names of the fields that say where a secret goes.
	destinations = setOf(`host hosts hostname url urls uri endpoint server servers addr domain registry proxy ip dsn remote broker brokers`)
	// identities end the names of the other fields that tell a list's items apart.
	identities = setOf(`name id key user username account address target service database db`)
)

func endsIn(name string, endings set) bool {
	words := wordsOf(name)
	return len(words) > 0 && endings[words[len(words)-1]]
}

// destinationsOf lists the hosts that a node and those under it name in fields such as host and url.
func destinationsOf(node *jsontree.Node) []string {
	if node == nil {
		return nil
	}
	var hosts []string
	if endsIn(node.Name, destinations) {
		eachLeaf(node, func(leaf *jsontree.Node) { hosts = append(hosts, hostOf(leaf.Text)) })
		return hosts
	}
	for _, child := range node.Children {
		hosts = append(hosts, destinationsOf(child)...)
	}
	return hosts
}

// hostOf returns a URL's scheme and host, and any other text whole.
func hostOf(address string) string {
	scheme, rest, isURL := strings.Cut(address, "://")
	if !isURL {
		return address
	}
	authority, _, _ := strings.Cut(rest, "/")
	return scheme + "://" + authority[strings.LastIndexByte(authority, '@')+1:]
}

func (r *restorer) array(edit, shown *jsontree.Node) *refusal {
	sources := sourcesOf(edit.Children, shown.Children)
	if isArgv(shown.Children) && !sameSurroundings(commandLine(shown), commandLine(edit)) {
		return redirected()
	}
	for i, item := range edit.Children {
		if !hasMask(item) {
			continue
		}
		if err := r.restore(item, sources[i]); err != nil {
			return err.under(strconv.Itoa(i))
		}
	}
	return nil
}

// covers reports whether each of the ordered spans inner lies within one of the ordered spans outer.
func covers(outer, inner []span) bool {
	for _, s := range inner {
		for len(outer) > 0 && outer[0].end < s.end {
			outer = outer[1:]
		}
		if len(outer) == 0 || outer[0].start > s.start {
			return false
		}
	}
	return true
}
