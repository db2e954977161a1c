package mask

import "strings"

// longestColour bounds a colour code's parameters, so that one cannot carry a message.
const longestColour = 48

// Colourless drops a terminal's colour and style codes, and keeps all the text
// between them, even text that a terminal would conceal. Other control codes
// stay, for [Visible] to spell out.
func Colourless(text string) string {
	return replace(text, colourCodes(text), "")
}

// colourCodes returns where the colour codes of text are.
func colourCodes(text string) []span {
	var codes []span
	for at := 0; ; {
		next := strings.IndexByte(text[at:], '\x1b')
		if next < 0 {
			return codes
		}
		at += next
		length := colourLength(text[at:])
		if length > 0 {
			codes = append(codes, span{at, at + length})
		}
		at += max(length, 1)
	}
}

// colourLength measures the colour code that text starts with, if any. It takes
// in what tput writes before a reset, and what grep and gcc write after each code.
func colourLength(text string) int {
	rest, ok := strings.CutPrefix(strings.TrimPrefix(text, "\x1b(B"), "\x1b[")
	if !ok {
		return 0
	}
	parameters := len(rest) - len(strings.TrimLeft(rest, "0123456789;:"))
	rest, ok = strings.CutPrefix(rest[parameters:], "m")
	if !ok || parameters > longestColour {
		return 0
	}
	return len(text) - len(strings.TrimPrefix(rest, "\x1b[K"))
}

// aroundColour turns ordered spans of a colourless text into spans of the text
// that had the codes. Codes at a span's edges stay outside it.
func aroundColour(spans, codes []span) []span {
	dropped := 0
	dropBefore := func(at int) {
		for len(codes) > 0 && codes[0].start-dropped < at {
			dropped += codes[0].len()
			codes = codes[1:]
		}
	}
	for i, s := range spans {
		dropBefore(s.start + 1)
		spans[i].start += dropped
		dropBefore(s.end)
		spans[i].end += dropped
	}
	return spans
}
