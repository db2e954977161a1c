package discord

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/signoff-bot/signoff/notifiers"
)

// markup matches what could start markdown, a mention, an emoji or a link where
// it stands. Each group is a character to escape.
var markup = regexp.MustCompile(strings.Join([]string{
	"([\\\\*_~`\\[\\]<])",
	`(?m:^[ \t]*(?:([>#-])|\d+(\.)[ \t]))`, // A quote, heading, small print or list.
	`(\|)(\|)`,
	`(@)(?:everyone|here)`,
	`(:)//`,
	`(?i:discord(\.)gg)`,
}, "|"))

const longestEmoji = 42

// emoji matches the rest of a name such as :smile:, but not the minutes of a time.
var emoji = regexp.MustCompile(`^(?:[A-Za-z+-][\w+-]{0,40}|\d[\w+-]{2,40}):`)

// escape puts backslashes only where they are needed, because notifications
// show them as they are.
func escape(text string) string {
	escaped := map[int]bool{}
	for _, groups := range markup.FindAllStringSubmatchIndex(text, -1) {
		for i := 2; i < len(groups); i += 2 {
			escaped[groups[i]] = true
		}
	}
	var out strings.Builder
	for i := range len(text) {
		rest := text[i+1 : min(i+1+longestEmoji, len(text))]
		harmless := text[i] == '<' && strings.HasPrefix(rest, " ")
		if escaped[i] && !harmless || text[i] == ':' && emoji.MatchString(rest) {
			out.WriteByte('\\')
		}
		out.WriteByte(text[i])
	}
	return out.String()
}

// size is the most that text can take once escaped, whatever stands around it.
func size(text string) int {
	units := notifiers.Length(text)
	for _, r := range text {
		if strings.ContainsRune("\\*_~`[]<>#-.|@:", r) {
			units++
		}
	}
	return units
}

// clip escapes text, and first cuts it if it would not fit within limit.
func clip(text string, limit int) string {
	if len(text) <= limit*utf8.UTFMax {
		if whole := escape(text); notifiers.Length(whole) <= limit {
			return whole
		}
	}
	return escape(notifiers.Clip(text, limit, size))
}
