package mask

import "strings"

// isWords reports whether text is made of words as people write them in names,
// such as prod-db-2, req.query.user or newPassword, but not hunter2.
func isWords(text string) bool {
	var words, letters, odd int
	for at := 0; at < len(text); {
		if oneOf(text[at], "_-./:") {
			at++
			continue
		}
		if !isAlnum(text[at]) {
			return false
		}
		end := skip(text, at, isAlnum)
		part := text[at:end]
		at = end
		// A number, or a term such as v2, k8s or oauth2.
		if every(part, isDigit) && len(part) <= 8 || some(part, isDigit) && (len(part) <= 3 || settings.hasFolded(part)) {
			odd++
			continue
		}
		count := humpsOf(part)
		if count == 0 {
			return false
		}
		words += count
		letters += len(part)
	}
	return words > 0 && odd <= words+2 && (letters >= 3*words || len(text) < 8 && words <= 2)
}

// humpsOf counts the words in a run of letters such as newPassword. It returns 0 if they are no words.
func humpsOf(letters string) int {
	var words, vowelless, rare int
	for at := 0; at < len(letters); words++ {
		word := letters[at:wordEnd(letters, at)]
		if !isPronounceable(word) {
			return 0
		}
		if !some(word, isVowel) {
			vowelless++
		}
		at += len(word)
	}
	for i := range len(letters) {
		if oneOf(letters[i]|' ', "jqxz") {
			rare++
		}
	}
	if vowelless > 1 && len(letters) < 5*words || rare+vowelless > 2 && len(letters) < 6*(rare+vowelless) {
		return 0
	}
	return words
}

func isPronounceable(word string) bool {
	const longestWord, longestCluster = 20, 5
	cluster := 0
	for i := range len(word) {
		cluster++
		if isVowel(word[i]) {
			cluster = 0
		}
		if cluster > longestCluster || isDigit(word[i]) {
			return false
		}
	}
	return len(word) <= longestWord
}

// looksRandom reports whether value has a long stretch that a machine made up, and is no UUID.
func looksRandom(value string) bool {
	const shortest, uuidLength = 16, 36
	if len(value) < shortest || len(value) == uuidLength && strings.Count(value, "-") == 4 && !some(value, isUpper) {
		return false
	}
	var random, plain int
	for part := range strings.FieldsFuncSeq(value, func(r rune) bool { return strings.ContainsRune("_-./:+", r) }) {
		if isWords(part) || every(part, isDigit) {
			plain += len(part)
		} else {
			random += len(part)
		}
	}
	return random >= shortest-4 && random > plain
}

// looksMadeUp reports whether value could be a password where nothing but a blank says that it is one.
func looksMadeUp(value string) bool {
	hasStrayDigit := some(value, isDigit) && !isWords(value)
	return len(value) >= 6 && some(value, isLetter) && (hasStrayDigit || looksRandom(value) || looksGenerated(value))
}

// looksGenerated reports whether value mixes cases as no word, name in code or hash does.
func looksGenerated(value string) bool {
	mixed := len(value) >= 8 && some(value, isUpper) && some(value, isLower)
	return mixed && !isCodeName(value) && (some(value, isDigit) || every(value, isLetter))
}

// isCodeName is [isWords] for names that may have a number or two in them, such as b64decode.
func isCodeName(text string) bool {
	pieces := strings.FieldsFunc(text, func(r rune) bool { return '0' <= r && r <= '9' })
	if len(pieces) > 3 || text == "" || isDigit(text[0]) {
		return isWords(text)
	}
	// Short pieces of random text pass for words, so a long name needs one real word.
	return isWords(strings.Join(pieces, "_")) && (len(text) < 8 || longestRun(text, isLower) >= 3)
}
