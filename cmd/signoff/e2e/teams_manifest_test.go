package e2e

import (
	"archive/zip"
	"encoding/json"
	"image/png"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
)

func TestTeamsManifestPackagesTheConfiguredApp(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "public_url: https://signoff.example.com", platforms{"teams": teamstest.New(t)})
	file := filepath.Join(t.TempDir(), "app.zip")
	command(t, nil, binary, "teams", "manifest", file, "--config", s.file).start(t).requireExit(t, 0)
	archive, err := zip.OpenReader(file)
	require.NoError(t, err)
	defer func() { _ = archive.Close() }()

	entry, err := archive.Open("manifest.json")
	require.NoError(t, err)
	var manifest json.RawMessage
	require.NoError(t, json.NewDecoder(entry).Decode(&manifest))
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
