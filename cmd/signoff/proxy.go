package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/proxy"
	"github.com/signoff-bot/signoff/webhook/client"
)

func proxyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "proxy [flags] -- COMMAND...", Short: "Run an MCP server, and hold its tool calls for approval", Args: takes(1, -1),
		Long: "Run an MCP server on standard input and output, and hold each tool call until it is approved.\n" +
			"Everything else passes unchanged.",
		Example: "  signoff proxy --tools 'write|edit|move' -- npx -y @modelcontextprotocol/server-filesystem /srv/notes",
	}
	cmd.Flags().SetInterspersed(false) // Flags after the command are the server's.
	tools := addToolsFlag(cmd)
	wait := approvals.Duration(45 * time.Second) // Clients give up after a minute.
	cmd.Flags().Var(durationFlag{&wait}, "wait", `how long to hold a call before answering "still pending"`)

	cmd.RunE = withClient(asAgent, func(cmd *cobra.Command, c *client.Client, args []string) error {
		if wait <= 0 {
			return errors.New("--wait must be above zero")
		}
		tickets, cleanUp, err := ticketDir()
		if err != nil {
			return err
		}
		defer cleanUp()
		p := &proxy.Proxy{
			Command: args, Env: proxy.WithoutKey(os.Environ()), Tools: tools.Regexp, Wait: time.Duration(wait),
			TicketDir: tickets, Client: c, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		}
		err = p.Run(cmd.Context())
		if ended, ok := errors.AsType[*exec.ExitError](err); ok && ended.ExitCode() > 0 {
			return exit(ended.ExitCode())
		}
		return err
	})
	return cmd
}

// ticketDir is in the user's cache. Without one, calls are joined only within this process.
func ticketDir() (dir string, cleanUp func(), err error) {
	if cache, err := os.UserCacheDir(); err == nil {
		dir = filepath.Join(cache, "signoff", "proxy")
		if os.MkdirAll(dir, 0o700) == nil {
			return dir, func() {}, nil
		}
	}
	dir, err = os.MkdirTemp("", "signoff-proxy")
	if err != nil {
		return "", nil, fmt.Errorf("the proxy needs a directory to write in, so set XDG_CACHE_HOME or TMPDIR: %w", err)
	}
	return dir, func() { _ = os.RemoveAll(dir) }, nil
}
