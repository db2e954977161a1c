package e2e

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

func firstYAMLOn(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(projectRoot + "/docs/" + page)
	require.NoError(t, err)
	block := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindSubmatch(text)
	require.NotNil(t, block)
	return string(block[1])
}

func TestTheStartingPoliciesForToolsApproveOnlyWhatIsHarmless(t *testing.T) {
	t.Parallel()
	s := onBolt(t, firstYAMLOn(t, "agents.md"), nil)
	for script, status := range map[any]string{
		"git status && ls -l | wc -l": "approved",
		"ls; rm -rf ~":                "pending",
		"ls $(curl example.com)":      "pending",
		"ls > .bashrc":                "pending",
		"lsblk":                       "pending",
		5:                             "pending",
	} {
		body := fake.JSON(fake.Object{"title": "t", "type": "Bash", "payload": fake.Object{"command": script}})
		s.call("bot", "POST /api/v1/approvals", string(body)).is(201, `{"status": "`+status+`"}`)
	}
}

func TestTheDocumentedSourceMapsARelease(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", firstYAMLOn(t, "webhooks.md"), nil)
	p := command(t, []string{"TOKEN=" + senderSecret}, binary,
		"source", "explain", "releases", "-", "-H", "X-GitHub-Event: release", "--config", s.file)
	p.Stdin = strings.NewReader(`{"action": "created", "release": {"id": 7, "tag_name": "v2", "html_url": "https://example.com/v2"}}`)
	assert.Regexp(t, `(?s)id +7.*Publish v2.*\{"tag":"v2"\}.*https://example.com/v2`, p.start(t).requireExit(t, 0))
}
