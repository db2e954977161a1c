package notifiers

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A rank says how much a piece of code matters. The lowest is kept first.
type rank int

const (
	rankSummary     rank = iota // A plan's summary, or how a command starts.
	rankDestructive             // What is destroyed, deleted or replaced.
	rankCause                   // Why it is replaced.
	rankHeading                 // Which resources and files change, and what is run with power.
	rankChange                  // How they change.
	rankOrdinary
)

// pieceBytes is the most that is kept or cut as one.
const pieceBytes = 200

// A piece is a line, or part of a long one.
type piece struct {
	start, end int
	// runesBefore counts the characters ahead of it.
	runesBefore int
	rank        rank
}

// An excerpter cuts code to the pieces that matter most, and then to its ends.
// Ranking takes time in proportion to the text, and each cut only to what it keeps.
type excerpter struct {
	text   string
	runes  int
	pieces []piece
	// notable are the indexes of the pieces that are not ordinary, best first.
	notable []int
}

func newExcerpter(s Section) *excerpter {
	e := &excerpter{text: s.Text}
	start := 0
	var open statement
	for whole := range strings.Lines(s.Text) {
		lineRank := min(rankLine(s.Kind, whole), open.rank())
		lastRank := lineRank
		text := whole
		for text != "" {
			part := text[:pieceEnd(s.Kind, text)]
			p := piece{start: start, end: start + len(part), runesBefore: e.runes, rank: lineRank}
			if s.Kind != KindPlan && s.Kind != KindDiff {
				p.rank = min(p.rank, rankWords(part))
			}
			lastRank = p.rank
			if start == 0 && s.Kind == KindCommand {
				p.rank = rankSummary
			}
			if p.rank != rankOrdinary {
				e.notable = append(e.notable, len(e.pieces))
			}
			e.pieces = append(e.pieces, p)
			e.runes += utf8.RuneCountInString(part)
			start = p.end
			text = text[len(part):]
		}
		open = open.after(s.Kind, whole, lastRank)
	}
	slices.SortStableFunc(e.notable, func(i, j int) int { return cmp.Compare(e.pieces[i].rank, e.pieces[j].rank) })
	return e
}

// A statement is SQL or a command that goes on past a line's end. Its next few
// lines matter as much as its verb, because they say what it acts on.
type statement struct {
	verbRank  rank
	linesLeft int
}

func (s statement) rank() rank {
	if s.linesLeft == 0 {
		return rankOrdinary
	}
	return s.verbRank
}

// after returns the statement that is open after a line of the given rank.
func (s statement) after(kind Kind, line string, r rank) statement {
	const linesKept = 4
	line = strings.TrimSpace(line)
	goesOn := strings.HasSuffix(line, `\`) || kind == KindSQL && !strings.HasSuffix(line, ";")
	switch {
	case !goesOn || r == rankOrdinary:
		return statement{}
	case r < s.rank():
		return statement{verbRank: r, linesLeft: linesKept}
	}
	return statement{verbRank: r, linesLeft: s.linesLeft - 1}
}

// pieceEnd breaks a long line between commands if it can, or else between words.
// Each step of a command is a piece, so that even a small limit has room for the worst.
func pieceEnd(kind Kind, line string) int {
	if kind == KindCommand {
		line = firstStep(line)
	}
	if len(line) <= pieceBytes {
		return len(line)
	}
	for _, breaks := range []string{";&|", " "} {
		if i := strings.LastIndexAny(line[:pieceBytes], breaks); i >= 0 {
			return i + 1
		}
	}
	end := pieceBytes
	for end > pieceBytes-utf8.UTFMax && !utf8.RuneStart(line[end]) {
		end--
	}
	return end
}

// firstStep ends a line after the first separator within a piece's reach. A pipeline stays whole.
func firstStep(line string) string {
	for _, separator := range []string{" && ", " || ", "; "} {
		if i := strings.Index(line[:min(len(line), pieceBytes)], separator); i >= 0 {
			line = line[:i+len(separator)]
		}
	}
	return line
}

func rankLine(kind Kind, line string) rank {
	switch action := planAction(line); {
	case isPlanSummary(line):
		return rankSummary
	case action == "destroyed" || action == "replaced":
		return rankDestructive
	case action != "":
		return rankHeading
	case kind == KindPlan && strings.Contains(line, "# forces replacement"):
		return rankCause
	case kind == KindPlan && hasPrefix(unindented(line), "Error: ", "│ Error: "):
		return rankDestructive
	case kind == KindPlan && hasPrefix(unindented(line), `~ resource "`):
		return rankOrdinary // It only repeats its heading.
	case kind == KindPlan && strings.HasPrefix(unindented(line), "~ "):
		return rankChange
	case kind != KindDiff:
		return rankOrdinary
	case hasPrefix(line, "deleted file", "+++ /dev/null", "*** Delete File"):
		return rankDestructive
	case hasPrefix(line, "diff ", "--- ", "+++ ", "*** "):
		return rankHeading
	case hasPrefix(line, "+"):
		return min(rankChange, rankWords(line))
	case hasPrefix(line, "-"):
		return rankChange
	}
	return rankOrdinary
}

