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
	truth := jsontree.Parse(original)
	r := restorer{secrets: p.secretsOf(truth), masked: map[*jsontree.Node]bool{}, restored: findings{}}
	r.noteMasks(edit)
	if err := r.restore(edit, truth); err != nil {
		err.path = "payload" + err.path
		return nil, err
	}
	hidden := p.secretsOf(edit)
	for node, secrets := range r.restored {
		if !covers(hidden[node], secrets) {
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

// A restorer walks an edit and the original in step.
type restorer struct {
	// secrets are the original's.
	secrets findings
	// masked holds the edit's nodes that have a mask in or under them.
	masked map[*jsontree.Node]bool
	// restored says where the edit has had secrets put back.
	restored findings
}

func (r *restorer) noteMasks(node *jsontree.Node) bool {
	masked := strings.Contains(node.Text, Marker)
	for _, child := range node.Children {
		masked = r.noteMasks(child) || masked
	}
	if masked {
		r.masked[node] = true
	}
	return masked
}

// shown returns a leaf of either tree as the editor saw it.
func (r *restorer) shown(leaf *jsontree.Node) string {
	return replace(leaf.Text, r.secrets[leaf], Marker)
}

func (r *restorer) restore(edit, truth *jsontree.Node) *refusal {
	switch {
	case truth == nil:
		return unclear()
	case edit.Kind == jsontree.String:
		return r.text(edit, truth)
	case edit.Kind != truth.Kind:
		return unclear()
	case edit.Kind == jsontree.Array:
		return r.array(edit, truth)
	}
	return r.object(edit, truth)
}

func (r *restorer) object(edit, truth *jsontree.Node) *refusal {
	members := membersOf(truth)
	moved := slices.ContainsFunc(edit.Children, func(member *jsontree.Node) bool {
		return !r.masked[member] && !slices.Equal(destinationsOf(member), destinationsOf(members[member.Name]))
	})
	for _, member := range edit.Children {
		if !r.masked[member] {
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

func (r *restorer) array(edit, truth *jsontree.Node) *refusal {
	sources := r.sources(edit.Children, truth.Children)
	if isArgv(truth.Children) && !sameSurroundings(r.commandLine(truth), r.commandLine(edit)) {
		return redirected()
	}
	for i, item := range edit.Children {
		if !r.masked[item] {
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
