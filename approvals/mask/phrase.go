package mask

import "strings"

// phrase handles a word that leads to a secret with no sign between them: a flag,
// a keyword, an XML tag, a function, or a name among a call's arguments.
func (s *scanner) phrase(w span) {
	word := s.of(w)
	switch next := s.at(w.end); {
	case word[0] == '-' && len(word) > 2 && (word[1] == '-' || !isAlnum(s.at(w.start-1))):
		s.flag(w)
	case len(word) == 2 && word[0] == '-' && oneOf(word[1], "pPkwats") && isBlank(next):
		// Whatever the tool, these are the usual letters for a secret.
		v := s.literalAt(s.afterBlanks(w.end))
		if v.len() >= 12 && looksGenerated(s.of(v.span)) && !strings.ContainsAny(s.of(v.span), "=:_{") {
			s.judge(name{weight: likely}, v.span)
		}
	case next == '>' && s.at(w.start-1) == '<':
		s.element(w)
	case next == '(':
		s.call(w)
	case isQuote(next) || next == '\\':
		s.namedArgument(w)
	case isBlank(next):
		s.keyword(w)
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
		item := s.run(at, func(c byte) bool { return c <= ' ' }).end
		if strings.HasPrefix(s.from(item), "- ") {
			at = item + len("- ")
		}
	}
	if at == w.end || s.pairs(s.of(w), at) {
		return
	}
	n := s.weighFlag(s.of(w))
	if n.weight == unrelated || n.noun == "password" && w.start < s.promptsUntil {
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

// element handles <password>x</password>, and a property list's <key> before its <string>.
func (s *scanner) element(w span) {
	tag := s.of(w)
	at := w.end + len(">")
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

// logins are functions whose last argument is a password.
var logins = setOf(`login authenticate auth basicauth basic_auth setbasicauth httpbasicauth httpdigestauth getconnection
	networkcredential usernamepasswordcredentials passwordauthentication plaincredentials basicawscredentials userpassword pdo`)

// call handles setPassword("x") and login("ana", "x").
func (s *scanner) call(w span) {
	function := lastPart(s.of(w))
	if logins.hasFolded(function) {
		s.lastArgument(w.end)
		return
	}
	if s.quoteAt(w.end+1) == "" {
		return
	}
	n := s.weigh(function)
	if n.weight >= sure && leading(strings.ToLower(function), "get", "read", "fetch", "load", "find") == "" {
		v := s.literalAt(w.end + 1)
		if looksMadeUp(s.of(v.span)) || n.isPassword() && strings.HasPrefix(function, "set") {
			s.judge(n, v.span)
		}
	}
}

// arguments visits the values that follow an opening bracket, for as long as they are simple.
func (s *scanner) arguments(bracket int, visit func(literal)) {
	for at := bracket; s.mayLookAhead(at); {
		v := s.literalAt(s.afterBlanks(at + 1))
		visit(v)
		at = s.afterBlanks(v.next)
		if s.at(at) != ',' {
			return
		}
	}
}

func (s *scanner) lastArgument(bracket int) {
	var last literal
	count := 0
	s.arguments(bracket, func(v literal) {
		last = v
		count++
	})
	if last.quoted && count > 1 {
		s.judge(passwordName, last.span)
	}
}

// namedArgument handles define('DB_PASSWORD', 'x').
func (s *scanner) namedArgument(w span) {
	quote := s.quoteAt(w.end)
	comma := w.end + len(quote)
	if quote == "" || s.at(comma) != ',' || s.at(w.start-len(quote)-1) != '(' && s.at(w.start-len(quote)-2) != '(' {
		return
	}
	v := s.literalAt(s.afterBlanks(comma + 1))
	if v.quoted {
		s.judge(s.weigh(s.of(w)).atMost(likely), v.span)
	}
}

// nounEndings spare most words of a sentence from being weighed.
var nounEndings = setOf(`ord ass pwd swd ase ken ret key uth dpw tpw psk pin`)

// keywords are the other words that keyword acts on.
var keywords = setOf(`bearer basic by variable`)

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
	case word == "variable":
		s.pairs(word, s.afterBlanks(w.end))
	case endsLikeNoun(word) || s.always.hasFolded(word):
		n := s.weigh(word)
		if n.weight >= likely {
			s.spaced(n, w)
		}
	}
}

// identifies reports whether the words before BY are IDENTIFIED, or IDENTIFIED WITH a plugin.
func (s *scanner) identifies() bool {
	withPlugin := strings.EqualFold(s.previous[1], "with") && strings.Contains(s.previous[0], "_")
	return withPlugin || strings.EqualFold(s.previous[0], "identified")
}

// links stand between a name and its value in a sentence or a declaration.
var links = setOf(`is to string now`)

// valueAfter reads the value that follows a name, past any links, and reports whether there were some.
func (s *scanner) valueAfter(w span) (v literal, linked bool) {
	v = s.literalAt(s.afterBlanks(w.end))
	for i := 0; i < 2 && !v.quoted && links[s.of(v.span)]; i++ {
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
	if linked {
		n = n.atMost(likely)
	}
	value := s.of(v.span)
	declared := s.previous[0] == "ENV" || s.previous[1] == "login" && s.of(w) == "password" && !s.readsAsProse(v) ||
		n.noun == "requirepass" || n.noun == "masterauth"
	isCode := !v.quoted && strings.ContainsAny(strings.TrimRight(value, "="), "=(")
	switch {
	case s.at(v.start) == '-' || isCode || n.noun == "secret" && n.alone && !looksRandom(value):
	case declared, v.quoted && n.noun == "password":
		s.judge(n, v.span)
	case n.alone && !n.isPassword() && !isUpper(s.at(w.start+1)):
		if some(value, isUpper) || len(value) >= 32 && n.noun != "key" {
			s.judge(n.atMost(hinted), v.span)
		}
	case looksMadeUp(value) && n.weight != marked && s.of(w) != "pass" && s.of(w) != "passwd":
		s.judge(n, v.span)
	}
}
