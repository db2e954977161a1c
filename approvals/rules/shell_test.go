package rules

import (
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expr-lang/expr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var readOnlyCommands = []string{"git status", "ls", "grep", "  git   log "}

func TestRunsOnlyAcceptsListedCommands(t *testing.T) {
	for _, script := range []string{
		"ls", "  ls -la\t/tmp ", "git status --short", "git  log", `"git" 'sta'tus`, "ls *.go ~/src {a,b}", "ls 'данные'",
		"ls && git status || ls; ls\nls\n", "git log | grep fix", "(ls; { git status; })", "! grep -q x f",
		"ls 2>&1", "ls >/dev/null 2>>/dev/null", "ls >&2", "ls \\\n  -l", "# Look around\nls # here; rm -rf /",
		`grep '$(rm x); > y' f`, `grep "a;b$" f`, `grep a\;rm f`,
		`grep "#include" f`, `grep -v '#' f | grep -e'# a'`,
	} {
		assert.True(t, runsOnly(script, readOnlyCommands), script)
	}
}

func TestRunsOnlyRefusesAllElse(t *testing.T) {
	for kind, scripts := range map[string][]string{
		"nothing": {"", " \n", "# ls", ";"},
		"another command": {
			"rm x", "lsof", "git", "git statuses", "git -c a=b status", "./ls", "LS", "'git status'", "ls\u00a0x", "sudo ls",
		},
		"a second one": {
			"ls; rm x", "ls && rm x", "ls || rm x", "ls | sh", "ls |& sh", "ls\nrm x", "(ls; rm x)", "{ rm x; }", "ls & rm x",
		},
		"a substitution": {
			"ls $(rm x)", "ls `rm x`", `ls "$(rm x)"`, "ls \"`rm x`\"", "ls <(rm x)", "ls >(rm x)", "ls ${ rm x; }", "ls $(ls)",
		},
		"a parameter":   {"ls $X", "ls ${X:=y}", "ls ${X@P}", "ls ${!X}", "ls ${a[X]}", "ls ${X:Y}", `ls "${X:-$(rm x)}"`, "ls $~X"},
		"arithmetic":    {"ls $((X))", "ls $[X]", "((X))", "((ls))", "let X", "[[ X -eq 1 ]]"},
		"an assignment": {"PATH=. ls", "X=1", "X=1; ls", "export X=1; ls", "declare -x X=1", "ls {X}>/dev/null"},
		"a definition":  {"ls() { rm x; }; ls", "function ls { ls; }", "alias ls=rm", "for PATH in .; do ls; done"},
		"control":       {"while ls; do ls; done", "if ls; then ls; fi", "ls &", "coproc ls", "time ls", "case x in x) ls;; esac"},
		"a written file": {
			"ls > x", "ls >> x", "ls >| x", "ls &> x", "ls >& x", "ls <> x", "> x", "(ls) > x", "{ ls; } 2> x", "ls >/dev/null/../x",
			"ls >/dev/nul?", "ls >&3", "ls >&1x", "ls 3>/dev/null",
		},
		"input":            {"ls < /dev/tcp/h/1", "ls <<E\n$(rm x)\nE", "ls <<'E'\nx\nE", "ls <<< $(rm x)"},
		"an expanded name": {"l?", "l[s]", "git stat*", "{ls,x}", "git {status,push}", "$X", "l${X}s", `$'ls'`, `$"ls"`, `l\s`},
		"a zsh qualifier":  {"ls *(e:'rm x':)", "ls =(rm x)", "ls x(e:rm:)"},
		"a disputed syntax": {
			"ls\r#; rm x", "l\x00s", "ls \"\"#; rm x", "ls # \\\nrm x", "ls \"$\\\n(rm x)\"", "ls &>/dev/null rm x", `ls $'\'' ; rm x #'`,
			`ls '#'#; rm x`, `ls "#" ""#; rm x`, `ls \"#; rm x`,
		},
		"a broken syntax": {"ls 'x", "ls &&", "ls )", "ls \xff"},
		"too much": {
			"ls " + strings.Repeat("x", maxScriptBytes), strings.Repeat("( ", 2000) + "ls" + strings.Repeat(" )", 2000),
			strings.Repeat("if ", 5000),
		},
	} {
		t.Run(kind, func(t *testing.T) {
			for _, script := range scripts {
				assert.False(t, runsOnly(script, readOnlyCommands), script)
			}
		})
	}
}

func TestRunsOnlyTakesNoPrefixAsAWildcard(t *testing.T) {
	for _, prefixes := range [][]string{nil, {""}, {" "}, {"*"}, {"r*"}} {
		assert.False(t, runsOnly("rm x", prefixes), prefixes)
		assert.False(t, runsOnly("r* x", prefixes), prefixes)
	}
}

func TestRunsOnlyInAnExpression(t *testing.T) {
	for source, want := range map[string]bool{
		`runsOnly(payload.command, ["git status", "ls"])`: true,
		`runsOnly(payload.command, split("ls,pwd", ","))`: true,
		`runsOnly(payload.command, [])`:                   false,
		`runsOnly(payload.missing, ["ls"])`:               false,
		`runsOnly(payload.words, ["ls"])`:                 false,
		`runsOnly(5, ["5"])`:                              false,
	} {
		seen := facts{Payload: map[string]any{"command": "ls -l", "words": []any{"ls"}}}
		program, err := expr.Compile(source, expr.Env(facts{}), shellFunctions())
		require.NoError(t, err, source)
		got, err := expr.Run(program, seen)
		require.NoError(t, err, source)
		assert.Equal(t, want, got, source)
	}
	_, err := expr.Compile(`runsOnly(payload.command, "ls")`, expr.Env(facts{}), shellFunctions())
	assert.Error(t, err, "prefixes that are no list are found when the config is read")
}

// Random scripts that runsOnly accepts are run by real shells, in an empty
// directory, where the only programs are ok and one that leaves a file.
func TestWhatRunsOnlyAcceptsRunsNothingElseInARealShell(t *testing.T) {
	programs := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(programs, "ok"), []byte("#!/bin/sh\n"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(programs, "bad"), []byte("#!/bin/sh\n: > ran\n"), 0o700))
	pieces := []string{
		" ", " ", "\n", "\\\n", "\\", "\r", ";", "&", "|", "#", "'", `"`, "`", "$", "(", ")", "{", "}", "<", ">", "=", "!", "2", "ok",
		";bad ", "\nbad ", "$(bad)", "`bad`", "(bad)", ">x", ">/dev/null ", "''", `""`, `"#`, "'#",
	}
	random := rand.New(rand.NewPCG(1, 2))
	var accepted []string
	for len(accepted) < 150 {
		script := "ok "
		for range 2 + random.IntN(6) {
			script += pieces[random.IntN(len(pieces))]
		}
		if strings.Contains(script, "bad") && runsOnly(script, []string{"ok"}) {
			accepted = append(accepted, script)
		}
	}
	for _, name := range []string{"sh", "bash"} {
		shell, err := exec.LookPath(name)
		if err != nil {
			t.Skipf("%s is not installed", name)
		}
		dir := t.TempDir()
		for _, script := range accepted {
			run := exec.CommandContext(t.Context(), shell, "-c", script)
			run.Dir = dir
			run.Env = []string{"PATH=" + programs}
			_ = run.Run() // A script that a shell refuses runs nothing.
			written, err := os.ReadDir(dir)
			require.NoError(t, err)
			require.Empty(t, written, "%s -c %q", name, script)
		}
	}
}
