package mask

import "strings"

// runs reports whether the text runs a variable, as in eval "$X", or acts on what it names, as
// in rm $X and https://$X/. Its value is then what is being approved, whatever its name.
func (s *scanner) runs(variable string) bool {
	if s.commands == nil {
		s.commands = variablesRunIn(s.text)
	}
	return s.commands[variable]
}

func variablesRunIn(text string) set {
	variables := set{}
	for at := 0; at < len(text); at++ {
		if text[at] != '$' {
			continue
		}
		start := skip(text, at+1, func(c byte) bool { return c == '{' })
		end := skip(text, start, func(c byte) bool { return isAlnum(c) || c == '_' })
		before := strings.TrimRight(text[:at], " \t\"'")
		after := strings.TrimLeft(text[end:], " \t\"'}")
		isHost := strings.HasSuffix(before, "://") && leading(after, "@", ":") == ""
		if isHost || leading(after, "=", ".", "[", "->") == "" && (endsBeforeCommand(before) || feedsShell(after) || destroys(before)) {
			variables[text[start:end]] = true
		}
	}
	return variables
}

func endsBeforeCommand(before string) bool {
	for _, runner := range []string{"\n", ";", "|", "&&", "$(", "`", "eval", "exec", "sudo", "xargs", "nohup", "sh -c", " then", " do"} {
		if strings.HasSuffix(before, runner) {
			return true
		}
	}
	return false
}

// commandReach is how far from a word its command is looked at.
const commandReach = 80

// feedsShell reports whether the pipeline that text continues leads into a shell.
func feedsShell(text string) bool {
	text = text[:min(len(text), commandReach)]
	if !strings.HasPrefix(text, "|") {
		return false
	}
	pipeline := text[:skip(text, 0, func(c byte) bool { return !oneOf(c, ";&\n") })]
	for stage := range strings.SplitSeq(pipeline, "|") {
		program, _, _ := strings.Cut(strings.TrimSpace(stage), " ")
		if hasWord("sh bash zsh", program) {
			return true
		}
	}
	return false
}

var (
	// destroyers are programs that take no secret, and harm what they are given.
	destroyers = setOf(`rm rmdir shred truncate wipefs dd mv chmod chown kill pkill killall userdel dropdb dropuser systemctl`)
	// beforeVictims are the words that name what another program is to remove.
	beforeVictims = setOf(`delete destroy uninstall drop truncate database table namespace from`)
)

// destroys reports whether the command that text ends in harms what comes next.
func destroys(text string) bool {
	words := strings.Fields(commandBefore(text))
	if len(words) > 0 && words[0] == "sudo" {
		words = words[1:]
	}
	return len(words) > 0 && (destroyers[words[0]] || beforeVictims.hasFolded(words[len(words)-1]))
}

// commandBefore returns the end of text, from the start of the last command.
func commandBefore(text string) string {
	text = text[max(len(text)-commandReach, 0):]
	return text[strings.LastIndexAny(text, ";|&(`\n")+1:]
}
