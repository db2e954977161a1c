package notifiers

import (
	"fmt"
	"slices"
	"sort"
	"unicode/utf16"
	"unicode/utf8"
)

// Length counts UTF-16 units, which is never less than any platform counts.
func Length(text string) int {
	units := 0
	for _, r := range text {
		units += max(utf16.RuneLen(r), 1)
	}
	return units
}

// Limits are how much a platform's message holds.
type Limits struct {
	// Title and Part are the most for the title and for any other one text.
	Title, Part int
	// Size measures text as it is once escaped. It must add up by character.
	Size func(string) int
	// Fits reports whether the whole card is small enough. Nil means always.
	Fits func(*Card) bool
}

// Fit returns a copy of the card that is within limits. The longest texts are
// cut first, each in its middle.
func (c *Card) Fit(limits Limits) *Card {
	fitted := c.cutTo(limits.Part, limits)
	if limits.Fits == nil || limits.Fits(fitted) {
		return fitted
	}
	// The search ends beside a length that was tried and fitted.
	tooLong := sort.Search(limits.Part, func(part int) bool { return !limits.Fits(c.cutTo(part, limits)) })
	return c.cutTo(max(tooLong-1, 0), limits)
}

func (c *Card) cutTo(part int, limits Limits) *Card {
	out := *c
	out.Sections = slices.Clone(c.Sections)
	cut := func(text *string, limit int) {
		var hidden int
		*text, hidden = clip(*text, limit, limits.Size)
		out.Hidden += hidden
	}
	cut(&out.Title, min(part, limits.Title))
	cut(&out.About, part)
	cut(&out.State, part)
	for i := range out.Sections {
		cut(&out.Sections[i].Text, part)
	}
	return &out
}

// Clip shortens text to a size of limit by cutting out its middle, and says
// there how much is hidden. A limit with no room to say so gets "...".
func Clip(text string, limit int, size func(string) int) string {
	clipped, _ := clip(text, limit, size)
	return clipped
}

func clip(text string, limit int, size func(string) int) (clipped string, hidden int) {
	if len(text) <= limit*utf8.UTFMax && size(text) <= limit {
		return text, 0
	}
	total := utf8.RuneCountInString(text)
	marker := func(count int) string { return fmt.Sprintf(" (... %d characters hidden ...) ", count) }
	if size(marker(total)) > limit*3/4 {
		marker = func(int) string { return "..." }
	}
	room := limit - size(marker(total))
	head, tail, hidden := 0, len(text), total
	for fromTail := false; head < tail; fromTail = hidden%3 == 0 {
		_, width := utf8.DecodeRuneInString(text[head:])
		next := text[head : head+width]
		if fromTail {
			_, width = utf8.DecodeLastRuneInString(text[:tail])
			next = text[tail-width : tail]
		}
		if room -= size(next); room < 0 {
			break
		}
		if hidden--; fromTail {
			tail -= width
		} else {
			head += width
		}
	}
	return text[:head] + marker(hidden) + text[tail:], hidden
}

// Size adds up the sizes of all of the card's texts.
func (c *Card) Size(size func(string) int) int {
	total := size(c.Title) + size(c.About) + size(c.State)
	for _, section := range c.Sections {
		total += size(section.Text)
	}
	return total
}
