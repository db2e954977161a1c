package jsontree

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestARefusalNamesACommonSlip(t *testing.T) {
	for text, advice := range map[string]string{
		`{"a": NaN}`:              "NaN",
		`[-Infinity]`:             "Infinity",
		`{"a": True}`:             "write true",
		"{\n// why\n\"a\": 1}":    "line 2: JSON has no comments",
		"```json\n{}\n```":        "code fence",
		`{'a': 1}`:                "straight double quotes",
		`{“a”: 1}`:                "straight double quotes",
		"{\"a\": 1,\n}":           "line 1: no comma",
		`[1, 2, ]`:                "no comma",
		`{"a": "it\'s"}`:          "escape",
		`{"a": 1, "a": "#think"}`: "duplicate",
	} {
		assert.ErrorContains(t, Check([]byte(text)), advice, text)
	}
}
