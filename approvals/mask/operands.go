package mask

import (
	"path"
	"slices"
	"strings"
)

// These find the secrets among a tool's arguments that no flag announces.

// nth is for a tool whose nth operand is a password.
func nth(n int) func(*scanner, []literal) {
	return func(s *scanner, args []literal) {
		operands := s.operands(args)
		if n < len(operands) && (operands[n].quoted || !isWords(s.of(operands[n].span)) || n > 0) {
			s.judge(passwordName, operands[n].span)
		}
	}
}

// after is for a tool that takes a password after one of words.
func after(words ...string) func(*scanner, []literal) {
	return func(s *scanner, args []literal) {
		i := s.indexOf(args, words...)
		if i >= 0 && i+1 < len(args) {
			s.judge(passwordName, args[i+1].span)
		}
	}
}

// afterCommand is for a tool whose nth operand is a password, if the first is command.
func afterCommand(command string, n int) func(*scanner, []literal) {
	return func(s *scanner, args []literal) {
		if s.of(args[0].span) == command {
			nth(n)(s, args)
		}
	}
}

// redisLogin handles AUTH [USER] PASSWORD.
func (s *scanner) redisLogin(args []literal) {
	i := s.indexOf(args, "AUTH", "auth")
	if i >= 0 && i+1 < len(args) {
		s.judge(passwordName, args[min(i+2, len(args)-1)].span)
	}
}

// loginToken handles vault login TOKEN.
func (s *scanner) loginToken(args []literal) {
	first := s.of(args[0].span)
	if first != "" && first[0] != '-' && !strings.Contains(first, "=") {
		s.judge(name{weight: hinted}, args[0].span)
	}
}

// netLogin handles net user NAME PASSWORD and net use [DRIVE] SHARE PASSWORD.
func (s *scanner) netLogin(args []literal) {
	operands := slices.DeleteFunc(slices.Clone(args), func(arg literal) bool {
		return s.at(arg.start) == '/' || strings.HasSuffix(s.of(arg.span), ":") || s.of(arg.span) == "*"
	})
	if len(operands) > 2 && s.indexOf(operands[:1], "user", "use") == 0 && looksMadeUp(s.of(operands[2].span)) {
		s.judge(passwordName, operands[2].span)
	}
}

// madeUpOperands is for a tool that takes a password somewhere among plain words.
func (s *scanner) madeUpOperands(args []literal) {
	if s.indexOf(args[:1], "alias", "admin") < 0 {
		return
	}
	const aliasSecretAt = 5 // As in mc alias set NAME URL USER SECRET.
	for i, operand := range s.operands(args) {
		if looksGenerated(s.of(operand.span)) || i == aliasSecretAt {
			s.judge(passwordName, operand.span)
		}
	}
}

// prefixed is for a tool that takes a password after a prefix, such as openssl's pass:x.
func prefixed(prefix string) func(*scanner, []literal) {
	return func(s *scanner, args []literal) {
		for _, arg := range args {
			if strings.HasPrefix(s.of(arg.span), prefix) {
				s.judge(passwordName, s.tail(arg, len(prefix)))
			}
		}
	}
}

func (s *scanner) openssl(args []literal) {
	prefixed("pass:")(s, args)
	last := args[len(args)-1]
	if s.of(args[0].span) == "passwd" && len(args) > 1 && s.at(last.start) != '-' {
		s.judge(passwordName, last.span)
	}
}

func (s *scanner) cookieArguments(args []literal) {
	i := s.indexOf(args, "-b", "--cookie")
	if i >= 0 && i+1 < len(args) {
		s.cookies(args[i+1].start)
	}
}

// htpasswd takes the password last, if it has the flag b.
func (s *scanner) htpasswd(args []literal) {
	if slices.ContainsFunc(args, func(arg literal) bool { return s.at(arg.start) == '-' && strings.Contains(s.of(arg.span), "b") }) {
		s.judge(passwordName, args[len(args)-1].span)
	}
}

