package mask

import "strings"

// These tell the secrets in source code from the code around them.

// typed handles a declaration whose type stands before its value, as in key: &str = "x", and reports whether it is one.
func (s *scanner) typed(n name, typeAt int) bool {
	kind := s.run(typeAt, func(c byte) bool { return isAlnum(c) || oneOf(c, "&[]?_.") })
	sign := s.afterBlanks(kind.end)
	valueAt := s.afterBlanks(sign + 1)
	if kind.len() == 0 || s.at(sign) != '=' || s.quoteAt(valueAt) == "" || sign == kind.end {
		return false
	}
	s.judge(n, s.literalAt(valueAt).span)
	return true
}

// fallback judges the string that stands in for an expression, as in env.SECRET || "x".
func (s *scanner) fallback(n name, expressionAt int) {
	at := s.afterBlanks(s.run(expressionAt, func(c byte) bool { return c > ' ' && c != ';' }).end)
	operator := leading(s.from(at), "|| ", "?? ", "?: ", "or ")
	if operator != "" && s.quoteAt(at+len(operator)) != "" {
		s.judge(n, s.literalAt(at+len(operator)).span)
	}
}

// conversions are functions that give their argument back in another form.
var conversions = setOf(`byte bytes secretstr some string::from buffer.from aws.string md5 sha1 sha2 password`)

// wrapped judges the string in a call such as Secret("x") or []byte("x").
func (s *scanner) wrapped(n name, call literal) {
	if !strings.HasSuffix(s.of(call.span), "(") {
		return
	}
	v := s.literalAt(call.end)
	converts := conversions.hasFolded(strings.Trim(s.of(call.span), "[]("))
	if v.quoted && (converts || looksMadeUp(s.of(v.span))) && !strings.Contains(strings.ToLower(s.of(call.span)), "get") {
		s.judge(n, v.span)
	}
}

// readsAsCode reports whether a bare value is an expression, prose or part of a longer name.
func (s *scanner) readsAsCode(n name, a assignment, v literal) bool {
	word := s.of(v.span)
	isStringPrefix := len(word) == 1 && s.quoteAt(v.next) != ""
	if opensGroup(word) || isOperand(a, word) || isStringPrefix || s.isNumberedName(a, word) {
		return true
	}
	if a.sign == ":" && s.at(a.valueAt-1) == ':' && !isQuote(s.at(a.valueAt-2)) {
		// No blank: an image's tag, a port, a scope or part of an ARN, unless it is plainly a credential.
		return n.weight < sure || oneOf(s.at(a.name.start-1), ":/") || !looksMadeUp(word) || strings.Contains(word, "@")
	}
	return s.readsAsExpression(n, a, v)
}

// opensGroup reports whether word starts a remark such as (sensitive value), a type such as [u8; 32], or a block.
func opensGroup(word string) bool {
	const longestPrimitive = len("u128")
	inside := strings.TrimLeft(word, "([{")
	return inside != word && (isWords(inside) || !some(word, isLetter) || len(strings.TrimRight(inside, "]")) <= longestPrimitive)
}

// isOperand reports whether word is a one-letter variable, or what a comparison in code compares with.
func isOperand(a assignment, word string) bool {
	return a.spaced && (len(word) == 1 || a.sign == "==" || a.sign == "!=") && (!some(word, isDigit) || strings.HasPrefix(word, "0x"))
}

// readsAsExpression reports whether a bare value is a call, a member, a variable or the start of a comment.
func (s *scanner) readsAsExpression(n name, a assignment, v literal) bool {
	word := s.of(v.span)
	head := strings.TrimLeft(word, "!&*@$[]")
	called := strings.IndexAny(head, "([{")
	if called >= 0 {
		head = head[:called]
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
	return isWords(head) && s.isVariableName(n, a, v)
}

// numberedTerms are the parts of types' names that have digits.
var numberedTerms = []string{"Uint8", "Int8", "Base32", "Base64", "Utf8", "X509", "X25519", "Ed25519", "Sha256", "Aes256", "OAuth2"}

// isNumberedName reports whether a bare word is a type or a variable in spite of its digits, as Uint8Array and old_key2 are.
func (s *scanner) isNumberedName(a assignment, word string) bool {
	if a.sign == ":" {
		term := leading(word, numberedTerms...)
		return term != "" && isWords(word[len(term):])
	}
	isField := leading(s.of(a.name), "self.", "this.") != ""
	isAnotherSecret := strings.Contains(word, "_") && isWords(word[:len(word)-1]) && s.weigh(word).weight != unrelated
	return a.spaced && isDigit(word[len(word)-1]) && isCodeName(word) && (isField || isAnotherSecret)
}

func (s *scanner) isShellStyle(a assignment) bool {
	return a.sign == "=" && !a.spaced && !some(s.of(a.name), isLower)
}

// isExpression reports whether text is a name in code, or several joined by dots.
func isExpression(text string) bool {
	text = strings.ReplaceAll(text, "?.", ".")
	first, member, dotted := strings.Cut(text, ".")
	ofAlias := len(first) <= 2 && every(first, isLower) && isWords(member)
	return isWords(text) || dotted && (codeRoots[first] || ofAlias || isCodeName(text) && !isDigit(text[len(text)-1])) || settings.hasFolded(text)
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
	return s.isAssignedVariable(n, written, word, after < ' ')
}

// isAssignedVariable tells the variable in code's password = candidate from the value in an INI file's password = Sunshine.
func (s *scanner) isAssignedVariable(n name, written, word string, endsLine bool) bool {
	isTitle := n.isPassword() && isUpper(word[0]) && some(word, isLower) && endsLine && s.weigh(word).weight == unrelated
	compound := !isTitle && (strings.Contains(word, "_") || some(word[1:], isUpper))
	return !n.isPassword() && !strings.Contains(word, "-") && !saysSecret(word) || compound || nouns[word] != unrelated ||
		variables[word] || leading(written, "self.", "this.", "user.") != ""
}

// variables are what programmers call a value, and nobody calls a password.
var variables = setOf(`hashed hash encrypted decrypted encoded decoded value val input candidate raw plaintext data result entered
	provided given stored supplied generated current answer response line arg other`)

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
