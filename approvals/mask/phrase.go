package mask

import (
	"slices"
	"strings"
)

// phrase handles a word that leads to a secret with no sign between them: a flag,
// a keyword, an XML tag, a function, or a name among a call's arguments.
func (s *scanner) phrase(w span) {
	word := s.of(w)
	switch next := s.at(w.end); {
	case s.startsRemovedLine(w):
		s.keyword(span{w.start + len("-"), w.end})
	case word[0] == '-' && len(word) > 2 && (word[1] == '-' || !isAlnum(s.at(w.start-1))):
		s.flag(w)
	case len(word) == 2 && word[0] == '-' && oneOf(word[1], "pPkwats") && isBlank(next):
		s.shortFlag(w)
	case word == "-u" && isBlank(next):
		s.userFlag(w)
	case next == '>' && s.opensTag(w):
		s.element(w)
	case next == '(':
		s.call(w)
	case isQuote(next) || next == '\\':
		s.namedArgument(w)
	case isBlank(next):
		s.keyword(w)
	}
}

// startsRemovedLine reports whether w is a diff's minus and the first word of a config's line, rather than a flag.
func (s *scanner) startsRemovedLine(w span) bool {
	startsLine := w.start == 0 || s.at(w.start-1) == '\n' && s.at(w.start-2) != '\\'
	return startsLine && s.of(w) == "-password" && isBlank(s.at(w.end))
}

// carriesSecret reports whether a flag has been found to have a secret attached, as -pmypassword has.
func (s *scanner) carriesSecret(flag span) bool {
	recent := s.found[max(len(s.found)-mostArguments, 0):]
	return slices.ContainsFunc(recent, func(secret span) bool { return flag.start < secret.start && secret.start < flag.end })
}

// shortFlag handles the usual letters for a secret, in a tool that is not known.
func (s *scanner) shortFlag(w span) {
	v := s.literalAt(s.afterBlanks(w.end))
	value := s.of(v.span)
	command := commandBefore(s.text[:w.start])
	followsUser := strings.EqualFold(s.of(w), "-p") && (strings.Contains(command, " -u ") || strings.Contains(command, " -U "))
	if (len(value) >= 12 && looksGenerated(value) || followsUser && looksMadeUp(value)) && !strings.ContainsAny(value, "=:_{") {
		s.judge(name{weight: likely}, v.span)
	}
}

// userFlag handles -u user:password and -u user:password@host, in a tool that is not known.
func (s *scanner) userFlag(w span) {
	v := s.literalAt(s.afterBlanks(w.end))
	user, password, _ := strings.Cut(s.of(v.span), ":")
	at := strings.LastIndexByte(password, '@')
	if at >= 0 && strings.Contains(password[at:], ".") {
		password = password[:at]
	}
	if looksGenerated(password) && !strings.Contains(password, "/") {
		start := v.start + len(user) + len(":")
		s.judge(passwordName, span{start, start + len(password)})
	}
}

// flag handles --token x, and the same as two items of a list.
func (s *scanner) flag(w span) {
	at := w.end + len(s.quoteAt(w.end))
	if at > w.end && s.at(at) == ',' {
		at++
	}
	at = s.nextArgument(at)
	if s.at(w.start-2) == '-' && oneOf(s.at(at), "\r\n") {
		item := s.run(at, isSpace).end
		if strings.HasPrefix(s.from(item), "- ") {
			at = item + len("- ")
		}
	}
	if at == w.end || s.pairs(s.of(w), at) {
		return
	}
	n := s.weighFlag(s.of(w))
	if n.weight == unrelated || n.noun == "password" && w.start < s.promptsUntil || destroys(s.text[:w.end]) || s.carriesSecret(w) {
		return
	}
	v := s.literalAt(at)
	if s.at(v.start) != '-' && !stopWords.hasFolded(s.of(v.span)) {
		s.judge(n, v.span)
	}
}

// weighFlag weighs a flag that is followed by a word. A switch has no value, so the word is something else.
func (p *policy) weighFlag(flag string) name {
	n := p.weigh(flag)
	if n.weight == unrelated || n.weight == marked {
		return n
	}
	words := wordsOf(flag)
	if switches[words[0]] && n.noun != "requirepass" {
		return name{}
	}
	if n.alone && n.noun == "secret" {
		return n.atMost(likely) // Most tools take a stored secret's name there.
	}
	return n
}

// nextArgument skips blanks, and line ends that a backslash continues.
func (s *scanner) nextArgument(at int) int {
	for {
		at = s.afterBlanks(at)
		continued := leading(s.from(at), "\\\n", "\\\r\n")
		if continued == "" {
			return at
		}
		at += len(continued)
	}
}

// opensTag reports whether the word w follows <, or < and a namespace.
func (s *scanner) opensTag(w span) bool {
	return s.at(w.start-1) == '<' || s.at(w.start-1) == ':' && s.at(w.start-len(s.previous[0])-2) == '<'
}

// element handles <password>x</password>, and a property list's <key> before its <string>.
func (s *scanner) element(w span) {
	tag := s.of(w)
	at := s.run(w.end, func(c byte) bool { return !oneOf(c, "<>\n") }).end + len(">")
	if s.at(at-1) != '>' {
		return
	}
	cdata := leading(s.from(at), "<![CDATA[")
	if cdata != "" {
		s.judge(s.weigh(tag), s.run(at+len(cdata), func(c byte) bool { return c != ']' && c != '\n' }))
		return
	}
	if tag == "string" {
		tag = "value"
	}
	content := s.run(at, func(c byte) bool { return c != '<' && c != '\n' })
	if strings.HasPrefix(s.from(content.end), "</") && !s.pairs(tag, at) {
		s.judge(s.weigh(tag), content)
	}
}

