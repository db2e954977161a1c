package jsontree_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

func nested(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }

func TestCheckNamesTheCause(t *testing.T) {
	require.NoError(t, jsontree.Check([]byte(nested(64))))
	for text, why := range map[string]string{
		nested(65): "depth limit is 64", "{\n\"a\": 1,\n\"a\": 2}": `line 3: the key "a" is a duplicate`, `{"a": `: "ends too early",
		"{} {}": "text follows", " ": "empty",
	} {
		assert.ErrorContains(t, jsontree.Check([]byte(text)), why)
	}
}

func TestMergeKeepsOrderAndDigits(t *testing.T) {
	merged := jsontree.Merge([]byte(`{"z":12345678901234567890,"a":1.10}`), []byte(`{"a":2,"new":null}`))
	assert.Equal(t, []byte(`{"z":12345678901234567890,"a":2,"new":null}`), merged)
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"a":[1e3,"\u00e9",null,true],"":{}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if jsontree.Check(data) == nil {
			again := jsontree.Parse(data).JSON()
			require.True(t, json.Valid(again))
			require.Equal(t, jsontree.Parse(data), jsontree.Parse(again))
		}
	})
}
