package e2e

import (
	"archive/zip"
	"image/png"
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
)

// teamsPackage returns the app package of a site, and the manifest in it.
func teamsPackage(t *testing.T) (archive *zip.ReadCloser, manifest []byte) {
	t.Helper()
	s := newSite(t, "", "public_url: https://signoff.example.com", platforms{"teams": teamstest.New(t)})
	file := filepath.Join(t.TempDir(), "app.zip")
	command(t, nil, binary, "teams", "manifest", file, "--config", s.file).start(t).requireExit(t, 0)
	archive, err := zip.OpenReader(file)
	require.NoError(t, err)
	t.Cleanup(func() { _ = archive.Close() })
	manifest, err = fs.ReadFile(archive, "manifest.json")
	require.NoError(t, err)
	return archive, manifest
}

func TestTeamsManifestPackagesTheConfiguredApp(t *testing.T) {
	t.Parallel()
	archive, manifest := teamsPackage(t)
	reply{t: t, body: string(manifest)}.is(0, `{
		"id": "`+teamstest.AppID+`", "developer": {"websiteUrl": "https://signoff.example.com"},
		"icons": {"color": "color.png", "outline": "outline.png"},
		"bots": [{"botId": "`+teamstest.AppID+`", "scopes": ["personal", "team", "groupChat"]}]}`)
	for name, side := range map[string]int{"color.png": 192, "outline.png": 32} {
		entry, err := archive.Open(name)
		require.NoError(t, err)
		picture, err := png.DecodeConfig(entry)
		require.NoError(t, err)
		assert.Equal(t, [2]int{side, side}, [2]int{picture.Width, picture.Height})
	}
}

func TestTeamsManifestNeedsAnAppID(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "", nil)
	for why, flags := range map[string][]string{"pass --app-id": nil, "not a GUID": {"--app-id", "Signoff"}} {
		run := command(t, nil, binary, append([]string{"teams", "manifest", "--config", s.file}, flags...)...).start(t)
		run.requireExit(t, 2)
		assert.Contains(t, run.stderr.String(), why)
	}
}

func TestInteropTeamsManifest(t *testing.T) {
	if !*interop {
		t.Skip("make interop runs this")
	}
	_, manifest := teamsPackage(t)
	assert.JSONEq(t, "[]", runNode(t, "testdata/teams-manifest.js", manifest, "@microsoft/app-manifest@1.1.2", "ajv-draft-04@1.0.0"))
}
