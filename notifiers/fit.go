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
	// Code is the most for a section of code, if that is more than Part.
	Code int
}

// Fit returns a copy of the card that is within limits. The longest texts are
// cut first. Prose loses its middle; code keeps the lines that matter most,
// such as a plan's summary and what it destroys, and then its ends.
func (c *Card) Fit(limits Limits) *Card {
	f := fitter{card: c, limits: limits, excerpters: make([]*excerpter, len(c.Sections))}
	longest := max(limits.Part, limits.Code)
	fitted := f.cutTo(longest)
	if limits.Fits == nil || limits.Fits(fitted) {
		return fitted
	}
	// The search ends beside a length that was tried and fitted.
	tooLong := sort.Search(longest, func(part int) bool { return !limits.Fits(f.cutTo(part)) })
	return f.cutTo(max(tooLong-1, 0))
}

// A fitter cuts one card to several lengths, and ranks each section's lines only once.
type fitter struct {
	card       *Card
	limits     Limits
	excerpters []*excerpter
}

func (f *fitter) cutTo(code int) *Card {
	part := min(code, f.limits.Part)
	out := *f.card
	out.Sections = slices.Clone(out.Sections)
	cut := func(text *string, limit int) {
		var hidden int
		*text, hidden = clip(*text, limit, f.limits.Size)
		out.Hidden += hidden
	}
	cut(&out.Title, min(part, f.limits.Title))
	cut(&out.About, part)
	cut(&out.State, part)
	for i, section := range out.Sections {
		if !section.Code {
			cut(&out.Sections[i].Text, part)
			continue
		}
		if fits(section.Text, code, f.limits.Size) {
			continue
		}
		if f.excerpters[i] == nil {
			f.excerpters[i] = newExcerpter(section)
		}
		text, hidden := f.excerpters[i].cut(code, f.limits.Size)
		out.Sections[i].Text = text
		out.Hidden += hidden
	}
	// These repeat parts of About and State, whose cuts are already counted.
	for _, text := range []*string{&out.From, &out.Type, &out.Risk, &out.Chosen} {
		*text = Clip(*text, part, f.limits.Size)
	}
	return &out
}

func fits(text string, limit int, size func(string) int) bool {
	return len(text) <= limit*utf8.UTFMax && size(text) <= limit
}

func cutMarker(hidden int) string { return fmt.Sprintf("(... %d characters hidden ...)", hidden) }

// Clip shortens text to a size of limit by cutting out its middle, and says
// there how much is hidden. A limit with no room to say so gets "...".
func Clip(text string, limit int, size func(string) int) string {
	clipped, _ := clip(text, limit, size)
	return clipped
}

func clip(text string, limit int, size func(string) int) (clipped string, hidden int) {
	if fits(text, limit, size) {
		return text, 0
	}
	total := utf8.RuneCountInString(text)
	marker := func(count int) string { return " " + cutMarker(count) + " " }
	if size(marker(total)) > limit*3/4 {
		marker = func(int) string { return "..." }
	}
	room := limit - size(marker(total))
	head, tail := 0, len(text)
	hidden = total
	for fromTail := false; head < tail; fromTail = hidden%3 == 0 {
		_, width := utf8.DecodeRuneInString(text[head:])
		next := text[head : head+width]
		if fromTail {
			_, width = utf8.DecodeLastRuneInString(text[:tail])
			next = text[tail-width : tail]
		}
		room -= size(next)
		if room < 0 {
			break
		}
		hidden--
		if fromTail {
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
