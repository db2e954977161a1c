package mask

import (
	"fmt"
	"strings"
	"unicode"
)

const (
	zeroWidthNonJoiner = '\u200c'
	zeroWidthJoiner    = '\u200d'
	textStyle          = '\ufe0e'
	emojiStyle         = '\ufe0f'
	keycap             = '\u20e3'
	brailleBlank       = '\u2800'
)

// The three flags that are spelt with tag characters. Any other run of tags
// is hidden text.
var taggedFlags = []string{
	"🏴\U000e0067\U000e0062\U000e0065\U000e006e\U000e0067\U000e007f",
	"🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
	"🏴\U000e0067\U000e0062\U000e0077\U000e006c\U000e0073\U000e007f",
}

// Visible writes control, invisible and direction-changing characters as
// escapes such as \u202E. Newlines, tabs, emoji and the joiners that scripts
// need are kept.
func Visible(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r == unicode.ReplacementChar || hidden(r) }) {
		return text
	}
	runes := []rune(strings.ReplaceAll(text, "\r\n", "\n"))
	var out strings.Builder
	for i := 0; i < len(runes); i++ {
		r := runes[i]
		switch flag := flagAt(runes[i:]); {
		case flag != "":
			out.WriteString(flag)
			i += len([]rune(flag)) - 1
		case !hidden(r) || shapesNeighbours(runes, i):
			out.WriteRune(r)
		case r > 0xffff:
			fmt.Fprintf(&out, `\U%08X`, r)
		default:
			fmt.Fprintf(&out, `\u%04X`, r)
		}
	}
	return out.String()
}

// Line is [Visible] for text that must stay on one line.
func Line(text string) string {
	return oneLine.Replace(Visible(text))
}

var oneLine = strings.NewReplacer("\n", `\n`, "\t", " ")

func hidden(r rune) bool {
	if r < unicode.MaxASCII {
		return r < ' ' && r != '\n' && r != '\t'
	}
	return r == brailleBlank || unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp,
		unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point, unicode.Noncharacter_Code_Point)
}

func flagAt(runes []rune) string {
	if runes[0] != '🏴' {
		return ""
	}
	for _, flag := range taggedFlags {
		if strings.HasPrefix(string(runes[:min(len(runes), 7)]), flag) {
			return flag
		}
	}
	return ""
}

// shapesNeighbours reports whether the invisible runes[i] does its ordinary
// job: styling an emoji, joining two, or joining letters of a script that
// needs it.
func shapesNeighbours(runes []rune, i int) bool {
	if i == 0 {
		return false
	}
	before, after := runes[i-1], rune(0)
	if i+1 < len(runes) {
		after = runes[i+1]
	}
	switch runes[i] {
	case textStyle, emojiStyle:
		return pictorial(before) || after == keycap
	case zeroWidthJoiner:
		return (pictorial(before) || before == emojiStyle) && pictorial(after) || joins(before)
	case zeroWidthNonJoiner:
		return joins(before)
	}
	return false
}

func pictorial(r rune) bool {
	return r > unicode.MaxASCII && r != brailleBlank && (unicode.IsSymbol(r) || strings.ContainsRune("‼⁉ℹ〰〽", r))
}

func joins(r rune) bool {
	return !hidden(r) && unicode.In(r, unicode.Arabic, unicode.Syriac, unicode.Devanagari, unicode.Bengali, unicode.Gurmukhi,
		unicode.Gujarati, unicode.Oriya, unicode.Tamil, unicode.Telugu, unicode.Kannada, unicode.Malayalam, unicode.Sinhala)
}
