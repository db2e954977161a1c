package mask

import "strings"

// A cue is a secret's name that has not been given a value. It is the net under
// the other scanners: in a syntax that none of them knows, a generated value soon
// after such a name is taken for its secret.
type cue struct {
	name name
	// end is where the last word since the cue ended.
	end       int
	wordsLeft int
}

const cueReach = 6

// otherCues are no names of secrets, but come before one.
var otherCues = setOf(`login credentials creds community`)

// noteCue starts a cue if the word w is one.
func (s *scanner) noteCue(w span) {
	word := strings.Trim(s.of(w), "_.")
	n := name{}
	switch {
	case otherCues.hasFolded(word):
		n = passwordName
	case s.previous[0] == "checksum", word == "token" && s.at(w.end) == ':' && s.nearAmount(w):
	case word == "key" && strings.EqualFold(s.previous[0], "api"):
		n = s.weigh("api key")
	case endsLikeNoun(word):
		n = s.weigh(word)
	}
	if n.weight >= likely && s.at(w.start-1) != '$' && s.at(w.end) != '/' {
		s.cue = cue{name: n, end: w.end, wordsLeft: cueReach}
	}
}

// followCue judges the value that starts with the word w, if a cue reaches it.
func (s *scanner) followCue(w span) {
	if s.cue.wordsLeft == 0 {
		return
	}
	gap := s.text[s.cue.end:w.start]
	if s.cue.endsAt(gap) {
		s.cue = cue{}
		return
	}
	isGiven := s.cue.fallsBackAt(gap) || strings.Contains(gap, "<<<")
	s.cue.end = w.end
	s.cue.wordsLeft--
	if s.at(w.start) == '-' || !oneOf(s.at(w.start-1), " \t\"'>`:") {
		return
	}
	if isAttribute(s.previous[0]) && !strings.EqualFold(s.previous[1], "for") {
		return // As in "password of user JohnDoe".
	}
	v := s.bareAt(w.start)
	value := s.of(v.span)
	if s.cue.fits(gap, value) || isGiven && looksMadeUp(value) {
		s.judge(s.cue.name.atMost(likely), v.span)
		s.cue = cue{}
	}
}

// endsAt reports whether the gap before a word leads on to another field or command.
func (c cue) endsAt(gap string) bool {
	nextLine := c.wordsLeft == cueReach && leading(gap, ":\n  ", ":\r\n  ") != ""
	nextField := c.wordsLeft < cueReach && (strings.Contains(gap, `":`) || strings.Contains(gap, "="))
	return nextField || strings.ContainsAny(gap, ";|&\n}") && !nextLine && !c.fallsBackAt(gap) && gap != ": &"
}

// fallsBackAt reports whether the gap leads from the name to its default, as in env.TOKEN || "x".
func (c cue) fallsBackAt(gap string) bool {
	return c.wordsLeft == cueReach && strings.Contains(gap, "|| ") && isQuote(gap[len(gap)-1])
}

// fits reports whether the value after a gap looks generated, and is long enough for the cue's name.
func (c cue) fits(gap, value string) bool {
	longEnough := c.name.isPassword() || len(value) >= 20 || strings.ContainsAny(value, "!#%")
	afterColon := strings.HasSuffix(gap, ": ") && looksRandom(value) && !strings.ContainsAny(value, "./")
	return (looksGenerated(value) || afterColon) && longEnough && !strings.ContainsAny(value, "_(=:")
}
