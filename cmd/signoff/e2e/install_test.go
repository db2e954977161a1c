package e2e

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/storagetest"
)

func shell(t *testing.T, program string, args ...string) {
	t.Helper()
	out, err := exec.Command(storagetest.Need(t, program), args...).CombinedOutput()
	require.NoError(t, err, "%s", out)
}

func TestInstalledFromAnArchive(t *testing.T) {
	dist, unpacked := t.TempDir(), t.TempDir()
	shell(t, "make", "-C", projectRoot, "dist", "DIST="+dist, "VERSION=v0-test", "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH)
	name := "signoff_v0-test_" + runtime.GOOS + "_" + runtime.GOARCH + ".tar.gz"
	archive, err := os.ReadFile(filepath.Join(dist, name))
	require.NoError(t, err)
	checksums, err := os.ReadFile(filepath.Join(dist, "checksums.txt"))
	require.NoError(t, err)
	assert.Equal(t, fmt.Sprintf("%x  %s\n", sha256.Sum256(archive), name), string(checksums))

	shell(t, "tar", "-xzf", filepath.Join(dist, name), "-C", unpacked)
	program := filepath.Join(unpacked, "signoff")
	assert.Contains(t, command(t, nil, program, "version").start(t).requireExit(t, 0), "v0-test")
	firstMinute(t, program)
}

func TestInstalledFromAClone(t *testing.T) {
	root, err := filepath.Abs(projectRoot)
	require.NoError(t, err)
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		t.Skip("this copy is not a git checkout")
	}
	clone, bin := filepath.Join(t.TempDir(), "signoff"), t.TempDir()
	shell(t, "git", "clone", "--quiet", "file://"+root, clone)
	shell(t, "make", "-C", clone, "install", "GOBIN="+bin)
	require.NoError(t, os.RemoveAll(clone))
	firstMinute(t, filepath.Join(bin, "signoff"))
}
