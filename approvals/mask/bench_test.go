package mask

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var sizes = []int{100_000, 1_000_000}

// repeated joins numbered copies of format up to a size.
func repeated(format, separator string, size int) string {
	var out strings.Builder
	for i := 0; out.Len() < size; i++ {
		if i > 0 {
			out.WriteString(separator)
		}
		out.WriteString(strings.ReplaceAll(format, "§", fmt.Sprint(i)))
	}
	return out.String()
}

var smallPayload = []byte(`{"image":"checkout:2.4.1","regions":["eu-west","us-east"],"notes":"` +
	repeated("Roll out build § to the second region.", " ", 950) + `"}`)

// BenchmarkSmallPayload is the cost of a 1 KB payload with no secret, which the memo has not seen.
func BenchmarkSmallPayload(b *testing.B) {
	raw := bytes.Clone(smallPayload)
	for i := 0; b.Loop(); i++ {
		strconv.AppendInt(raw[:100], int64(i), 10)
		JSON(raw)
	}
}

// BenchmarkHostileText bypasses the memo. Each text is built to be read over and over.
func BenchmarkHostileText(b *testing.B) {
	for _, unit := range []string{
		"eyJ-AKIA", "password=", `token=\"`, "a:", "a://", "mysql ", "login(", `{"Secret":`, "-----BEGIN PRIVATE KEY-----", "$ ", "a,b=",
		"kind: Secret\ndata:\n", "token: |\n ", "\x1b[0mpw=a1 ", "Cookie: a=b; ", "name=", "login(a,b=", "connect(", `credential(a,"`, "-u ",
	} {
		for _, size := range sizes {
			text := "pw=a1 " + repeated(unit, "", size)
			b.Run(fmt.Sprintf("%q/%d", unit, size), func(b *testing.B) {
				for b.Loop() {
					builtIn.secretsIn(text)
				}
			})
		}
	}
}

// BenchmarkEdit restores an edit that changes something beside every mask.
func BenchmarkEdit(b *testing.B) {
	for shape, build := range map[string]func(size int) string{
		"text": func(size int) string { return `"` + repeated(`run job§ --token t§x --slow`, `\n`, size) + `"` },
		"object": func(size int) string {
			return "{" + repeated(`"job§":{"token":"t§x","pace":"slow"}`, ",", size) + "}"
		},
		"array": func(size int) string {
			return "[" + repeated(`{"host":"h§","token":"t§x","pace":"slow"}`, ",", size) + "]"
		},
	} {
		for _, size := range sizes {
			original := []byte(build(size))
			edited := bytes.ReplaceAll(JSON(original), []byte("slow"), []byte("fast"))
			b.Run(fmt.Sprintf("%s/%d", shape, size), func(b *testing.B) {
				for b.Loop() {
					_, err := Restore(edited, original)
					require.NoError(b, err)
				}
			})
		}
	}
}
