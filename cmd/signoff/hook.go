package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/hook"
	"github.com/signoff-bot/signoff/webhook/client"
)

const (
	// printedTimeout is the wait in printed settings, which raise the agent's limit to match.
	printedTimeout = approvals.Duration(10 * time.Minute)
	// maxHookTimeout keeps an agent's timer within 32 bits of milliseconds.
	maxHookTimeout = approvals.Duration(7 * 24 * time.Hour)
)

// toolsFlag is a regular expression that starts by matching every name.
type toolsFlag struct{ *regexp.Regexp }

func addToolsFlag(cmd *cobra.Command) *toolsFlag {
	tools := &toolsFlag{regexp.MustCompile("")}
	cmd.Flags().Var(tools, "tools", "ask only about tools whose name contains a match, such as 'Bash|Write'")
	return tools
}

func (t *toolsFlag) Set(pattern string) error { return t.UnmarshalText([]byte(pattern)) }

func (*toolsFlag) Type() string { return "regex" }

func hookCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "hook claude|codex|gemini|copilot", Short: "Ask for approval of a coding agent's tool call",
		RunE: func(*cobra.Command, []string) error {
			return errors.New("name the agent: signoff hook claude, codex, gemini or copilot")
		},
	}
	printing := cmd.PersistentFlags().Bool("print-config", false, "print the agent's settings to paste, and write nothing")
	for _, agent := range hook.Agents() {
		cmd.AddCommand(agentHookCommand(agent, printing))
	}
	return cmd
}

func agentHookCommand(agent hook.Agent, printing *bool) *cobra.Command {
	cmd := &cobra.Command{
		Use: agent.Name, Short: "Answer a hook of " + agent.Title,
		Long: "Read a tool call of " + agent.Title + " on standard input, ask for approval, and print the answer.\n" +
			"Every failure denies the call. Start with --print-config.",
	}
	h := &hook.Hook{Agent: agent, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	h.Connect = func() (*client.Client, error) { return connect(cmd, asAgent) }
	tools := addToolsFlag(cmd)
	timeout := approvals.Duration(agent.Timeout)
	cmd.Flags().Var(durationFlag{&timeout}, "timeout", "how long to wait before denying; the agent's own limit must be longer")

	refuse := func(cmd *cobra.Command, err error) error {
		return exit(h.Refuse(outliveSignals(cmd.Context()), fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())))
	}
	cmd.SetFlagErrorFunc(refuse)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) > 0:
			return refuse(cmd, errors.New("the hook takes no arguments"))
		case timeout <= 0 || timeout > maxHookTimeout:
			return refuse(cmd, fmt.Errorf("--timeout must be above zero and at most %s", maxHookTimeout))
		case *printing && !cmd.Flags().Changed("timeout"):
			return printHookSettings(cmd, agent, tools.String(), printedTimeout)
		case *printing:
			return printHookSettings(cmd, agent, tools.String(), timeout)
		}
		h.Tools = tools.Regexp
		h.Timeout = time.Duration(timeout)
		return exit(h.Run(outliveSignals(cmd.Context())))
	}
	return cmd
}

// outliveSignals returns a context that ends at the first signal. No signal
// that it catches ends the process, which an agent would take for consent.
func outliveSignals(ctx context.Context) context.Context {
	fatal := []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGABRT}
	signal.Notify(make(chan os.Signal, 1), append(fatal, syscall.SIGPIPE)...)
	ctx, stop := signal.NotifyContext(ctx, fatal...)
	context.AfterFunc(ctx, stop)
	return ctx
}

// printHookSettings names files by their whole paths, since the agent has a
// directory and a PATH of its own.
func printHookSettings(cmd *cobra.Command, agent hook.Agent, tools string, timeout approvals.Duration) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	args := []string{program, "hook", agent.Name, "--timeout", timeout.String()}
	if tools != "" {
		args = append(args, "--tools", tools)
	}
	if path, _ := cmd.Flags().GetString("config"); path != "" {
		path, err := filepath.Abs(path)
		if err != nil {
			return err
		}
		args = append(args, "--config", path)
	}
	cmd.PrintErrf("Merge this into %s:\n", agent.SettingsFile)
	return agent.PrintSettings(cmd.OutOrStdout(), args, time.Duration(timeout))
}
