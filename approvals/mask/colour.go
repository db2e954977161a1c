package mask

import "strings"

// longestColour bounds a colour code's parameters, so that one cannot carry a message.
const longestColour = 48

// Colourless drops a terminal's colour and style codes, and keeps all the text
// between them, even text that a terminal would conceal. Other control codes
// stay, for [Visible] to spell out.
func Colourless(text string) string {
	return without(text, colourCodes(text))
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

// without cuts ordered spans out of text.
func without(text string, spans []span) string {
	return replace(text, spans, "")
}

// replace puts filler in the place of each of the ordered spans.
func replace(text string, spans []span, filler string) string {
	if len(spans) == 0 {
		return text
	}
	var out strings.Builder
	out.Grow(len(text))
	at := 0
	for _, s := range spans {
		out.WriteString(text[at:s.start])
		out.WriteString(filler)
		at = s.end
	}
	out.WriteString(text[at:])
	return out.String()
}
