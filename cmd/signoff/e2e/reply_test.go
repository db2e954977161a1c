package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// reply is an HTTP answer, or a callback that was received.
type reply struct {
	t      testing.TB
	status int
	header http.Header
	body   string
}

// get returns the value at a path such as "items.0.id".
func (r reply) get(path string) string {
	node := jsontree.Parse([]byte(r.body))
	for part := range strings.SplitSeq(path, ".") {
		node = node.Get(part)
	}
	return node.String()
}

// is requires a status, and a body that has all that want has. In want, a
// string that starts with ~ is a regular expression, "absent" forbids a
// member, and an array must have just as many items.
func (r reply) is(status int, want string) reply {
	r.t.Helper()
	require.Equal(r.t, status, r.status, r.body)
	require.NoError(r.t, jsontree.Check([]byte(want)), "the expectation itself")
	require.NoError(r.t, jsontree.Check([]byte(r.body)), r.body)
	r.match("body", jsontree.Parse([]byte(want)), jsontree.Parse([]byte(r.body)))
	return r
}

func (r reply) match(path string, want, got *jsontree.Node) {
	r.t.Helper()
	if want.Text == "absent" {
		require.Nil(r.t, got, "%s in %s", path, r.body)
		return
	}
	require.NotNil(r.t, got, "%s is missing from %s", path, r.body)
	require.Equal(r.t, want.Kind, got.Kind, "the type of %s in %s", path, r.body)
	switch pattern, isPattern := strings.CutPrefix(want.Text, "~"); {
	case isPattern:
		require.Regexp(r.t, pattern, got.Text, path)
	case want.Kind == jsontree.Array:
		require.Len(r.t, got.Children, len(want.Children), "%s in %s", path, r.body)
		for i, child := range want.Children {
			r.match(path+"[]", child, got.Children[i])
		}
	case want.Kind == jsontree.Object:
		for _, child := range want.Children {
			r.match(path+"."+child.Name, child, got.Get(child.Name))
		}
	default:
		require.Equal(r.t, want.Text, got.Text, "%s in %s", path, r.body)
	}
}

// says requires a status, and a body that contains text.
func (r reply) says(status int, text string) reply {
	r.t.Helper()
	require.Equal(r.t, status, r.status, r.body)
	require.Contains(r.t, r.body, text)
	return r
}
