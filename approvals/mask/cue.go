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
var otherCues = setOf(`login credentials creds jwt.sign jwt.encode jwt.verify jwt.decode createhmac hmac.new mysqli mysqli_connect`)

// noteCue starts a cue if the word w is one.
func (s *scanner) noteCue(w span) {
	word := strings.Trim(s.of(w), "_.")
	n := name{}
	switch {
	case otherCues.hasFolded(word):
		n = passwordName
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
	if strings.ContainsAny(gap, ";|&\n}") && !nextLine && gap != ": &" {
		s.cue = cue{}
		return
	}
	s.cue.end = w.end
	s.cue.wordsLeft--
	if !oneOf(s.at(w.start-1), " \t\"'>`") || isAttribute(s.previous[0]) && !strings.EqualFold(s.previous[1], "for") {
		return
	}
	v := s.bareAt(w.start)
	if value := s.of(v.span); looksGenerated(value) && (s.cue.name.isPassword() || len(value) >= 20) && !strings.ContainsAny(value, "_(=") {
		s.judge(s.cue.name.atMost(likely), v.span)
		s.cue = cue{}
	}
}
