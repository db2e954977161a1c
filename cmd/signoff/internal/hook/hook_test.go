package hook

import (
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/webhook/client"
)

// These are the failures that cannot be brought about from outside the binary.
// The others are tested on it, in the package e2e.

const aCall = `{"tool_name": "Bash", "tool_input": {"command": "ls"}}`

func runWith(t *testing.T, agent Agent, stdout io.Writer, connect func() (*client.Client, error)) (code int, stderr string) {
	t.Helper()
	var said strings.Builder
	h := &Hook{
		Agent: agent, Tools: regexp.MustCompile(""), Timeout: agent.Timeout, Connect: connect,
		Stdin: strings.NewReader(aCall), Stdout: stdout, Stderr: &said,
	}
	code = h.Run(t.Context())
	return code, said.String()
}

func TestAPanicDenies(t *testing.T) {
	for _, agent := range Agents() {
		var stdout strings.Builder
		code, stderr := runWith(t, agent, &stdout, func() (*client.Client, error) { panic("a bug") })
		assert.Equal(t, ExitBlocked, code, agent.Name)
		assert.Contains(t, stdout.String(), `"deny"`, agent.Name)
		assert.Contains(t, stderr, "crashed: a bug", agent.Name)
	}
}

func TestAStallIsDeniedBeforeTheAgentsDefaultLimit(t *testing.T) {
	limits := map[string]time.Duration{
		"claude": 10 * time.Minute, "codex": 10 * time.Minute, "gemini": time.Minute, "copilot": 30 * time.Second,
	}
	for _, agent := range Agents() {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			code, stderr := runWith(t, agent, io.Discard, func() (*client.Client, error) {
				<-t.Context().Done()
				return nil, errors.New("too late")
			})
			assert.Equal(t, ExitBlocked, code, agent.Name)
			assert.Contains(t, stderr, "no decision came within", agent.Name)
			assert.Less(t, time.Since(began), limits[agent.Name]-3*time.Second, agent.Name)
		})
	}
}
