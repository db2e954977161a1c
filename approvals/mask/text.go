// Package mask hides secrets in text and JSON before people or logs see them,
// and makes invisible characters visible.
package mask

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Marker stands where a secret was.
const Marker = "***REDACTED***"

// word is one shell word with nothing in it that runs or separates commands,
// so that a mask cannot hide what a command does.
const word = "[^\\s\"'`;|&<>(){}\\\\]"

const quotedOrWord = "(?:\"([^\"`(\\n]+)\"|'([^'`(\\n]+)'|(" + word + "+))"

// A shape is a way in which secrets are written. The last group of its
// pattern that matched is the secret.
type shape struct {
	// hints are fragments of three bytes or more; the pattern runs only if one occurs.
	hints   []string
	pattern *regexp.Regexp
	// named shapes count only if their first group is a secret's name.
	named bool
}

// Each of secretEndings contains one of nameHints.
var nameHints = []string{"token", "secret", "pass", "key", "auth", "credential", "cookie", "jwt", "bearer", "connection", "browser", "login"}

var shapes = []shape{
	{hints: []string{"authorization"}, pattern: regexp.MustCompile(`(?i)authorization["']?[:=] *["']?(?:bearer|basic|token|bot) +([\w.~+/=:-]+)`)},
	{hints: []string{"bearer "}, pattern: regexp.MustCompile(`(?i)\bbearer +([\w.~+/=-]{16,}|[\w.~+/=-]*[\d_-][\w.~+/=-]*)`)},
	{hints: []string{"://"}, pattern: regexp.MustCompile(`://[^\s:/@]*:([^\s"'` + "`" + `;|<>(){}\\/]+)@`)},
	{hints: []string{"hooks.slack.com", "/api/webhooks/"}, pattern: regexp.MustCompile(`(?:hooks\.slack\.com/services/\w+/\w+|/api/webhooks/\d+)/([\w-]{16,})`)},
	{hints: []string{"curl "}, pattern: regexp.MustCompile(`curl [^\n;|&]*?(?:-u|--user) +["']?[\w.@-]*:(` + word + `+)`)},
	{
		hints: []string{"sk-", "k_live_", "k_test_", "ghp_", "gho_", "ghu_", "ghs_", "ghr_", "github_pat_", "glpat-", "xox", "xapp-", "akia", "asia", "aiza", "whsec_", "npm_", "signoff_", "eyj"},
		pattern: regexp.MustCompile(`\b(sk-[\w-]{16,}|[sr]k_(?:live|test)_\w{10,}|gh[pousr]_\w{16,}|github_pat_\w{16,}|glpat-[\w-]{16,}|` +
			`(?:xox[a-z]|xapp)-[\w-]{10,}|A[KS]IA[A-Z0-9]{16}|AIza[\w-]{30,}|whsec_[\w+/=]{16,}|npm_[A-Za-z0-9]{30,}|signoff_[A-Z2-7]{26}|` +
			`eyJ[\w-]{6,}\.[\w-]{6,}\.[\w-]*)`),
	},
	{hints: []string{"private key-----"}, pattern: regexp.MustCompile(`PRIVATE KEY-----\s*((?:[A-Za-z0-9+/=]{16,}\s+)*[A-Za-z0-9+/=]+)\s*-----END`)},
	{hints: nameHints, named: true, pattern: regexp.MustCompile(`(?i)([\w.-]*(?:` + strings.Join(nameHints, "|") + `)[\w.-]*)["']?(?:=| = |: *)` + quotedOrWord)},
	{hints: nameHints, named: true, pattern: regexp.MustCompile(`(?i)(?:^|\s)--?([\w-]*(?:` + strings.Join(nameHints, "|") + `)[\w-]*) +` + quotedOrWord)},
}

// span is the half-open byte range of a secret.
type span struct{ start, end int }

// Text replaces each secret in text with [Marker] and keeps what is around it.
func Text(text string) string {
	spans := secretsIn(text)
	if len(spans) == 0 {
		return text
	}
	var out strings.Builder
	at := 0
	for _, s := range spans {
		out.WriteString(text[at:s.start])
		out.WriteString(Marker)
		at = s.end
	}
	out.WriteString(text[at:])
	return out.String()
}

