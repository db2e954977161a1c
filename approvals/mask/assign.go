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
	case n.weight == unrelated || s.runs(written):
	case n.noun == "cookie" && s.cookies(a.valueAt):
	case a.sign == ":" && s.block(n, a):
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
	case written == "PASS" && a.sign == ":":
		return n.atMost(hinted) // A test's verdict.
	}
	return n
}

// signatures are the parameters that make a URL a credential.
var signatures = setOf(`sig signature x-amz-signature x-goog-signature code hmac appid`)

func (s *scanner) assignmentAt(w span) (assignment, bool) {
	at := w.end + len(s.quoteAt(w.end))
	if s.at(at) == ']' {
		at++
	}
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
	case word == "":
	case schemes.hasFolded(word) && next > v.next && !s.readsAsProse(s.bareAt(next)):
		s.judge(name{weight: sure}, span{v.start, s.bareAt(next).end})
	case a.sign == ":" && s.at(next) == '=' && s.quoteAt(s.afterBlanks(next+1)) != "":
		s.judge(n, s.literalAt(s.afterBlanks(next+1)).span) // The word was a type.
	case n.weight == marked || !s.readsAsCode(n, a, v):
		s.judge(n, v.span)
		s.changedTo(n, v)
	default:
		s.wrapped(n, v)
	}
}

// wrapped judges the string in a call such as Secret("x") or []byte("x").
func (s *scanner) wrapped(n name, call literal) {
	if !strings.HasSuffix(s.of(call.span), "(") {
		return
	}
	v := s.literalAt(call.end)
	if v.quoted && looksMadeUp(s.of(v.span)) && !strings.Contains(strings.ToLower(s.of(call.span)), "get") {
		s.judge(n, v.span)
	}
}

// readsAsCode reports whether a bare value is an expression, prose or part of a longer name.
func (s *scanner) readsAsCode(n name, a assignment, v literal) bool {
	word := s.of(v.span)
	if oneOf(word[0], "([{") && isWords(word[1:]) {
		return true // As in (sensitive value).
	}
	head := strings.TrimLeft(word, "!&*@$[]")
	called := strings.IndexAny(head, "([{")
	if called >= 0 {
		head = head[:called]
	}
	if a.sign == ":" && s.at(a.valueAt-1) == ':' && !isQuote(s.at(a.valueAt-2)) {
		// No blank: an image's tag, a port, a scope or part of an ARN, unless it is plainly a credential.
		return n.weight < sure || oneOf(s.at(a.name.start-1), ":/") || !looksMadeUp(word) || strings.Contains(word, "@")
	}
	if !isExpression(head) && (called < 0 || !isCodeName(head)) {
		return called == 0 && a.sign != "=" || oneOf(word[0], "#/") && len(word) < 3
	}
	root, _, _ := strings.Cut(word, ".")
	if s.isShellStyle(a) && n.isPassword() && isAlnum(word[len(word)-1]) && !codeRoots[root] {
		return word == s.of(a.name) // A .env file has no expressions: PASSWORD=word(!)word is a password.
	}
	if called >= 0 || strings.Contains(head, ".") || strings.HasPrefix(s.from(v.end-1), "->") {
		return true
	}
	if !isWords(head) {
		return false
	}
	return s.isVariableName(n, a, v)
}

func (s *scanner) isShellStyle(a assignment) bool {
	return a.sign == "=" && !a.spaced && !some(s.of(a.name), isLower)
}

// isExpression reports whether text is a name in code, or several joined by dots.
func isExpression(text string) bool {
	text = strings.ReplaceAll(text, "?.", ".")
	first, _, dotted := strings.Cut(text, ".")
	return isWords(text) || dotted && (codeRoots[first] || isCodeName(text) && !isDigit(text[len(text)-1])) || settings.hasFolded(text)
}

var codeRoots = setOf(`var local data module each self this os process env req request config cfg settings secrets args opts ctx
	aws_ssm_parameter random_password base64 r c u`)

// isVariableName decides the hard case, a value of plain words: the variable in
// password = candidate, or the weak password in PASSWORD=changeme.
func (s *scanner) isVariableName(n name, a assignment, v literal) bool {
	word := s.of(v.span)
	written := s.of(a.name)
	after := s.at(s.afterBlanks(v.next))
	if n.isPassword() && some(word, isDigit) {
		return false
	}
	if a.sign == "=" && !a.spaced {
		inCall := oneOf(after, ",)") && some(written, isLower) && written[0] != '-'
		return inCall || word == written || after == '?'
	}
	if oneOf(after, ",;)}{?+|&=") || s.readsAsProse(v) || a.sign != ":" && a.sign != "=" {
		return true
	}
	if a.sign == ":" {
		return s.isMention(n, a, word)
	}
	compound := strings.Contains(word, "_") || some(word[1:], isUpper)
	return !n.isPassword() && !strings.Contains(word, "-") && !saysSecret(word) || compound || nouns[word] != unrelated ||
		leading(written, "self.", "this.", "user.") != ""
}

// isMention reports whether the plain word after a colon ends a sentence, or names a type or another field.
func (s *scanner) isMention(n name, a assignment, word string) bool {
	written := s.of(a.name)
	inSentence := s.at(a.name.start-1) == ' ' && isLetter(s.at(a.name.start-2)) && (len(word) < 8 || !n.isPassword())
	namesAnother := word == lastPart(written) || isUpper(word[0]) && some(written, isLower) ||
		strings.HasSuffix(written, "Key") && s.weigh(word).weight != unrelated
	return inSentence || namesAnother && !n.isPassword()
}

// readsAsProse reports whether v is a plain word with more words after it.
func (s *scanner) readsAsProse(v literal) bool {
	word := s.of(v.span)
	return stopWords.hasFolded(word) || every(word, isLetter) && isWords(word) && s.at(v.next) == ' ' && isLetter(s.at(v.next+1))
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
