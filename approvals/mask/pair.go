package mask

import "strings"

// A pair is a setting written as two fields, such as name: DB_PASSWORD and value: x.
// It holds whichever came first.
type pair struct {
	name  name
	value literal
	end   int
}

var (
	labelFields = setOf(`name key path parameterkey parametername optionname option_name variable header field label selector element
		--name --key --secret-name`)
	valueFields = setOf(`value parametervalue default val text --value`)
)

// pairs handles a field that is half of a pair, and reports whether that is all it can be.
func (s *scanner) pairs(field string, valueAt int) bool {
	isLabel := labelFields.hasFolded(field)
	if !isLabel && !valueFields.hasFolded(field) {
		return false
	}
	v := s.literalAt(valueAt)
	half := s.pair
	if !s.sameItem(half.end, valueAt) {
		half = pair{}
	}
	if isLabel {
		half.name = s.weighLabel(s.of(v.span))
	} else {
		half.value = v
	}
	if isLabel && v.quoted && half.name.weight != unrelated {
		s.content(half.name, v.next)
	}
	half.end = v.next
	if half.name.weight != unrelated && half.value.len() > 0 {
		value := s.of(half.value.span)
		if half.value.quoted || !strings.Contains(value, ".") || !isExpression(value) {
			s.judge(half.name, half.value.span)
			s.changedTo(half.name, half.value)
		}
		half = pair{}
	}
	s.pair = half
	return !isLabel && len(s.always) == 0
}

// content judges what follows a label in <entry key="password">x</entry>, or in a part of a multipart form.
func (s *scanner) content(n name, at int) {
	if s.at(at) == '>' {
		text := s.run(at+1, func(c byte) bool { return c != '<' && c != '\n' })
		if strings.HasPrefix(s.from(text.end), "</") {
			s.judge(n, text)
		}
	}
	blankLine := leading(s.from(at), "\n\n", "\r\n\r\n")
	if blankLine != "" && s.previous[0] == "form-data" {
		s.judge(n, s.bareAt(at+len(blankLine)).span)
	}
}

// weighLabel weighs a value that may be the name of another. A sentence is not.
func (p *policy) weighLabel(label string) name {
	if strings.Count(label, " ") > 1 {
		return name{}
	}
	return p.weigh(label)
}

// sameItem reports whether nothing ends a list's item or a command between two places.
func (s *scanner) sameItem(from, to int) bool {
	const farthest = 200
	if from == 0 || from > to || to-from > farthest {
		return false
	}
	between := s.text[from:to]
	newItem := strings.Contains(between, "- name:") || strings.Contains(between, "- key:") || strings.Contains(between, "- value:")
	return !newItem && !strings.ContainsAny(between, "};&") && !strings.Contains(between, "/>")
}