// Known replaces the given secrets in text, and then any that [Text] finds.
func Known(text string, secrets ...string) string {
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, Marker)
		}
	}
	return Text(text)
}

// secretsIn returns ordered spans that do not overlap.
func secretsIn(text string) []span {
	const shortest = len("jwt=x")
	if len(text) < shortest {
		return nil
	}
	hinted := shapesHintedIn(text)
	var found []span
	for i, s := range shapes {
		if hinted&(1<<i) != 0 {
			found = append(found, s.find(text)...)
		}
	}
	slices.SortFunc(found, func(a, b span) int { return a.start - b.start })
	var merged []span
	for _, s := range found {
		if last := len(merged) - 1; last >= 0 && s.start <= merged[last].end {
			merged[last].end = max(merged[last].end, s.end)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// trigram hashes three bytes, whatever their case.
func trigram(text string) uint16 {
	return uint16(text[0]&31)<<10 | uint16(text[1]&31)<<5 | uint16(text[2]&31)
}

// startsHint marks the trigrams that a hint starts with.
var startsHint = func() (marked [1 << 15]bool) {
	for _, s := range shapes {
		for _, hint := range s.hints {
			marked[trigram(hint)] = true
		}
	}
	return marked
}()

// shapesHintedIn sets a bit for each shape that has a hint in text. Most text
// has none, and costs one pass.
func shapesHintedIn(text string) (hinted uint) {
	for ; len(text) >= 3; text = text[1:] {
		if !startsHint[trigram(text)] {
			continue
		}
		for i, s := range shapes {
			if hinted&(1<<i) == 0 && slices.ContainsFunc(s.hints, func(hint string) bool { return strings.EqualFold(text[:min(len(hint), len(text))], hint) }) {
				hinted |= 1 << i
			}
		}
	}
	return hinted
}

func (s shape) find(text string) []span {
	var found []span
	for _, groups := range s.pattern.FindAllStringSubmatchIndex(text, -1) {
		for groups[len(groups)-1] < 0 {
			groups = groups[:len(groups)-2]
		}
		secret := span{groups[len(groups)-2], groups[len(groups)-1]}
		if s.named {
			name, value := text[groups[2]:groups[3]], text[secret.start:secret.end]
			if !isSecretName(name) || notAValue.MatchString(value) {
				continue
			}
			if name == "auth" && text[groups[3]] == ':' && secret.start == groups[3]+1 {
				continue // An image tag or a host and port, as in auth:v2.
			}
			secret.end -= len(value) - len(strings.TrimRight(value, ",]"))
		}
		if secret.start < secret.end {
			found = append(found, secret)
		}
	}
	return found
}

// notAValue matches what follows a secret's name without being the secret: a
// variable, another flag, a switch, the scheme before a token, or the start of
// a sentence about it.
var notAValue = regexp.MustCompile(`^(?:\$[A-Z_]*|--\w.*|(?i:true|false|null|none|the|it|this|there|no|bearer|basic|token|bot|(?:bearer|basic) .*))$`)

var (
	secretEndings = []string{
		"token", "secret", "secrets", "password", "passwords", "passwd", "passphrase", "credential", "credentials",
		"authorization", "cookie", "cookies", "jwt", "bearer", "connectionstring", "apikey", "apikeys", "privatekey",
		"secretkey", "accesskey", "signingkey", "encryptionkey", "masterkey", "authkey", "sshkey", "browsercode", "loginurl",
	}
	secretLastWord = regexp.MustCompile(`(?:^|[_. -])(?i:auth)$|[_.-](?i:pass)$|[a-z]{2}(?:Auth|Pass)$`)
)

// isSecretName goes by how a name ends, which is what the value is:
// api_token is a token, while max_tokens and token_url are not.
func isSecretName(name string) bool {
	letters := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
	if strings.HasSuffix(letters, "auth") || strings.HasSuffix(letters, "pass") {
		return secretLastWord.MatchString(name)
	}
	return slices.ContainsFunc(secretEndings, func(ending string) bool { return strings.HasSuffix(letters, ending) })
}