// nounEndings spare most words of a sentence from being weighed.
var nounEndings = setOf(`ord ass pwd swd ase ken ret key uth dpw tpw psk pin`)

// keywords are the other words that keyword acts on.
var keywords = setOf(`bearer basic by for into variable`)

func endsLikeNoun(word string) bool {
	return len(word) >= 3 && nounEndings.hasFolded(word[len(word)-3:])
}

// keyword handles a name and its value with only blanks between, as SQL, .netrc,
// Dockerfiles, servers' configs and sentences have them.
func (s *scanner) keyword(w span) {
	word := s.of(w)
	switch {
	case strings.EqualFold(word, "bearer") || word == "Basic":
		v := s.bareAt(s.afterBlanks(w.end))
		if !isWords(s.of(v.span)) && len(s.of(v.span)) > 5 && isAlnum(s.at(v.start)) {
			s.judge(name{weight: sure}, v.span)
		}
	case strings.EqualFold(word, "by") && s.identifies():
		s.judge(passwordName, s.literalAt(s.afterBlanks(w.end)).span)
	case strings.EqualFold(word, "into"):
		s.insert(w)
	case strings.EqualFold(word, "for") && strings.EqualFold(s.previous[0], "password"):
		s.passwordFor(w)
	case s.opensTag(w):
		s.element(w)
	case word == "variable":
		s.pairs(word, s.afterBlanks(w.end))
	case endsLikeNoun(word) || s.always.hasFolded(word):
		n := s.weigh(word)
		if n.weight >= likely {
			s.spaced(n, w)
		}
	}
}

// links stand between a name and its value in a sentence or a declaration.
var links = setOf(`is to string now`)

// valueAfter reads the value that follows a name, past any links or a router's type digit, and reports whether there were some.
func (s *scanner) valueAfter(w span) (v literal, linked bool) {
	v = s.literalAt(s.afterBlanks(w.end))
	for i := 0; i < 2 && !v.quoted && (links[s.of(v.span)] || v.len() == 1 && isDigit(s.at(v.start))); i++ {
		at := s.afterBlanks(v.next)
		if oneOf(s.at(at), "=:") {
			at = s.afterBlanks(at + 1)
		}
		v = s.literalAt(at)
		linked = true
	}
	if s.at(v.start) == '`' {
		v = s.bareAt(v.start + 1)
	}
	return v, linked
}

// spaced judges what follows the name w. A blank is weak evidence, so most values must look like secrets.
func (s *scanner) spaced(n name, w span) {
	v, linked := s.valueAfter(w)
	value := s.of(v.span)
	if linked && n.weight == sure && (n.isPassword() || isDigit(s.at(w.end+1))) && some(value, isDigit) && some(value, isLetter) {
		s.judge(n, v.span)
		return
	}
	if linked {
		n = n.atMost(likely)
	}
	switch {
	case s.isFlagOrCode(v) || n.noun == "secret" && n.alone && !looksRandom(value):
	case s.declares(n, w, v, linked), v.quoted && n.noun == "password":
		s.judge(n, v.span)
	default:
		s.mentioned(n, w, v)
	}
}

// isFlagOrCode reports whether what follows a name is a flag, a type, a call or another assignment.
func (s *scanner) isFlagOrCode(v literal) bool {
	value := s.of(v.span)
	isType := strings.Contains(value, ".") && isCodeName(strings.TrimLeft(value, "*"))
	return s.at(v.start) == '-' || !v.quoted && (isType || strings.ContainsAny(strings.TrimRight(value, "="), "=("))
}

// declares reports whether the name w is given v in a syntax that needs no sign: set, ENV, .netrc or a server's config.
func (s *scanner) declares(n name, w span, v literal, linked bool) bool {
	isSet := s.previous[0] == "set" && !n.alone && !linked && !s.readsAsProse(v)
	return isSet || s.previous[0] == "ENV" || s.of(w) == "password" && s.inNetrc(w) && !s.readsAsProse(v) ||
		directives[n.noun] || !linked && s.isDirective(n, w, v)
}

// mentioned judges a value that merely follows the name w, and so must look like a secret by itself.
func (s *scanner) mentioned(n name, w span, v literal) {
	value := s.of(v.span)
	isVerb := (s.of(w) == "pass" || s.of(w) == "passwd") && !hasWord("user username login", s.previous[1])
	switch {
	case n.alone && !n.isPassword() && !isUpper(s.at(w.start+1)):
		if some(value, isUpper) || len(value) >= 32 && n.noun != "key" {
			s.judge(n.atMost(hinted), v.span)
		}
	case looksMadeUp(value) && n.weight != marked && !isVerb:
		s.judge(n, v.span)
	}
}

// directives are names that only a server's config has.
var directives = setOf(`requirepass masterauth bindpw rootpw`)

// isDirective reports whether a password's name and a value are all of their line, as in a server's config.
func (s *scanner) isDirective(n name, w span, v literal) bool {
	before := strings.TrimRight(s.text[:w.start], " \t+-")
	startsLine := before == "" || strings.HasSuffix(before, "\n")
	isName := s.of(w) == "password" || !n.alone && strings.Contains(s.of(w), "_")
	return n.weight == sure && n.isPassword() && startsLine && isName && s.at(v.next) < ' ' && !s.readsAsProse(v)
}

// inNetrc reports whether the word w follows a login and its user.
func (s *scanner) inNetrc(w span) bool {
	words := strings.Fields(commandBefore(s.text[:w.start]))
	return s.previous[1] == "login" || len(words) > 1 && words[len(words)-2] == "login"
}
