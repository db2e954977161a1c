package mask

import "strings"

// logins are functions whose last argument is a password.
var logins = setOf(`login authenticate auth basicauth basic_auth setbasicauth httpbasicauth httpdigestauth getconnection
	networkcredential usernamepasswordcredentials passwordauthentication plaincredentials basicawscredentials userpassword pdo
	create_superuser create_user twilio signinwithemailandpassword simple_bind_s`)

// secretArguments says which argument of a function is a secret, counting from 1.
var secretArguments = func() map[string]int {
	places := map[string]int{}
	for place, functions := range map[int]string{
		1: `crypt bcrypt bcrypt.hash bcrypt.hashsync hashpw hashpassword hash_password password_hash make_password
			generate_password_hash hmac.new fernet signedstring hmac256 secretkeyspec`,
		2: `jwt.sign jwt.encode jwt.verify jwt.decode createhmac pgp_sym_encrypt pgp_sym_decrypt aes_encrypt aes_decrypt`,
		3: `mysqli mysqli_connect sequelize hash_hmac ldap_bind ftp_login plainauth`,
	} {
		for function := range setOf(functions) {
			places[function] = place
		}
	}
	return places
}()

// call handles setPassword("x") and login("ana", "x").
func (s *scanner) call(w span) {
	function := lastPart(s.of(w))
	if logins.hasFolded(function) {
		s.lastArgument(w.end)
		return
	}
	place := max(secretArguments[strings.ToLower(function)], secretArguments[strings.ToLower(s.of(w))])
	if place > 0 {
		s.arguments(w.end, func(v literal) {
			place--
			if place == 0 && v.quoted {
				s.judge(passwordName, v.span)
			}
		})
		return
	}
	s.credentialArguments(function, w.end)
	if s.quoteAt(w.end+1) == "" {
		return
	}
	n := s.weigh(strings.TrimSuffix(s.of(w), ".equals"))
	if function != "equals" {
		n = s.weigh(function)
	}
	if n.weight >= sure && leading(strings.ToLower(function), "get", "read", "fetch", "load", "find") == "" {
		v := s.literalAt(w.end + 1)
		if looksMadeUp(s.of(v.span)) || n.isPassword() && !some(s.of(v.span), isBlank) && takesPassword(function) {
			s.judge(n, v.span)
		}
	}
}

// credentialArguments handles a function that is not known, but is named for making credentials or a connection.
// A connection's password comes third, after its host and its user.
func (s *scanner) credentialArguments(function string, bracket int) {
	lower := strings.ToLower(function)
	connects := strings.HasSuffix(lower, "connect")
	if !connects && !strings.Contains(lower, "credential") {
		return
	}
	place := 0
	s.arguments(bracket, func(v literal) {
		place++
		value := s.of(v.span)
		switch {
		case !v.quoted || place == 1:
		case !connects && looksGenerated(value):
			s.judge(name{weight: hinted}, v.span)
		case connects && place == 3 && looksMadeUp(value) && !strings.ContainsAny(value, "./:=_"):
			s.judge(passwordName, v.span)
		}
	})
}

// takesPassword reports whether a function that is named for a password is given one, and not a field's name.
func takesPassword(function string) bool {
	return leading(strings.ToLower(function), "set", "with", "check", "verify", "equals") != "" || function == "password"
}

// arguments visits the values that follow an opening bracket, and returns where they end.
func (s *scanner) arguments(bracket int, visit func(literal)) int {
	at := bracket
	for s.mayLookAhead(bracket) {
		v := s.expressionAt(s.run(at+1, isSpace).end)
		visit(v)
		at = s.run(v.next, isSpace).end
		if s.at(at) != ',' {
			break
		}
	}
	return at
}

// expressionAt reads a string, or else all up to the comma or the bracket that ends an argument.
func (s *scanner) expressionAt(at int) literal {
	v := s.literalAt(at)
	if v.quoted && v.len() > 0 {
		return v
	}
	depth := 0
	expression := s.run(at, func(c byte) bool {
		if oneOf(c, "([{") {
			depth++
		} else if oneOf(c, ")]}") {
			depth--
		}
		return depth >= 0 && c != '\n' && c != ';' && (c != ',' || depth > 0)
	})
	return literal{span: expression, next: expression.end}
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
	n := s.weigh(s.of(w))
	setter := leading(strings.ToLower(lastPart(s.previous[0])), "set", "put", "add", "define", "fill", "type") != ""
	if !setter && some(s.of(w), isLower) {
		n = n.atMost(likely) // It may be the first of a list of names.
	}
	if v.quoted {
		s.judge(n, v.span)
	}
}
