package mask

import (
	"cmp"
	"strings"
)

// A line is one line of YAML, which may be in a diff.
type line struct {
	// span is the content, after the indent and any signs of a diff or a list.
	span
	column int
	// startsItem says that the line starts a list's item.
	startsItem bool
	next       int
}

func (s *scanner) lineAt(at int) line {
	end := skip(s.text, at, func(c byte) bool { return c != '\n' })
	start := skip(s.text[:end], at, func(c byte) bool { return oneOf(c, " \t+-") })
	content := strings.TrimRight(s.text[start:end], " \t\r")
	return line{
		span:       span{start, start + len(content)},
		column:     start - at,
		startsItem: strings.HasSuffix(s.text[at:start], "- "),
		next:       end + 1,
	}
}

// block handles a value that YAML gives on the lines after | or >, and reports whether a has one.
func (s *scanner) block(n name, a assignment) bool {
	if !oneOf(s.at(a.valueAt), "|>") {
		return false
	}
	at := s.run(a.valueAt+1, func(c byte) bool { return oneOf(c, "+- \r") }).end
	if s.at(at) != '\n' {
		return false
	}
	indent := strings.TrimRight(s.text[:a.name.start], " +-")
	isKey := indent == "" || strings.HasSuffix(indent, "\n")
	for at++; at < len(s.text); {
		l := s.lineAt(at)
		s.lookedAhead += l.next - at
		// To a shell this is a pipe into the next line, so that must look like no command, unless it is a key's first.
		if l.column == 0 || !isKey && !looksMadeUp(s.of(l.span)) || !every(s.of(l.span), inBareWord) || s.at(l.end-1) == ':' {
			break
		}
		s.judge(n, l.span)
		at = l.next
		isKey = false
	}
	return true
}

// afterAnchor skips an anchor, or a tag that leaves the value as it is written.
func (s *scanner) afterAnchor(at int) int {
	if leading(s.from(at), "&", "!unsafe ", "!!str ", "!!binary ") == "" {
		return at
	}
	end := s.run(at+len("&x"), inName).end
	isAnchor := s.at(at) != '&' || isLetter(s.at(at+1)) && !programs[s.text[at+1:end]] && s.at(at-1) == ' '
	value := s.bareAt(s.afterBlanks(end))
	if !isAnchor || s.at(end) != ' ' || s.at(value.next) >= ' ' && s.quoteAt(value.start) == "" {
		return at
	}
	return value.start
}

// members judges the lines right under a key that has no value on its own line, and reports whether a is one.
func (s *scanner) members(n name, a assignment) bool {
	if !oneOf(s.at(a.valueAt), "\r\n") {
		return false
	}
	const longestIndent = 80
	before := s.text[max(a.name.start-longestIndent, 0):a.name.start]
	column := len(before) - strings.LastIndexByte(before, '\n') - 1
	memberColumn := 0
	for at := s.lineAt(a.valueAt).next; at < len(s.text); {
		l := s.lineAt(at)
		s.lookedAhead += l.next - at
		if l.column <= column {
			break
		}
		at = l.next
		memberColumn = cmp.Or(memberColumn, l.column)
		member, ok := s.assignmentAt(s.run(l.start, inName))
		if ok && member.sign == ":" && l.column == memberColumn && n.passesTo(s.of(member.name)) {
			s.assigned(n, member)
		}
	}
	return true
}

// A mapping is a YAML mapping whose lines are being read.
type mapping struct {
	column   int
	isSecret bool
	// inData says that the last key was data or stringData, and data holds the lines under those.
	inData bool
	data   []line
}

// kubernetesSecrets masks the data of each mapping that has kind: Secret, before or after the data.
func (s *scanner) kubernetesSecrets() {
	if !strings.Contains(s.text, "kind:") || !strings.Contains(s.text, "Secret") {
		return
	}
	s.lookedAhead = 0
	var open []mapping
	closeFrom := func(column int) {
		for len(open) > 0 && open[len(open)-1].column >= column {
			m := open[len(open)-1]
			if m.isSecret {
				s.secretData(m.data)
			}
			open = open[:len(open)-1]
		}
	}
	for at := 0; at < len(s.text); {
		l := s.lineAt(at)
		if strings.HasPrefix(strings.TrimLeft(s.text[at:l.end], " +"), "---") && l.len() == 0 {
			closeFrom(0)
		}
		at = l.next
		if l.len() == 0 || s.at(l.start) == '#' {
			continue
		}
		closeFrom(l.column + 1)
		top := len(open) - 1
		if top >= 0 && open[top].inData && l.column > open[top].column {
			open[top].data = append(open[top].data, l)
			continue
		}
		if l.startsItem {
			closeFrom(l.column)
		}
		if len(open) == 0 || open[len(open)-1].column < l.column {
			open = append(open, mapping{column: l.column})
		}
		open[len(open)-1].read(s.of(l.span), l)
	}
	closeFrom(0)
}

func (m *mapping) read(content string, l line) {
	key, value, _ := strings.Cut(content, ":")
	value, _, _ = strings.Cut(value, " #")
	m.inData = key == "data" || key == "stringData"
	if key == "kind" {
		m.isSecret = strings.Trim(value, ` "'`) == "Secret"
	}
	if m.inData && strings.Contains(value, "{") {
		l.start += strings.IndexByte(content, '{') + 1
		m.data = append(m.data, l)
	}
}

// secretData masks the values of a Secret's data. In a file that is given whole,
// on deeper lines, it leaves words and whatever could run.
func (s *scanner) secretData(lines []line) {
	for _, l := range lines {
		n := markedName
		if l.column > lines[0].column {
			n = name{weight: likely}
		}
		content := s.of(l.span)
		if n.weight == likely && every(content, isBase64) {
			s.judge(n, l.span)
			continue
		}
		for at := l.start; at < l.end && s.mayLookAhead(at); {
			key := s.run(s.afterBlanks(at+len(s.quoteAt(at))), inName)
			a, ok := s.assignmentAt(key)
			if !ok || a.valueAt >= l.end || oneOf(s.at(a.valueAt), "{!") {
				break
			}
			v := s.literalAt(a.valueAt)
			if !v.quoted && s.at(v.next) == ' ' {
				// A plain scalar runs to the end of its line.
				words := s.run(v.start, func(c byte) bool { return c != '#' && c != '}' && (c == ' ' || inBareWord(c)) })
				v.end = max(v.end, min(words.end, l.end))
			}
			s.judge(n, v.span)
			if s.at(v.next) != ',' {
				break
			}
			at = v.next + 1
		}
	}
}
