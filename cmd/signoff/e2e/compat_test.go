package e2e

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// promises are what a version offers through one of its surfaces, in lines
// such as "signoff ask --risk VALUE". A later version must offer each of them.
type promises map[string]bool

func (p promises) add(parts ...string) { p[strings.Join(parts, " ")] = true }

func onlyForMakeCompat(t *testing.T) {
	t.Helper()
	if !*compat {
		t.Skip("make compat runs this")
	}
	t.Parallel()
}

// requireKept fails on each promise of a release that this tree lacks. sample
// is one that all have, which shows that read can see the surface.
func requireKept(t *testing.T, read func(*testing.T, version) promises, sample string) {
	t.Helper()
	onlyForMakeCompat(t)
	offered := read(t, today())
	forEachRelease(t, func(t *testing.T, released version) {
		promised := read(t, released)
		require.Contains(t, promised, sample)
		for _, promise := range slices.Sorted(maps.Keys(promised)) {
			if !offered[promise] {
				t.Errorf("released, and now gone: %s", promise)
			}
		}
		t.Logf("checked %d promises", len(promised))
	})
}

func TestCompatOfTheOpenAPIDocument(t *testing.T) {
	requireKept(t, openAPIOf, "POST /api/v1/approvals answer 201 .decision.by is string")
}

func TestCompatOfTheMCPTools(t *testing.T) {
	requireKept(t, toolsOf, "wait_for_decision .timeout_seconds is integer")
}

func TestCompatOfTheRoutes(t *testing.T) {
	requireKept(t, routesOf, "POST /v2/approvals/{}/decide")
}

func TestCompatOfTheCommandLine(t *testing.T) {
	requireKept(t, flagsOf, "signoff audit export --format VALUE")
}

func TestCompatOfTheConfigKeys(t *testing.T) {
	requireKept(t, configKeysOf, "callbacks.targets.NAME.url")
}

func openAPIOf(t *testing.T, v version) promises {
	s := newSite(t, "", "", nil).startVersion(v)
	return describeOpenAPI(t, s.call("", "GET /openapi.json", "").body)
}

func toolsOf(t *testing.T, v version) promises {
	s := newSite(t, "", "", nil).startVersion(v)
	session, _ := connectMCP(t, s.mcpTransport("bot"))
	found := promises{}
	for tool, err := range session.Tools(t.Context(), nil) {
		require.NoError(t, err)
		describeInput(t, found, tool.Name, fake.JSON(tool.InputSchema))
	}
	return found
}

var pathParameter = regexp.MustCompile(`\{[^}]*\}`)

// routesOf covers the dialects and the inbox, which have no OpenAPI document.
func routesOf(t *testing.T, v version) promises {
	lister, err := filepath.Abs(filepath.Join("testdata", "routes.go"))
	require.NoError(t, err)
	found := promises{}
	for route := range strings.Lines(outputIn(t, v.source, "go", "run", lister)) {
		found.add(pathParameter.ReplaceAllString(strings.TrimSpace(route), "{}"))
	}
	return found
}

var (
	subcommandLine = regexp.MustCompile(`(?m)^([a-z][\w-]*)\t`)
	flagLine       = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S)?`)
)

func flagsOf(t *testing.T, v version) promises {
	say := func(args ...string) string {
		p := command(t, nil, v.binary, args...).start(t)
		p.exit()
		return p.stdout.String()
	}
	found := promises{}
	var visit func(path ...string)
	visit = func(path ...string) {
		name := strings.TrimSpace("signoff " + strings.Join(path, " "))
		found.add(name)
		for _, match := range flagLine.FindAllStringSubmatch(say(slices.Concat(path, []string{"--help"})...), -1) {
			short, long := match[1], match[2]
			if match[3] != "" {
				long += " VALUE"
			}
			found.add(name, long)
			if short != "" {
				found.add(name, short, "for", long)
			}
		}
		completions := say(slices.Concat([]string{"__complete"}, path, []string{""})...)
		for _, match := range subcommandLine.FindAllStringSubmatch(completions, -1) {
			if match[1] != "help" { // It completes to every other command.
				visit(slices.Concat(path, match[1:])...)
			}
		}
	}
	visit()
	return found
}

var knownKeys = regexp.MustCompile(`unknown key "NAME"; the keys here are (.*)`)

// configKeysOf puts the key NAME at each place in a config, and learns from the
// binary's complaint what belongs there.
func configKeysOf(t *testing.T, v version) promises {
	file := filepath.Join(t.TempDir(), "config.yaml")
	complaint := func(around, value string) string {
		config := strings.Replace(around, "HERE", value, 1)
		if !strings.HasPrefix(config, "{secret:") { // It is checked before the channels are read.
			config = "{secret: " + strings.Repeat("s", 32) + ", " + config[1:]
		}
		require.NoError(t, os.WriteFile(file, []byte(config), 0o600))
		// Only the server reads every key. The URL stops it if the config is good.
		p := command(t, nil, v.binary, "serve", "--config", file, "--redis-url", "none").start(t)
		p.requireExit(t, 2)
		return p.stderr.String()
	}
	found := promises{}
	var visit func(path, around string)
	visit = func(path, around string) {
		found.add(path)
		said := complaint(around, "{NAME: {NAME: x}}")
		if strings.Contains(said, path+": it must be a list") {
			visit(path+"[0]", strings.Replace(around, "HERE", "[HERE]", 1))
			return
		}
		if strings.Contains(said, path+"[0]: it must be one value") {
			found.add(path, "takes a list")
		}
		keys := knownKeys.FindStringSubmatch(said)
		if keys == nil {
			return
		}
		// A section refuses NAME itself. A map takes it, and its entry refuses the inner one.
		names := strings.Split(keys[1], ", ")
		if knownKeys.MatchString(complaint(around, "{NAME: null}")) {
			for _, name := range names {
				visit(strings.TrimPrefix(path+"."+name, "."), strings.Replace(around, "HERE", "{"+name+": HERE}", 1))
			}
			return
		}
		visit(path+".NAME", strings.Replace(around, "HERE", "{NAME: HERE}", 1))
	}
	visit("", "HERE")
	return found
}
