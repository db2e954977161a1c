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
	case s.previous[0] == "checksum":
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
	nextLine := s.cue.wordsLeft == cueReach && leading(gap, ":\n  ", ":\r\n  ") != ""
	isFallback := s.cue.wordsLeft == cueReach && strings.Contains(gap, "|| ") && isQuote(gap[len(gap)-1])
	nextField := s.cue.wordsLeft < cueReach && (strings.Contains(gap, `":`) || strings.Contains(gap, "="))
	if nextField || strings.ContainsAny(gap, ";|&\n}") && !nextLine && !isFallback && gap != ": &" {
		s.cue = cue{}
		return
	}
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
	longEnough := s.cue.name.isPassword() || len(value) >= 20 || strings.ContainsAny(value, "!#%")
	afterColon := strings.HasSuffix(gap, ": ") && looksRandom(value) && !strings.ContainsAny(value, "./")
	generated := (looksGenerated(value) || afterColon) && longEnough && !strings.ContainsAny(value, "_(=:")
	if generated || (isFallback || strings.Contains(gap, "<<<")) && looksMadeUp(value) {
		s.judge(s.cue.name.atMost(likely), v.span)
		s.cue = cue{}
	}
}
