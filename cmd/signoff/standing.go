package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/client"
)

// standingCommands are for what is remembered, and who is away.
func standingCommands() []*cobra.Command {
	return []*cobra.Command{grantsCommand(), revokeCommand(), awayCommand(), backCommand()}
}

func grantsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "grants", Short: "List the approvals that are remembered", Args: cobra.NoArgs}
	show := jsonFlag(cmd, printGrants)
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, _ []string) error {
		grants, err := c.Grants(cmd.Context())
		return show(api.Items[api.Grant]{Items: grants}, err)
	})
	return cmd
}

func revokeCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "revoke CODE", Short: "Stop remembering an approval", Args: takes(1, 1)}
	show := jsonFlag(cmd, func(w io.Writer, g *api.Grant) { fmt.Fprintln(w, g.Code, "is no longer remembered.") })
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) error {
		return show(c.RevokeGrant(cmd.Context(), args[0]))
	})
	return cmd
}

func awayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "away [UNTIL]", Short: "Have your delegates stand in for you, or see whether they do", Args: takes(0, 1),
		Example: "  signoff away 3d\n  signoff away 2026-08-14",
	}
	show := jsonFlag(cmd, printAbsence)
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) error {
		if len(args) == 0 {
			return show(c.Away(cmd.Context()))
		}
		return show(c.SetAway(cmd.Context(), args[0]))
	})
	return cmd
}

func backCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "back", Short: "Come back early from being away", Args: cobra.NoArgs}
	show := jsonFlag(cmd, printAbsence)
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, _ []string) error {
		return show(c.ComeBack(cmd.Context()))
	})
	return cmd
}

func printGrants(w io.Writer, grants api.Items[api.Grant]) {
	if len(grants.Items) == 0 {
		fmt.Fprintln(w, "Nothing is remembered.")
		return
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CODE\tUNTIL\tUSES\tFOR\tBY\tTITLE")
	for _, g := range grants.Items {
		grantors := strings.Join(each(g.Votes, func(v envelope.Vote) string { return cmp.Or(v.Name, v.By) }), ", ")
		fmt.Fprintf(table, "%s\t%s\t%d\t%s\t%s\t%s\n", g.Code, shortTime(g.ExpiresAt), g.Uses, g.RequestedBy, grantors, shortTitle(g.Title))
	}
	_ = table.Flush() // It writes to memory.
}

func printAbsence(w io.Writer, absence *api.Absence) {
	if absence.Until == nil {
		fmt.Fprintln(w, "You are not away.")
		return
	}
	fmt.Fprintf(w, "You are away until %s.\n", absence.Until.Local().Format(time.RFC1123))
	if len(absence.Delegates) == 0 {
		fmt.Fprintln(w, "Nobody stands in for you: the config gives you no delegates.")
		return
	}
	fmt.Fprintf(w, "Standing in for you: %s.\n", strings.Join(absence.Delegates, ", "))
}
