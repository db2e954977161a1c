package mask

import (
	"iter"
	"maps"
	"strings"
)

// A scanner walks a text once, word by word, and looks ahead from the words that
// may lead to a secret. It knows no one language: texts mix them, and nest them in
// each other's strings.
type scanner struct {
	*policy
	text  string
	found []span
	// lookedAhead counts the bytes read ahead of the walk.
	lookedAhead int
	// previous holds the last two words, the nearer first.
	previous [2]string
	// promptsUntil ends a command whose --password takes no value.
	promptsUntil int
	pair         pair
	cue          cue
	// commands holds the variables that the text runs, once it has been needed.
	commands set
}

// secretsIn returns ordered spans that do not overlap.
func (p *policy) secretsIn(text string) []span {
	if !p.mayHoldSecret(text) {
		return nil
	}
	return p.scan(text)
}

func (p *policy) scan(text string) []span {
	codes := colourCodes(text)
	s := scanner{policy: p, text: replace(text, codes, "")}
	s.walk()
	s.kubernetesSecrets()
	s.embeddedJSON()
	return aroundColour(merged(s.found), codes)
}

func (s *scanner) walk() {
	for at := 0; at < len(s.text); {
		switch c := s.text[at]; {
		case c == '\\' && oneOf(s.at(at+1), "nrt") && s.startsEscapedLine(at):
			at += len(`\n`)
		case inName(c):
			word := span{at, skip(s.text, at, inName)}
			at = word.end
			if !s.isOrdinary(word) {
				at = max(at, s.word(word))
			}
			s.previous = [2]string{s.of(word), s.previous[0]}
		default:
			at++
		}
	}
}

// isOrdinary passes over most words of most texts at the cost of a few comparisons:
// those that another word follows, and that end like no word that a scanner knows.
func (s *scanner) isOrdinary(w span) bool {
	inSentence := s.at(w.end) == ' ' && inName(s.at(w.end+1)) || s.at(w.end) == '\n' || s.at(w.end) == ',' || w.end == len(s.text)
	return inSentence && w.len() < shortestToken && s.text[w.start] != '-' && s.cue.wordsLeft == 0 && len(s.always) == 0 &&
		!knownEndings[ending(s.of(w))]
}

// ending hashes the last three bytes of a word, whatever their case.
func ending(word string) (hash uint16) {
	for i := max(len(word)-3, 0); i < len(word); i++ {
		hash = hash<<5 | uint16(word[i]&31)
	}
	return hash
}

var knownEndings = func() (known [1 << 15]bool) {
	for _, words := range []iter.Seq[string]{maps.Keys(tools), maps.Keys(nounEndings), maps.Keys(otherCues), maps.Keys(keywords)} {
		for word := range words {
			known[ending(word)] = true
		}
	}
	return known
}()

// startsEscapedLine tells the \n of a string from the start of a Windows path's \token.
func (s *scanner) startsEscapedLine(at int) bool {
	return s.text[at+1] != 't' || !strings.HasPrefix(s.text[at+1:], "token")
}

// word tries each way in which a word can lead to a secret. It returns where the
// walk may go on, if that is past the word.
func (s *scanner) word(w span) int {
	word := s.of(w)
	end := s.token(w)
	if end > 0 {
		return end
	}
	if word == "-----BEGIN" || strings.HasSuffix(word, "------BEGIN") {
		return s.privateKey(w)
	}
	if s.mayLookAhead(w.start) {
		if s.at(w.end) == ':' {
			s.address(w)
		}
		if t, known := tools[word]; known {
			s.command(t, w)
		}
		if word == "chpasswd" {
			s.passwordList(w)
		}
		s.followCue(w)
		before := len(s.found)
		if !s.assignment(w) {
			s.phrase(w)
		}
		if len(s.found) == before {
			s.noteCue(w)
		}
	}
	return 0
}

// mayLookAhead keeps the walk linear. Real texts stay far within the allowance;
// one built to be read over and over is not read ahead until the walk catches up.
func (s *scanner) mayLookAhead(at int) bool {
	const timesOver, slack = 8, 1 << 16
	return s.lookedAhead <= timesOver*at+slack
}

// at returns the byte at i, or 0 outside the text.
func (s *scanner) at(i int) byte {
	if i < 0 || i >= len(s.text) {
		return 0
	}
	return s.text[i]
}

