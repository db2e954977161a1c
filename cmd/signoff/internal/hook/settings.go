package hook

import (
	"fmt"
	"io"
	"math"
	"runtime"
	"strings"
	"time"

	"mvdan.cc/sh/v3/syntax"
)

type settings struct {
	Version int                `json:"version,omitzero"`
	Hooks   map[string][]entry `json:"hooks"`
}

// An entry is a command, or a group of them.
type entry struct {
	Matcher    string  `json:"matcher,omitzero"`
	Hooks      []entry `json:"hooks,omitzero"`
	Type       string  `json:"type,omitzero"`
	Command    string  `json:"command,omitzero"`
	Bash       string  `json:"bash,omitzero"`
	PowerShell string  `json:"powershell,omitzero"`
	Timeout    int64   `json:"timeout,omitzero"`
	TimeoutSec int64   `json:"timeoutSec,omitzero"`
}

// PrintSettings writes the settings under which the agent runs args as its
// hook, and waits longer than the hook's timeout.
func (a Agent) PrintSettings(w io.Writer, args []string, timeout time.Duration) error {
	words := make([]string, len(args))
	for i, arg := range args {
		word, err := syntax.Quote(arg, syntax.LangPOSIX)
		if err != nil {
			return err
		}
		words[i] = word
	}
	command := strings.Join(words, " ")
	if runtime.GOOS != "windows" {
		// The shell denies for a hook that is missing or was killed. Codex needs it to say why.
		command += fmt.Sprintf(" || { echo Signoff did not allow this call. >&2; exit %d; }", ExitBlocked)
	}
	encoder := encoderOn(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(a.settings(command, timeout+margin))
}

func seconds(limit time.Duration) int64 { return int64(math.Ceil(limit.Seconds())) }

func claudeSettings(command string, limit time.Duration) settings {
	hook := entry{Type: "command", Command: command, Timeout: seconds(limit)}
	return settings{Hooks: map[string][]entry{preToolUse: {{Matcher: ".*", Hooks: []entry{hook}}}}}
}

func geminiSettings(command string, limit time.Duration) settings {
	hook := entry{Type: "command", Command: command, Timeout: limit.Milliseconds()}
	return settings{Hooks: map[string][]entry{beforeTool: {{Matcher: ".*", Hooks: []entry{hook}}}}}
}

func copilotSettings(command string, limit time.Duration) settings {
	hook := entry{Type: "command", Bash: command, TimeoutSec: seconds(limit)}
	if runtime.GOOS == "windows" {
		hook.PowerShell = "& " + command
	}
	return settings{Version: 1, Hooks: map[string][]entry{"preToolUse": {hook}}}
}
