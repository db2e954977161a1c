package mask

import (
	"slices"
	"strings"
)

// A tool is a program that takes a secret where no name gives it away. Each list is of flags, parted by blanks.
type tool struct {
	// password flags are followed by one, as the next word or attached.
	password string
	// attached flags have one only if it is attached, as in mysql -pX.
	attached string
	// login flags are followed by user:password.
	login string
	// prompts says that --password takes no value.
	prompts bool
	// once says that the program's flags end with the password, and another program's follow.
	once bool
	// positional finds the secrets that no flag announces.
	positional func(s *scanner, args []literal)
}

var tools = func() map[string]tool {
	byName := map[string]tool{}
	for names, t := range map[string]tool{
		"mysql mysqldump mysqladmin mysqlimport mysqlcheck mysqlsh mariadb mariadb-dump":  {attached: "-p", prompts: true},
		"psql pg_dump pg_dumpall pg_restore pg_basebackup":                                {prompts: true},
		"dropdb createdb dropuser createuser vacuumdb reindexdb":                          {prompts: true},
		"mongo mongosh mongodump mongorestore mongoexport mongoimport cqlsh cypher-shell": {password: "-p"},
		"sqlcmd bcp osql isql ipmitool unzip zip":                                         {password: "-P"},
		"ldapsearch ldapadd ldapmodify ldapdelete ldapwhoami":                             {password: "-w"},

		"login":                       {password: "-p", positional: (*scanner).loginToken},
		"mosquitto_pub mosquitto_sub": {password: "-P"}, //nolint:misspell // The broker's name.

		"useradd usermod twine":                 {password: "-p"},
		"sshpass":                               {password: "-p", once: true},
		"redis-cli valkey-cli":                  {password: "-a", positional: (*scanner).redisLogin},
		"ldappasswd":                            {password: "-w -s -a"},
		"ssh-keygen":                            {password: "-N -P"},
		"7z 7za rar unrar":                      {attached: "-p"},
		"snmpwalk snmpget snmpset snmpbulkwalk": {password: "-c -A -X"},
		"security":                              {password: "-P"},
		"signtool schtasks":                     {positional: after("/p", "/rp", "/P", "/RP")},
		"cf":                                    {positional: afterCommand("auth", 2)},
		"snyk":                                  {positional: afterCommand("auth", 1)},
		"user-secrets":                          {positional: afterCommand("set", 2)},
		"influx":                                {password: "-t"},
		"nuget":                                 {password: "-k -ApiKey"},
		"add-generic-password":                  {password: "-w"},
		"unlock-keychain":                       {password: "-p"},
		"openssl":                               {password: "-k -K", positional: (*scanner).openssl},
		"curl":                                  {login: "-u -U --user --proxy-user -su -sSu", positional: (*scanner).cookieArguments},
		"http https xh":                         {login: "-a --auth"},
		"lftp smbclient etcdctl":                {login: "-u -U --user"},
		"doctl codecov":                         {password: "-t"},
		"xfreerdp":                              {positional: prefixed("/p:")},
		"htpasswd":                              {positional: (*scanner).htpasswd},
		"sqlplus expdp impdp":                   {positional: (*scanner).oracleLogin},
		"add_user change_password":              {positional: nth(1)},
		"net":                                   {positional: (*scanner).netLogin},
		"mc":                                    {positional: (*scanner).madeUpOperands},
		"unseal":                                {positional: nth(0)},
		"ConvertTo-SecureString":                {password: "-String", positional: nth(0)},
		"secret secrets":                        {positional: (*scanner).storedSecret},
		"put-parameter":                         {positional: (*scanner).secureParameter},
		"echo printf":                           {positional: (*scanner).piped},
	} {
		for name := range setOf(names) {
			byName[name] = t
		}
	}
	return byName
}()

// mostArguments is how far into a command its secrets are looked for.
const mostArguments = 64

// command reads the arguments of the tool named by w, up to the end of its simple command.
func (s *scanner) command(t tool, w span) {
	at := w.end
	quote := s.quoteAt(at)
	if quote != "" && s.at(at+len(quote)) == ',' {
		at += len(quote)
	} else if !isBlank(s.at(at)) {
		return
	}
	var args []literal
	for len(args) < mostArguments {
		if s.at(at) == ',' {
			at++
		}
		arg := s.argumentAt(s.nextArgument(at))
		if arg.next == arg.start {
			break
		}
		args = append(args, arg)
		at = arg.next
	}
	if t.prompts {
		s.promptsUntil = at
	}
	s.toolArguments(t, args)
}

