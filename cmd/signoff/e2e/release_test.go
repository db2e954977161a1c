package e2e

import (
	"bytes"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

var compat = flag.Bool("compat", false, "check this tree against each release, and fail if one is not in the git history")

// A version is the source and the binary of a release, or of this tree.
type version struct{ source, binary string }

func today() version { return version{source: projectRoot, binary: binary} }

// releasedCommits returns the commits in .ci/releases, oldest first.
func releasedCommits(t testing.TB) []string {
	t.Helper()
	list, err := os.ReadFile(filepath.Join(projectRoot, ".ci", "releases"))
	require.NoError(t, err)
	var commits []string
	for line := range strings.Lines(string(list)) {
		commit, _, _ := strings.Cut(line, "#")
		commits = append(commits, strings.Fields(commit)...)
	}
	require.NotEmpty(t, commits)
	return commits
}

// forEachRelease runs test in a subtest for each release.
func forEachRelease(t *testing.T, test func(t *testing.T, released version)) {
	t.Helper()
	for _, commit := range releasedCommits(t) {
		t.Run(commit[:7], func(t *testing.T) { test(t, buildRelease(t, commit)) })
	}
}

var buildingRelease sync.Mutex

// buildRelease builds a commit from the git history, once: the result is kept
// in the user's cache directory.
func buildRelease(t testing.TB, commit string) version {
	t.Helper()
	buildingRelease.Lock()
	defer buildingRelease.Unlock()
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	dir := filepath.Join(cache, "signoff-releases", commit)
	built := version{source: dir, binary: filepath.Join(dir, "bin", "signoff")}
	if _, err := os.Stat(built.binary); err == nil {
		return built
	}
	if !*compat && exec.Command("git", "cat-file", "-e", commit).Run() != nil {
		t.Skipf("the release %s is not in this copy's git history", commit)
	}

	require.NoError(t, os.MkdirAll(filepath.Dir(dir), 0o700))
	stage, err := os.MkdirTemp(filepath.Dir(dir), "building")
	require.NoError(t, err)
	defer func() { _ = os.RemoveAll(stage) }()
	archive := filepath.Join(t.TempDir(), "source.tar")
	outputIn(t, projectRoot, "git", "archive", "--output", archive, commit)
	outputIn(t, stage, "tar", "-xf", archive)
	outputIn(t, stage, "go", "build", "-buildvcs=false", "-o", filepath.Join("bin", "signoff"), "./cmd/signoff")
	if err := os.Rename(stage, dir); err != nil {
		require.FileExists(t, built.binary, "unless another run got there first: %v", err)
	}
	return built
}

// outputIn runs a program in dir, and returns its standard output.
func outputIn(t testing.TB, dir, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	run := exec.Command(program, args...)
	run.Dir = dir
	run.Stderr = &stderr
	out, err := run.Output()
	require.NoError(t, err, "%s %s: %s", program, args, &stderr)
	return string(out)
}

// laterKeys matches what the cast has that the first release did not know.
var laterKeys = regexp.MustCompile(`,\s+teams: [\w-]+`)

// startVersion is [site.start] with a version's binary.
func (s *site) startVersion(v version) *site {
	s.t.Helper()
	return s.startAs(s.serveVersion(v))
}

func (s *site) serveVersion(v version) *process {
	s.t.Helper()
	config, err := os.ReadFile(s.file)
	require.NoError(s.t, err)
	s.write(laterKeys.ReplaceAllString(string(config), ""))
	server := s.serve()
	server.Path = v.binary
	return server
}
