package mask

import "strings"

// An assignment is a name and the sign that gives it a value, in any language.
type assignment struct {
	name span
	sign string
	// spaced says that blanks stand before the sign, as in code and INI files.
	spaced bool
	// valueAt is past the sign and the blanks after it.
	valueAt int
}

// assignment handles the word w if it is given a value, and reports whether it is.
func (s *scanner) assignment(w span) bool {
	a, ok := s.assignmentAt(w)
	if !ok {
		return false
	}
	written := s.of(w)
	if s.pairs(written, a.valueAt) {
		return true
	}
	n := s.weighInPlace(a)
	switch {
	case n.weight == unrelated || s.runs(written) || a.sign == ":" && destroys(s.text[:w.end]):
	case n.noun == "cookie" && s.cookies(a.valueAt):
	case a.sign == ":" && (s.block(n, a) || s.members(n, a)):
	default:
		s.assigned(n, a)
	}
	return true
}

// weighInPlace weighs an assignment's name with what stands around it.
func (s *scanner) weighInPlace(a assignment) name {
	written := s.of(a.name)
	before := s.at(a.name.start - 1)
	n := s.weigh(written)
	switch {
	case n.weight == unrelated && a.sign == "=" && signatures.hasFolded(written) && (oneOf(before, "?&;") || written == "Signature"):
		return name{weight: hinted}
	case before == '/' && s.previous[0] == "checksum":
		return name{}
	case before == '/' && strings.Contains(s.previous[0], "."):
		return n.atMost(likely) // An annotation, which names a secret rather than holds one.
	case n.noun == "token" && n.alone && a.sign == ":" && s.nearAmount(a.name):
		return n.asAsset(s.of(s.literalAt(a.valueAt).span))
	case written == "--secret":
		return s.weighFlag(written)
	case written == "PASS" && a.sign == ":":
		return n.atMost(hinted) // A test's verdict.
	case n.alone && before == ' ' && isLetter(s.at(a.name.start-2)) && a.sign == ":":
		return n.atMost(max(s.weigh(s.previous[0]+" "+written).weight, hinted)) // As in "season pass: 2025".
	}
	return n
}

// nearAmount reports whether a field of JSON or YAML stands close to an amount.
func (s *scanner) nearAmount(field span) bool {
	const reach = 60
	return strings.Contains(s.text[max(field.start-reach, 0):min(field.end+len(`": `)+reach, len(s.text))], "amount")
}

// signatures are the parameters that make a URL a credential.
var signatures = setOf(`sig signature x-amz-signature x-goog-signature code hmac appid`)

func (s *scanner) assignmentAt(w span) (assignment, bool) {
	at := w.end + len(s.quoteAt(w.end))
	at += len(leading(s.from(at), "]", "[]"))
	signAt := s.afterBlanks(at)
	if !oneOf(s.at(signAt), "=:?!|") {
		return assignment{}, false
	}
	sign := leading(s.from(signAt), "===", "!==", "==", "!=", "=>", ":=", "?=", "||=", "::", "://", "=", ":")
	if sign == "" || sign == "::" || sign == "://" {
		return assignment{}, false
	}
	a := assignment{name: w, sign: sign, spaced: signAt > at, valueAt: signAt + len(sign)}
	if sign == ":" && s.at(a.valueAt) == '-' && s.at(w.start-1) == '{' {
		a.sign = "=" // A default, as in ${PASSWORD:-x}.
		a.valueAt++
		return a, true
	}
	next := s.afterBlanks(a.valueAt)
	if sign == "=" && !a.spaced && next > a.valueAt && s.quoteAt(next) == "" {
		return assignment{}, false // In PASSWORD= rm, the word is a command.
	}
	a.valueAt = next
	if sign == ":" {
		a.valueAt = s.afterAnchor(next)
	}
	return a, true
}

// assigned judges the value of an assignment to a name that may be a secret's.
func (s *scanner) assigned(n name, a assignment) {
	v := s.literalAt(a.valueAt)
	if !v.quoted {
		s.assignedBare(n, a, v)
		return
	}
	if len(a.sign) > 1 && oneOf(a.sign[0], "=!") && a.sign != "=>" && !n.isPassword() {
		n = n.atMost(likely) // A comparison, as in token == "comma".
	}
	s.judge(n, v.span)
	s.changedTo(n, v)
}

// changedTo judges the new value in a plan's "old" -> "new".
func (s *scanner) changedTo(n name, old literal) {
	at := s.afterBlanks(old.next)
	arrow := leading(s.from(at), "->", "=>", "→")
	if arrow != "" {
		v := s.literalAt(s.afterBlanks(at + len(arrow)))
		if v.quoted || looksMadeUp(s.of(v.span)) {
			s.judge(n, v.span)
		}
	}
}

func (s *scanner) assignedBare(n name, a assignment, v literal) {
	word := s.of(v.span)
	next := s.afterBlanks(v.next)
	switch {
	case s.at(a.valueAt) == '(' && n.noun == "auth":
		s.lastArgument(a.valueAt)
	case s.at(a.valueAt) == '`' && a.spaced:
		// A string in Go or JavaScript, but a command in a shell, so it must look like no command.
		raw := s.bareAt(a.valueAt + 1)
		if s.at(raw.end) == '`' && looksMadeUp(s.of(raw.span)) {
			s.judge(n, raw.span)
		}
	case s.at(a.valueAt) == '[' && s.quoteAt(a.valueAt+1) != "":
		s.arguments(a.valueAt, func(item literal) { s.judge(n.atMost(likely), item.span) })
	case a.sign == ":" && s.typed(n, a.valueAt):
	case word == "":
	case schemes.hasFolded(word) && next > v.next && !s.readsAsProse(s.bareAt(next)):
		s.judge(name{weight: sure}, span{v.start, s.bareAt(next).end})
	case n.weight == marked || !s.readsAsCode(n, a, v):
		s.judge(n, v.span)
		s.changedTo(n, v)
	default:
		s.wrapped(n, v)
		s.fallback(n, a.valueAt)
	}
}

// cookies judges each cookie of a header by itself, and reports whether there were any.
func (s *scanner) cookies(at int) bool {
	at += len(s.quoteAt(at))
	for first := true; ; first = false {
		key := s.run(at, inName)
		if key.len() == 0 || s.at(key.end) != '=' || !inBareWord(s.at(key.end+1)) || s.at(key.end+1) == '=' {
			return !first
		}
		v := s.bareAt(key.end + 1)
		n := s.weigh(s.of(key))
		if n.weight != unrelated {
			n.weight = max(n.weight, sure)
		} else if looksMadeUp(s.of(v.span)) && !isAttribute(s.of(key)) {
			n.weight = likely
		}
		s.judge(n, v.span)
		if s.at(v.next) != ';' {
			return true
		}
		at = s.afterBlanks(v.next + 1)
	}
}
