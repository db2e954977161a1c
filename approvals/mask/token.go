package mask

import "strings"

// A prefix starts the tokens of one issuer.
type prefix struct {
	text string
	// shortest is how many bytes at least follow it.
	shortest int
}

// prefixes are listed by their first byte.
var prefixes = func() (byFirst [128][]prefix) {
	for shortest, list := range map[int]string{
		10: `sk_live_ sk_test_ rk_live_ rk_test_ xoxb- xoxp- xoxa- xoxr- xoxs- xoxe- xoxc- xoxd- xoxe. xapp-`,
		16: `sk- ghp_ gho_ ghu_ ghs_ ghr_ github_pat_ glpat- glrt- gldt- glptt- glcbt- glsa_ glc_ whsec_ AKIA ASIA GOCSPX- dckr_pat_
			hvs. hvb. hvr. shpat_ shpss_ shpca_ shppa_ sq0atp- sq0csp- ya29. lin_api_ tskey- dop_v1_ doo_v1_ dor_v1_ sntrys_ sntryu_
			pscale_tkn_ pscale_pw_ NRAK- PMAK- xkeysib- dp.st. dp.pt. dp.sa. sb_secret_ AGE-SECRET-KEY-1 rubygems_ figd_ CCIPAT_`,
		26: `signoff_ AIza npm_ pypi- hf_ gsk_ r8_ xai- pplx- SG. sbp_ pul- nfp_ ntn_ secret_ ATATT ATBB dapi bkua_ fm2_ fo1_ key- pat-na1-
			pat-eu1- ops_ sqp_ squ_ rnd_ HRKU- AKCp EAAA cmVmdGtu eyJhIjoi eyJrIjoi
			LS0tLS1CRUdJTiBSU0EgUFJJVkFURSBLRVk LS0tLS1CRUdJTiBQUklWQVRFIEtFWS`,
	} {
		for text := range setOf(list) {
			byFirst[text[0]] = append(byFirst[text[0]], prefix{text, shortest})
		}
	}
	return byFirst
}()

const shortestToken = 15

// token masks a credential that its shape gives away, whatever its name. It returns
// where that ends, or 0 if the word w holds none.
func (s *scanner) token(w span) int {
	if s.at(w.end) == ':' && w.len() >= 8 {
		return s.telegramToken(w)
	}
	return s.prefixedToken(w)
}

func (s *scanner) prefixedToken(w span) int {
	if w.len() < shortestToken {
		return 0
	}
	// A diff's sign, a flag or a percent escape may be stuck to the front.
	w.start = skip(s.text[:w.end], w.start, func(c byte) bool { return !isAlnum(c) })
	if s.at(w.start-1) == '%' {
		w.start += len("3D")
	}
	code := skip(s.text, w.start, isDigit)
	if oneOf(s.at(w.start-1), "[;") && s.at(code) == 'm' {
		w.start = code + 1 // A colour code that is spelt out.
	}
	w.start += gluedTokenAt(s.of(w))
	word := strings.TrimRight(s.of(w), ".")
	if word == "" || !isJWT(word) && !isDiscordToken(word) && !strings.Contains(word, ".atlasv1.") && !hasTokenPrefix(word) {
		return 0
	}
	w.end = w.start + len(word)
	if leading(word, "whsec_", "LS0t", "ATATT", "fm2_", "glc_", "sntrys_", "eyJhIjoi", "eyJrIjoi") != "" {
		w.end = skip(s.text, w.end, func(c byte) bool { return isBase64(c) || c == '_' || c == '-' })
	} else if dot := strings.LastIndexByte(word, '.'); dot > 0 && fileTypes[word[dot:]] {
		w.end = w.start + dot
	}
	s.found = append(s.found, w)
	return w.end
}

// gluedTokenAt returns where an unmistakable prefix starts within a word, as in backup-ghp_…, or 0.
func gluedTokenAt(word string) int {
	const farthest = 32
	for i := 1; i < min(len(word)-shortestToken, farthest); i++ {
		if oneOf(word[i-1], "-._") && leading(word[i:], "ghp_", "gho_", "ghs_", "github_pat_", "glpat-", "sk_live_", "xox", "AKIA") != "" {
			return i
		}
	}
	return 0
}