func (s *scanner) of(part span) string { return s.text[part.start:part.end] }

func (s *scanner) from(at int) string { return s.text[min(at, len(s.text)):] }

// run returns the bytes from at on that fit, and counts them as read ahead.
func (s *scanner) run(at int, fits func(byte) bool) span {
	at = min(at, len(s.text))
	end := skip(s.text, at, fits)
	s.lookedAhead += end - at
	return span{at, end}
}

func (s *scanner) afterBlanks(at int) int { return s.run(at, isBlank).end }

// judge masks the part of value that is a secret under the name n, if any.
func (s *scanner) judge(n name, value span) {
	part := secretPart(n, s.of(value))
	if part.len() > 0 {
		s.found = append(s.found, span{value.start + part.start, value.start + part.end})
	}
}

// A literal is a value as it is written: between quotes, or one bare word.
type literal struct {
	span
	quoted bool
	// next is where the text goes on, after any closing quote.
	next int
}

// quoteAt returns the quote at a place, with the backslashes that nest it in other strings.
func (s *scanner) quoteAt(at int) string {
	const deepest = 7
	end := at
	for s.at(end) == '\\' && end-at < deepest {
		end++
	}
	if isQuote(s.at(end)) {
		return s.text[at : end+1]
	}
	return leading(s.from(at), "&quot;")
}

// literalAt reads the value that starts at a place. It is empty if there is none.
func (s *scanner) literalAt(at int) literal {
	at = min(at, len(s.text))
	if oneOf(s.at(at), "brfuNE@$") && isQuote(s.at(at+1)) {
		// A string's prefix, unless it is a one-letter value at the end of a string.
		prefixed := s.quotedAt(at+1, s.quoteAt(at+1))
		if prefixed.len() > 0 {
			return prefixed
		}
	}
	quote := s.quoteAt(at)
	if quote != "" {
		return s.quotedAt(at, quote)
	}
	return s.bareAt(at)
}

// quotedAt reads a string on one line. The quote may as well close an earlier
// string, as in "Password: " p; echo "done". What lies between two strings
// starts or ends with a blank, or runs into a word, and is refused.
func (s *scanner) quotedAt(at int, quote string) literal {
	if triple := leading(s.from(at), `"""`, `'''`); triple != "" {
		quote = triple
	}
	start := at + len(quote)
	end := start
	for end < len(s.text) && s.text[end] != '\n' && !strings.HasPrefix(s.text[end:], quote) {
		if s.text[end] == '\\' && len(quote) == 1 && end+1 < len(s.text) {
			end++
		}
		end++
	}
	if quote == "'" && end > start && strings.HasPrefix(s.text[end:], "''") {
		// SQL doubles a quote, and a shell joins the two strings.
		more := s.run(end+len("''"), inBareWord)
		if s.at(more.end) == '\'' {
			end = more.end
		}
	}
	s.lookedAhead += end - start
	next := end + len(quote)
	if !strings.HasPrefix(s.text[end:], quote) || isBlank(s.at(start)) || isBlank(s.at(end-1)) || isAlnum(s.at(next)) {
		return literal{span: span{start, start}, quoted: true, next: start}
	}
	return literal{span: span{start, end}, quoted: true, next: next}
}

func inBareWord(c byte) bool { return c > ' ' && !oneOf(c, operatorChars+"\"'`\\") }

// bareAt reads a word up to anything that a shell would act on, less the
// punctuation that belongs to the text around it.
func (s *scanner) bareAt(at int) literal {
	word := s.run(at, inBareWord)
	depth := 0
	for i := word.start; i < word.end; i++ {
		switch c := s.text[i]; {
		case oneOf(c, "([{"):
			depth++
		case oneOf(c, ")]}") && depth > 0:
			depth--
		case c == ')', oneOf(c, "]}") && !isAlnum(s.at(i+1)), c == ',' && s.startsSetting(i+1):
			word.end = i
		}
	}
	for word.len() > 1 && oneOf(s.text[word.end-1], ",.:") {
		word.end--
	}
	return literal{span: word, next: word.end}
}

// startsSetting reports whether a name and an equals sign follow, as after the comma in password=a,ssl=true.
func (s *scanner) startsSetting(at int) bool {
	key := s.run(at, inName)
	return s.at(key.end) == '=' && isWords(s.of(key))
}
