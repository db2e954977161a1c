package mask

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// JSON masks the secrets in a JSON value, found by key name and by shape. If
// there are none it returns raw itself.
func JSON(raw []byte) []byte {
	// An escape could hide a hint.
	if !bytes.ContainsRune(raw, '\\') && shapesHintedIn(string(raw)) == 0 {
		return raw
	}
	tree := jsontree.Parse(raw)
	if !maskNode(tree, false) {
		return raw
	}
	return tree.JSON()
}

// maskNode reports whether it changed anything. Under a secret's name every
// string and number goes, whatever its shape.
func maskNode(n *jsontree.Node, secret bool) (changed bool) {
	switch {
	case secret && (n.Kind == jsontree.Number || n.Kind == jsontree.String && n.Text != ""):
		n.Kind, n.Text = jsontree.String, Marker
		return true
	case n.Kind == jsontree.String:
		before := n.Text
		n.Text = Text(before)
		return n.Text != before
	}
	for i, child := range n.Children {
		changed = maskNode(child, secret && !describesSecret(n, child) || namedSecret(n, i)) || changed
	}
	return changed
}

// describesSecret reports whether child only says how a secret is given, as in
// {"type": "secret_ref", "secretId": …} or {"type": "plain", "value": …}.
func describesSecret(parent, child *jsontree.Node) bool {
	if child.Name != "type" && child.Name != "secretId" {
		return false
	}
	how := parent.Get("type").String()
	return how == "secret_ref" || how == "plain" && child.Name == "type"
}

// namedSecret reports whether parent's i-th child is called a secret: by its
// key, by a sibling as in {"name": "DB_PASSWORD", "value": …}, or by the flag
// before it in an argument list.
func namedSecret(parent *jsontree.Node, i int) bool {
	child := parent.Children[i]
	if parent.Kind == jsontree.Object {
		return isSecretName(child.Name) || child.Name == "value" && isSecretName(parent.Get("name").String())
	}
	if i == 0 || child.Kind != jsontree.String || notAValue.MatchString(child.Text) {
		return false
	}
	flag := parent.Children[i-1].Text
	return strings.HasPrefix(flag, "-") && !strings.ContainsAny(flag, "= ") && isSecretName(flag)
}

// Restore puts the real values of original back behind the masks that edited
// still has. It fails rather than guess which secret a mask stands for.
func Restore(edited, original []byte) ([]byte, error) {
	if !bytes.Contains(edited, []byte(Marker)) {
		return edited, nil
	}
	tree, shown := jsontree.Parse(edited), jsontree.Parse(original)
	maskNode(shown, false)
	if err := restore(tree, shown, jsontree.Parse(original), "payload"); err != nil {
		return nil, err
	}
	return tree.JSON(), nil
}

// restore walks three trees in step: the edit, what its author was shown, and
// the truth behind that. The last two are nil where the edit added something.
func restore(edit, shown, truth *jsontree.Node, path string) error {
	if edit.Kind == jsontree.String {
		return restoreText(edit, shown, truth, path)
	}
	for i, child := range edit.Children {
		name, source := child.Name, child.Name
		if edit.Kind == jsontree.Array {
			if !bytes.Contains(child.JSON(), []byte(Marker)) {
				continue
			}
			name, source = strconv.Itoa(i), sourceOfItem(edit, shown, i)
		}
		if err := restore(child, shown.Get(source), truth.Get(source), path+"."+name); err != nil {
			return err
		}
	}
	return nil
}

// sourceOfItem finds the item of shown that edit's i-th item came from: the
// only one like it, else the one in its place if no item was added or removed.
func sourceOfItem(edit, shown *jsontree.Node, i int) string {
	if shown == nil {
		return ""
	}
	item, alike := edit.Children[i].JSON(), []int(nil)
	for j, candidate := range shown.Children {
		if bytes.Equal(candidate.JSON(), item) {
			alike = append(alike, j)
		}
	}
	switch {
	case len(alike) == 1:
		return strconv.Itoa(alike[0])
	case len(edit.Children) == len(shown.Children):
		return strconv.Itoa(i)
	}
	return ""
}

func restoreText(edit, shown, truth *jsontree.Node, path string) error {
	if !strings.Contains(edit.Text, Marker) {
		return nil
	}
	if shown != nil && shown.Text == edit.Text {
		edit.Kind, edit.Text = truth.Kind, truth.Text
		return nil
	}
	parts := strings.Split(edit.Text, Marker)
	secrets := secretsIn(truth.String())
	if truth == nil || truth.Kind != jsontree.String || len(secrets) != len(parts)-1 {
		return fmt.Errorf("%s holds %s, and it is unclear which secret that stands for: leave the masked value as it was, or write the real one", path, Marker)
	}
	var out strings.Builder
	for i, s := range secrets {
		out.WriteString(parts[i])
		out.WriteString(truth.Text[s.start:s.end])
	}
	edit.Text = out.String() + parts[len(secrets)]
	return nil
}
