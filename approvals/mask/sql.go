package mask

import "strings"

// insert handles INSERT INTO table (columns) VALUES (row), (row), from the word INTO on.
func (s *scanner) insert(into span) {
	table := s.run(s.afterBlanks(into.end), func(c byte) bool { return c > ' ' && c != '(' })
	at := s.run(table.end, isSpace).end
	if s.at(at) != '(' {
		return
	}
	var columns []string
	at = s.arguments(at, func(column literal) { columns = append(columns, strings.Trim(s.of(column.span), "` ")) })
	keyword := s.run(s.run(at+1, isSpace).end, isLetter)
	if !strings.EqualFold(s.of(keyword), "values") {
		return
	}
	for at = s.run(keyword.end, isSpace).end; s.at(at) == '(' && s.mayLookAhead(at); {
		end := s.row(at, columns)
		at = s.run(end+1, func(c byte) bool { return c == ',' || isSpace(c) }).end
	}
}

// row judges each string of a row by its column, or by the name in an earlier column. It returns where the row ends.
func (s *scanner) row(bracket int, columns []string) int {
	var label name
	return s.arguments(bracket, func(v literal) {
		if len(columns) == 0 {
			return
		}
		column := columns[0]
		columns = columns[1:]
		switch {
		case !v.quoted:
		case valueFields.hasFolded(column):
			s.judge(label, v.span)
		default:
			s.judge(s.weigh(column), v.span)
			if labelFields.hasFolded(column) {
				label = s.weighLabel(s.of(v.span))
			}
		}
	})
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
