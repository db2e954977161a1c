// Signoff lets a program ask for a human decision with one HTTP call. This is
// its server and its command line.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// version is set by the Makefile.
var version string

// The exit codes, which scripts depend on.
const (
	exitApproved = 0
	exitRejected = 1
	exitError    = 2
	exitChanges  = 3
	exitUnheard  = 4 // Expired, cancelled or timed out.
)

// exit ends the program with a code, having said all that it has to.
type exit int

func (e exit) Error() string { return fmt.Sprint("exit status ", int(e)) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the program at once.
	command, err := rootCommand().ExecuteContextC(ctx)
	if code, ok := errors.AsType[exit](err); ok {
		os.Exit(int(code))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "signoff:", mask.Visible(err.Error()))
		os.Exit(exitError)
	}
	// In `signoff ask "$TITLE" && deploy`, a title of -h must not approve. Nor must it in a hook.
	if help, _ := command.Flags().GetBool("help"); help && successMeansYes(command) {
		fmt.Fprintln(os.Stderr, "signoff: showing help approves nothing")
		os.Exit(exitError)
	}
}

func successMeansYes(command *cobra.Command) bool {
	return command.Name() == "ask" || strings.HasPrefix(command.CommandPath(), "signoff hook")
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use: "signoff", Short: "Ask people for approval, in chat or on the web, and resume on their answer",
		Version: versionName(), SilenceUsage: true, SilenceErrors: true,
	}
	root.SetOut(os.Stdout)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.PersistentFlags().String("config", os.Getenv("SIGNOFF_CONFIG"), "the config `file` (or SIGNOFF_CONFIG); the default is the starter config")
	for _, section := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Ask and decide (set SIGNOFF_URL and SIGNOFF_KEY for another server):", append([]*cobra.Command{
			askCommand(), listCommand(), showCommand(), commentCommand(), resubmitCommand(), loginCommand(), mcpCommand(),
		}, answerCommands()...)},
		{"Be asked less, or be away:", standingCommands()},
		{"Stand in front of agents and webhooks:", []*cobra.Command{hookCommand(), proxyCommand(), sourceCommand()}},
		{"Run a server:", []*cobra.Command{
			serveCommand(), demoCommand(), doctorCommand(), policyCommand(), slackCommand(), teamsCommand(),
			exportCommand(), importCommand(), auditCommand(),
		}},
	} {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title})
		for _, command := range section.commands {
			command.GroupID = section.title
			root.AddCommand(command)
		}
	}
	root.AddCommand(&cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs, Run: func(cmd *cobra.Command, _ []string) {
		cmd.Printf("signoff %s (%s, %s/%s)\n", versionName(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	}})
	return root
}

func versionName() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return cmp.Or(version, "dev")
}

// takes checks the number of arguments, and shows the usage if it is wrong. A
// most of -1 is no limit.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || most >= 0 && len(args) > most {
			return errors.New("usage: " + cmd.UseLine())
		}
		return nil
	}
}

// group holds subcommands. A misspelt one is an error, where cobra would
// print help and report success.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	parent := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	parent.AddCommand(commands...)
	return parent
}