func hasPrefix(text string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(text, prefix) })
}

// These words only decide what survives a cut, so a wrong guess hides nothing unsaid.
var (
	destructiveWords = strings.Fields(`rm rmdir rmtree shred dd mkfs drop dropdb truncate delete destroy purge prune uninstall
		terminate kill shutdown reboot force flushall flushdb`)
	powerfulWords = strings.Fields(`sudo chmod chown grant revoke eval curl wget update alter`)
)

func rankWords(code string) rank {
	best := rankOrdinary
	for word := range strings.FieldsFuncSeq(strings.ToLower(code), func(r rune) bool { return !unicode.IsLetter(r) }) {
		switch {
		case slices.Contains(destructiveWords, word):
			return rankDestructive
		case slices.Contains(powerfulWords, word):
			best = rankHeading
		}
	}
	return best
}

// cut returns the text within a size of limit, and how many characters it lost.
func (e *excerpter) cut(limit int, size func(string) int) (string, int) {
	s := selection{excerpter: e, size: size, kept: map[int]bool{}, gapSize: size("\n" + cutMarker(e.runes) + "\n")}
	s.room = limit - s.gapSize
	for _, i := range e.notable {
		if !s.keep(i) {
			break
		}
	}
	if len(s.kept) == 0 {
		return clip(e.text, limit, size)
	}
	s.keepEnds()
	return s.write()
}

// A selection is the pieces that one cut keeps.
type selection struct {
	*excerpter
	size func(string) int
	kept map[int]bool
	// room is what is left, after a marker of gapSize for each gap.
	room, gapSize int
}

// keep adds a piece, and reports false if there is no room for it.
func (s *selection) keep(i int) bool {
	if s.kept[i] {
		return true
	}
	cost := s.size(s.text[s.pieces[i].start:s.pieces[i].end]) - s.gapSize
	for _, neighbour := range []int{i - 1, i + 1} {
		if neighbour >= 0 && neighbour < len(s.pieces) && !s.kept[neighbour] {
			cost += s.gapSize
		}
	}
	if cost > s.room {
		return false
	}
	s.room -= cost
	s.kept[i] = true
	return true
}

// keepEnds spends the rest of the room on the text's start and its end.
func (s *selection) keepEnds() {
	head, tail := 0, len(s.pieces)-1
	for grew := true; grew && head <= tail; {
		grew = false
		if s.keep(tail) {
			tail--
			grew = true
		}
		if s.keep(head) {
			head++
			grew = true
		}
	}
}

func (s *selection) write() (string, int) {
	var out strings.Builder
	hidden := 0
	written := 0 // Characters of the text that are dealt with.
	skipTo := func(offset, runes int) {
		if runes == written {
			return
		}
		if out.Len() > 0 && !strings.HasSuffix(out.String(), "\n") && !strings.HasSuffix(out.String(), " ") {
			out.WriteString(" ")
		}
		out.WriteString(cutMarker(runes - written))
		if s.text[offset-1] == '\n' {
			out.WriteString("\n")
		} else if offset < len(s.text) {
			out.WriteString(" ")
		}
		hidden += runes - written
	}
	for _, i := range slices.Sorted(maps.Keys(s.kept)) {
		p := s.pieces[i]
		skipTo(p.start, p.runesBefore)
		out.WriteString(s.text[p.start:p.end])
		written = p.runesBefore + utf8.RuneCountInString(s.text[p.start:p.end])
	}
	skipTo(len(s.text), s.runes)
	return out.String(), hidden
}