func isJWT(word string) bool {
	header, rest, _ := strings.Cut(word, ".")
	claims, _, _ := strings.Cut(rest, ".")
	return strings.HasPrefix(header, "eyJ") && len(header) > 8 && !isWords(header) && (len(claims) > 5 || strings.Count(rest, ".") == 3)
}

func isDiscordToken(word string) bool {
	id, rest, _ := strings.Cut(word, ".")
	return len(id) >= 24 && len(id) <= 28 && len(rest) >= 34 && rest[6] == '.' && looksGenerated(id) && looksRandom(rest[7:])
}

func hasTokenPrefix(word string) bool {
	for _, p := range prefixes[word[0]] {
		rest, found := strings.CutPrefix(word, p.text)
		if !found || len(rest) < p.shortest {
			continue
		}
		if p.text == "AKIA" || p.text == "ASIA" {
			return len(rest) == p.shortest && every(rest, isAlnum) && !some(rest, isLower)
		}
		// A name such as sk-learn-training-cluster has no long stretch without a break, and one case.
		if !isWords(rest) && (longestRun(rest, isAlnum) >= min(p.shortest, 12) || looksGenerated(rest)) {
			return true
		}
	}
	return false
}

// telegramToken masks what follows the bot's id in 123456789:AA….
func (s *scanner) telegramToken(w span) int {
	if every(strings.TrimPrefix(s.of(w), "bot"), isDigit) && strings.HasPrefix(s.from(w.end), ":AA") {
		secret := s.run(w.end+1, inName)
		if secret.len() >= 30 {
			s.found = append(s.found, secret)
			return secret.end
		}
	}
	return s.prefixedToken(w)
}

// privateKey masks the body of a PEM private key, through the line ends, indents,
// quotes and diff signs between its lines. It stops at the first line that is no
// part of a key, and returns where.
func (s *scanner) privateKey(begin span) int {
	const longestLabel, fullLine = 40, 16
	label, _, closed := strings.Cut(s.text[begin.end:min(begin.end+longestLabel, len(s.text))], "-----")
	if !closed || !strings.Contains(label, "PRIVATE KEY") {
		return 0
	}
	at := begin.end + len(label) + len("-----")
	for {
		gap := span{at, s.keyGapEnd(at)}
		line := span{gap.end, skip(s.text, gap.end, isBase64)}
		if leading(s.from(line.start), "Proc-Type:", "DEK-Info:", "Version:", "Comment:") != "" {
			at = skip(s.text, line.end, func(c byte) bool { return inName(c) || oneOf(c, ":, ") })
			continue
		}
		text := s.of(line)
		ends := strings.HasPrefix(s.from(s.keyGapEnd(line.end)), "END ") || s.at(s.keyGapEnd(line.end)) == '='
		couldBeCommand := programs[text] || isPath(text) && len(text) < 64 || isWords(text) && !some(text, isUpper)
		if text == "" || text == "END" || couldBeCommand || len(text) < fullLine && !ends {
			return at
		}
		// Quotes between lines stay, since they could close a string.
		last := len(s.found) - 1
		if last >= 0 && s.found[last].end == at && !strings.ContainsAny(s.of(gap), `"'`) {
			line.start = at
		}
		s.found = append(s.found, line)
		at = line.end
	}
}

// keyGapEnd skips what may stand between two lines of a key.
func (s *scanner) keyGapEnd(at int) int {
	for {
		switch c := s.at(at); {
		case c == '\\' && oneOf(s.at(at+1), "nr"):
			at += len(`\n`)
		case c == '+' && (s.at(at-1) == '\n' || s.at(at+1) <= ' '), c != 0 && oneOf(c, " \t\r\n\\\"',-#"):
			at++
		default:
			return at
		}
	}
}