// argumentAt reads one word of a command. It is empty at the command's end.
func (s *scanner) argumentAt(at int) literal {
	quote := s.quoteAt(at)
	if quote != "" {
		v := s.quotedAt(at, quote)
		if v.len() > 0 || !strings.HasPrefix(s.from(v.start), quote) {
			return v
		}
		return literal{span: span{at + len(quote), at + len(quote)}, quoted: true, next: at + 2*len(quote)}
	}
	word := s.run(at, inArgument)
	for s.continuesWindowsName(word) {
		word.end = s.run(word.end+1, inArgument).end
	}
	quote = s.quoteAt(word.end)
	if quote != "" && word.len() > 0 {
		v := s.quotedAt(word.end, quote)
		if v.len() > 0 {
			word.end = v.next
		}
	}
	return literal{span: word, next: word.end}
}

func inArgument(c byte) bool { return inBareWord(c) && c != ')' }

// continuesWindowsName reports whether a backslash after word is part of a name such as \\nas\new or CORP\ana, and no escape.
func (s *scanner) continuesWindowsName(word span) bool {
	next := s.at(word.end + 1)
	if s.at(word.end) != '\\' || s.quoteAt(word.end) != "" {
		return false
	}
	isShare := strings.HasPrefix(s.from(word.start), `\\`)
	return isShare && (next == '\\' || isAlnum(next)) || word.len() > 0 && isAlnum(next) && !oneOf(next, "nrt")
}

// tail returns an argument's value from an offset on, without the quotes that may start there.
func (s *scanner) tail(arg literal, offset int) span {
	at := arg.start + offset
	if !arg.quoted && s.quoteAt(at) != "" {
		return s.literalAt(at).span
	}
	return span{at, arg.end}
}

func (s *scanner) toolArguments(t tool, args []literal) {
	for i, arg := range args {
		word := s.of(arg.span)
		if len(word) < 2 || word[0] != '-' {
			if t.once {
				break
			}
			continue
		}
		flag, value := s.flagValue(args, i)
		switch {
		case hasWord(t.password, flag), hasWord(t.attached, flag) && value.start < arg.end:
			s.judge(passwordName, value)
		case hasWord(t.login, flag):
			s.afterUser(value, ":%,")
		}
	}
	if t.positional != nil && len(args) > 0 {
		t.positional(s, args)
	}
}

// flagValue splits the flag args[i] from the value that is attached to it or follows it.
func (s *scanner) flagValue(args []literal, i int) (string, span) {
	word := s.of(args[i].span)
	flag, _, joined := strings.Cut(word, "=")
	switch {
	case word[1] == '-' && joined:
		return flag, s.tail(args[i], len(flag)+1)
	case word[1] != '-' && len(word) > 2 && !longFlags[word]:
		return word[:2], s.tail(args[i], 2)
	case i+1 < len(args) && s.at(args[i+1].start) != '-':
		return word, args[i+1].span
	}
	return word, span{args[i].end, args[i].end}
}

// longFlags have one dash, and are no short flag with a value attached.
var longFlags = setOf(`-su -sSu -ApiKey -String -AsPlainText -key -keyout -keyform -keyfile -keyex -keysig -keyopt -kdf -kfile -path -password`)

func hasWord(list, word string) bool {
	for listed := range strings.FieldsSeq(list) {
		if listed == word {
			return true
		}
	}
	return false
}

// afterUser judges the password in user:password, or the key that stands for the user in key:.
func (s *scanner) afterUser(login span, separators string) {
	i := strings.IndexAny(s.of(login), separators)
	if i < 0 {
		return
	}
	s.judge(name{weight: hinted}, span{login.start, login.start + i})
	s.judge(passwordName, s.tail(literal{span: login}, i+1))
}

// operands returns the arguments that are no flags.
func (s *scanner) operands(args []literal) []literal {
	return slices.DeleteFunc(slices.Clone(args), func(arg literal) bool { return s.at(arg.start) == '-' })
}

func (s *scanner) indexOf(args []literal, words ...string) int {
	return slices.IndexFunc(args, func(arg literal) bool { return slices.Contains(words, s.of(arg.span)) })
}
