package mask

import "strings"

// insert handles INSERT INTO table (columns) VALUES (row), (row), from the word INTO on.
func (s *scanner) insert(into span) {
	table := s.run(s.afterBlanks(into.end), func(c byte) bool { return c > ' ' && c != '(' })
	at := s.run(table.end, isSpace).end
	if s.at(at) != '(' {
		return
	}
	var columns []name
	at = s.arguments(at, func(column literal) { columns = append(columns, s.weigh(s.of(column.span))) })
	keyword := s.run(s.run(at+1, isSpace).end, isLetter)
	if !strings.EqualFold(s.of(keyword), "values") {
		return
	}
	for at = s.run(keyword.end, isSpace).end; s.at(at) == '(' && s.mayLookAhead(at); {
		rest := columns
		end := s.arguments(at, func(v literal) {
			if len(rest) == 0 {
				return
			}
			if v.quoted {
				s.judge(rest[0], v.span)
			}
			rest = rest[1:]
		})
		at = s.run(end+1, func(c byte) bool { return c == ',' || isSpace(c) }).end
	}
}

// passwordFor handles SET PASSWORD FOR user = 'x', from the word FOR on.
func (s *scanner) passwordFor(w span) {
	user := s.run(s.afterBlanks(w.end), func(c byte) bool { return c > ' ' && c != '=' })
	sign := s.afterBlanks(user.end)
	v := s.literalAt(s.afterBlanks(sign + 1))
	if s.at(sign) == '=' && v.quoted {
		s.judge(passwordName, v.span)
	}
}

// identifies reports whether the words before BY are IDENTIFIED, or IDENTIFIED WITH a plugin.
func (s *scanner) identifies() bool {
	withPlugin := strings.EqualFold(s.previous[1], "with") && strings.Contains(s.previous[0], "_")
	return withPlugin || strings.EqualFold(s.previous[0], "identified")
}