// oracleLogin handles user/password@database.
func (s *scanner) oracleLogin(args []literal) {
	operands := s.operands(args)
	if len(operands) > 0 && isLetter(s.at(operands[0].start)) {
		login := operands[0].span
		i := strings.LastIndexByte(s.of(login), '@')
		if i >= 0 {
			login.end = login.start + i
		}
		s.afterUser(login, "/")
	}
}

// storedSecret handles commands that store a secret, such as gh secret set and kubectl create secret.
func (s *scanner) storedSecret(args []literal) {
	if s.indexOf(args[:1], "set", "generic", "create", "put", "add") < 0 {
		return
	}
	for i, arg := range args {
		if s.at(arg.start) != '-' || arg.len() < 2 {
			continue
		}
		switch flag, value := s.flagValue(args, i); flag {
		case "-b", "--body", "--value":
			s.judge(passwordName, value)
		case "--from-literal":
			key, content, found := strings.Cut(s.of(value), "=")
			if found && (!isAttribute(key) || some(content, isUpper) && looksMadeUp(content)) {
				s.judge(name{weight: likely}, s.tail(literal{span: value}, len(key)+1))
			}
		}
	}
}

// secureParameter handles aws ssm put-parameter --type SecureString.
func (s *scanner) secureParameter(args []literal) {
	i := s.indexOf(args, "--value")
	if i >= 0 && i+1 < len(args) && s.indexOf(args, "SecureString", "--type=SecureString") >= 0 {
		s.judge(passwordName, args[i+1].span)
	}
}

// passwordList judges the lines of user:password that follow chpasswd, in a here-document or in cloud-init's list.
func (s *scanner) passwordList(w span) {
	opening := s.run(w.end, func(c byte) bool { return c != '\n' })
	if !strings.Contains(s.of(opening), "<<") && s.of(opening) != ":" {
		return
	}
	for at := opening.end + 1; at < len(s.text); {
		l := s.lineAt(at)
		s.lookedAhead += l.next - at
		at = l.next
		user, password, _ := strings.Cut(s.of(l.span), ":")
		switch {
		case user == "list" || user == "expire":
		case every(user, inName) && every(password, inBareWord):
			s.afterUser(l.span, ":")
		default:
			return
		}
	}
}

// secretReaders are parts of commands that read a secret on standard input.
var secretReaders = []string{
	"--password-stdin", "--with-token", "--stdin", "sudo -S", "secret set", "secret create", "secret put", "--data-file=-",
	"--passphrase-fd", "kinit", "cryptsetup",
}

// piped handles a secret that is echoed into a command that reads one, or into a file that is named for one.
func (s *scanner) piped(args []literal) {
	const farthest = 200
	last := args[len(args)-1]
	pipe := s.afterBlanks(last.next)
	if !oneOf(s.at(pipe), "|>") {
		return
	}
	reader := s.text[pipe+1 : min(pipe+farthest, len(s.text))]
	end := strings.IndexAny(reader, ";|&\n")
	if end >= 0 {
		reader = reader[:end]
	}
	_, file, redirected := strings.Cut(s.text[pipe:pipe+1+len(reader)], ">")
	value := s.of(last.span)
	switch {
	case strings.Contains(reader, "chpasswd"):
		s.afterUser(last.span, ":")
	case slices.ContainsFunc(secretReaders, func(part string) bool { return strings.Contains(reader, part) }):
		s.judge(passwordName, last.span)
	case strings.ContainsAny(strings.TrimRight(value, "="), " :="):
	case redirected:
		s.judge(s.weigh(strings.TrimSuffix(path.Base(strings.TrimSpace(file)), ".txt")), last.span)
	case strings.TrimSpace(reader) == "base64" && looksMadeUp(value) && !feedsShell(s.from(pipe)):
		s.judge(passwordName, last.span) // How a Kubernetes Secret's data is made.
	}
}
