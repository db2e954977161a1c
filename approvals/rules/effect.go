package rules

import (
	"net/url"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Effect is what approving a request calls. It holds no secret, and is zero if
// nothing is called.
type Effect struct {
	// Target is the name of a target, and Host that of a callback_url. At most
	// one is set.
	Target, Host string
	// Values are those that go into a target's call and are shown nowhere else.
	Values []NamedValue
}

// NamedValue is one of the requester's values, under a name such as "metadata.env".
type NamedValue struct{ Name, Value string }

func (d *Directory) effectOf(a *Approval) Effect {
	if !slices.Contains(a.Callback.Events, EventApproved) {
		return Effect{}
	}
	if a.Callback.Target != "" {
		values := valuesFor(d.targets[a.Callback.Target], mask.JSON(a.Metadata), mask.Text(a.Ref))
		return Effect{Target: a.Callback.Target, Values: values}
	}
	u, err := url.Parse(a.Callback.URL)
	if err != nil {
		return Effect{}
	}
	return Effect{Host: u.Host}
}

// valuesFor returns what target reads of a request's metadata and ref.
func valuesFor(target Target, metadata []byte, ref string) []NamedValue {
	if len(target.Reads) == 0 {
		return nil
	}
	unshown := &jsontree.Node{Kind: jsontree.Object, Children: []*jsontree.Node{jsontree.Parse(metadata)}}
	unshown.Children[0].Name = "metadata"
	if ref != "" {
		unshown.Children = append(unshown.Children, &jsontree.Node{Kind: jsontree.String, Name: "ref", Text: ref})
	}
	var values []NamedValue
	for _, name := range target.Reads {
		node := unshown
		for part := range strings.SplitSeq(name, ".") {
			node = node.Get(part)
		}
		if node != nil && node.Kind != jsontree.Null {
			values = append(values, NamedValue{Name: name, Value: node.String()})
		}
	}
	return values
}
