package mask

import "strings"

// operatorChars part commands, or redirect them.
const operatorChars = ";|&<>"

// programs are shown wherever they stand, since a variable can be run.
var programs = setOf(`rm mv cp dd sh bash zsh sudo su eval exec curl wget nc ssh scp chmod chown kill killall pkill reboot shutdown halt
	poweroff mkfs shred truncate cat echo python python3 perl ruby node kubectl helm terraform docker git make aws gcloud az systemctl
	psql dropdb drop delete update insert select powershell cmd`)

// inertLength returns how much of value a mask may cover: all of it, or what
// comes before the first thing that could run if the value reached a shell.
func inertLength(value string) int {
	value = strings.TrimRight(value, " \t\r\n")
	length := len(value)
	firstOperator := -1
	for i := 0; i < len(value) && length == len(value); i++ {
		c := value[i]
		switch {
		case c < ' ' && c != '\t', c == '`', strings.HasPrefix(value[i:], "\u2028"):
			length = i
		case oneOf(c, "$<>#") && leading(value[i+1:], "(", "{", "IFS") != "" && leading(value[i:], "#(", "#IFS") == "":
			length = i
		case oneOf(c, operatorChars) && firstOperator < 0:
			firstOperator = i
		}
	}
	if firstOperator >= 0 && (length < len(value) || couldRun(value[firstOperator:])) {
		length = firstOperator
	}
	// What is not one plain word may lie between two strings, so its quotes, brackets and words stay.
	structure := ""
	switch {
	case length < len(value):
		structure = "\"') \t"
	case some(value, isBlank) || !some(value, isAlnum) || isQuote(value[0]):
		structure = `"')`
	}
	i := strings.IndexAny(value[:length], structure)
	if i >= 0 {
		length = i
	}
	return len(strings.TrimRight(value[:length], " \t"))
}

// couldRun reports whether what follows an operator could be a command or a file,
// rather than the rest of a password such as Tr0ub4dor&3.
func couldRun(tail string) bool {
	if strings.ContainsAny(tail, " \t/\\'\"") || strings.Contains(tail, "&&") || strings.Contains(tail, "||") {
		return true
	}
	for piece := range strings.FieldsFuncSeq(tail, func(r rune) bool { return strings.ContainsRune(operatorChars+"()", r) }) {
		word := strings.TrimRight(piece, "0123456789")
		isName := isWords(word) && (!some(word, isUpper) || len(word) > 1 && some(word, isVowel))
		if isName || oneOf(piece[0], "${~") || programs.hasFolded(word) {
			return true
		}
	}
	return false
}

// readsAsCommand reports whether value is a program, or words with a flag, a path or code among them.
func readsAsCommand(value string) bool {
	first, rest, several := strings.Cut(strings.ReplaceAll(value, "\t", " "), " ")
	if programs.hasFolded(first) || leading(first, "/bin/", "/sbin/", "/usr/") != "" {
		return true
	}
	if call, _, found := strings.Cut(first, "("); found && len(call) > 3 && isWords(call) && strings.HasSuffix(value, ")") {
		return true
	}
	if !several {
		return false
	}
	for word := range strings.FieldsSeq(rest) {
		if oneOf(word[0], "-/~$.=") && len(word) > 1 || programs[word] {
			return true
		}
	}
	return strings.Contains(first, "/")
}
