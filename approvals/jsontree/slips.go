package jsontree

import "bytes"

// slips are what people and other languages write that JSON does not allow, by
// how the text at the fault begins.
var slips = []struct {
	starts []string
	advice string
}{
	{[]string{"NaN"}, "NaN is not a JSON number; send null or a string"},
	{[]string{"Inf", "+Inf", "-Inf"}, "Infinity is not a JSON number; send null or a string"},
	{[]string{"True", "False", "None"}, "write true, false and null, not True, False and None"},
	{[]string{"//", "/*", "#"}, "JSON has no comments"},
	{[]string{"```"}, "remove the code fence around it"},
	{[]string{"'", "“", "”"}, `names and strings need straight double quotes`},
}

// adviceFor names the slip that rest, the text from a fault on, starts with, or is "".
func adviceFor(rest []byte) string {
	if after, isComma := bytes.CutPrefix(rest, []byte(",")); isComma {
		if next := bytes.TrimSpace(after); len(next) > 0 && (next[0] == '}' || next[0] == ']') {
			return "no comma may follow the last item"
		}
	}
	for _, slip := range slips {
		for _, start := range slip.starts {
			if bytes.HasPrefix(rest, []byte(start)) {
				return slip.advice
			}
		}
	}
	return ""
}
