package mask

import "strings"

// address handles a word before a colon that starts an address with a credential in it.
func (s *scanner) address(w span) {
	if strings.HasPrefix(s.from(w.end), "://") {
		s.url(w.end + len("://"))
		return
	}
	const longest = 160
	rest := span{w.end + 1, skip(s.text[:min(w.end+longest, len(s.text))], w.end+1, func(c byte) bool { return c > ' ' && !isQuote(c) })}
	text := s.of(rest)
	i := strings.Index(text, "@tcp(")
	if i > 0 && !strings.Contains(text[:i], ":") {
		s.judge(passwordName, span{rest.start, rest.start + i}) // Go's MySQL driver.
	}
	if s.of(w) == "thin" {
		s.oracleLogin([]literal{{span: rest}})
	}
	if strings.Count(text, ":") == 3 && s.at(w.start-1) != ':' {
		s.pgpass(s.bareAt(rest.start).span)
	} else if strings.HasSuffix(s.text[:w.start], "*:") {
		s.pgpass(s.bareAt(w.start).span)
	}
}

// pgpass handles what follows the host in host:port:database:user:password.
func (s *scanner) pgpass(rest span) {
	fields := strings.Split(s.of(rest), ":")
	isPort := fields[0] == "*" || len(fields[0]) >= 4 && every(fields[0], isDigit)
	if len(fields) != 4 || !isPort || every(fields[2], isHex) || fields[2] == "" {
		return
	}
	s.judge(passwordName, span{rest.end - len(fields[3]), rest.end})
}

// url handles the credentials before a URL's host, and the paths that are credentials.
func (s *scanner) url(start int) {
	url := s.run(start, func(c byte) bool { return c > ' ' && !oneOf(c, "\"'`\\<>") })
	text := s.of(url)
	authority, _, _ := strings.Cut(text, "/")
	at := strings.LastIndexByte(authority, '@')
	_, port, found := strings.Cut(authority, ":")
	if at < 0 && found && port != "" && !isDigit(port[0]) && !strings.ContainsAny(authority, "[$%{") {
		at = strings.IndexByte(text, '@') // No port, so a password with a slash in it.
	}
	if at >= 0 {
		s.userInfo(span{start, start + at})
	}
	for _, hook := range webhooks {
		i := strings.Index(text, hook)
		if i >= 0 {
			s.webhook(start + i + len(hook))
		}
	}
}

func (s *scanner) userInfo(info span) {
	user, password, found := strings.Cut(s.of(info), ":")
	// In host:443?@decoy the part before the @ is the real host, which must stay in view.
	afterPort := strings.TrimLeft(password, "0123456789")
	if strings.ContainsAny(user, "?#"+operatorChars) || leading(afterPort, "?", "#") != "" {
		return
	}
	if !strings.Contains(user, ".") {
		s.judge(name{weight: hinted}, span{info.start, info.start + len(user)})
	}
	if found && password != "x-oauth-basic" {
		n := passwordName
		if settings.hasFolded(password) || isAmount(password) {
			n = markedName
		}
		s.judge(n, span{info.end - len(password), info.end})
	}
}

// webhooks come before the path of a URL that is its own credential.
var webhooks = []string{
	"hooks.slack.com/", "/api/webhooks/", "/IncomingWebhook/", "hooks.zapier.com/hooks/", "events.pagerduty.com/integration/",
	"infura.io/v3/", "alchemy.com/v2/",
}

// webhook masks the first long, random segment of a path.
func (s *scanner) webhook(at int) {
	for {
		segment := s.run(at, inName)
		if looksRandom(s.of(segment)) {
			s.judge(markedName, segment)
			return
		}
		if s.at(segment.end) != '/' {
			return
		}
		at = segment.end + 1
	}
}
