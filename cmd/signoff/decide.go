package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/client"
	"github.com/signoff-bot/signoff/webhook/mcp"
)

// queryFlags adds a flag for each parameter, and returns what collects those that are set.
func queryFlags(cmd *cobra.Command, usages map[string]string) func() url.Values {
	for name, usage := range usages {
		cmd.Flags().String(name, "", usage)
	}
	return func() url.Values {
		query := url.Values{}
		for name := range usages {
			if value, _ := cmd.Flags().GetString(name); value != "" {
				query.Set(name, value)
			}
		}
		return query
	}
}

func listCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List requests, newest first", Args: cobra.NoArgs}
	show := jsonFlag(cmd, printPage)
	query := queryFlags(cmd, map[string]string{
		"status": "only this status, such as pending", "type": "only this type", "agent": "only this agent's",
		"from": "created on or after this `date`", "to": "created on or before this `date`",
		"limit": "at most this `number` (default 50)", "cursor": "go on from an earlier list",
	})
	awaiting := cmd.Flags().Bool("awaiting", false, "only those that you could approve now")
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, _ []string) error {
		filter := query()
		if *awaiting {
			filter.Set("awaiting", "true")
		}
		return show(fillPage(cmd.Context(), c, filter))
	})
	return cmd
}

// fillPage follows the cursor until it has as many requests as were asked for,
// because the server's pages may be short or empty.
func fillPage(ctx context.Context, c *client.Client, query url.Values) (*api.Page, error) {
	page, err := c.List(ctx, query)
	if err != nil {
		return nil, err
	}
	limit, _ := strconv.Atoi(cmp.Or(query.Get("limit"), "50")) // The server has checked it.
	for page.NextCursor != "" && len(page.Items) < limit {
		query.Set("cursor", page.NextCursor)
		query.Set("limit", strconv.Itoa(limit-len(page.Items)))
		next, err := c.List(ctx, query)
		if err != nil {
			return nil, err
		}
		page.Items = append(page.Items, next.Items...)
		page.NextCursor = next.NextCursor
	}
	return page, nil
}

func showCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show CODE", Short: "Show a request", Args: takes(1, 1)}
	show := jsonFlag(cmd, printDossier)
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) error {
		a, err := c.Get(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		comments, commentsErr := c.Comments(cmd.Context(), a.ID)
		deliveries, deliveriesErr := c.Deliveries(cmd.Context(), a.ID)
		return show(dossier{a, comments, deliveries}, cmp.Or(commentsErr, deliveriesErr))
	})
	return cmd
}

func answerCommands() []*cobra.Command {
	return []*cobra.Command{
		answerCommand("approve CODE [NOTE]", "Approve a request", approvals.Approve),
		answerCommand("reject CODE [REASON]", "Reject a request", approvals.Reject),
		answerCommand("revise CODE WHAT TO CHANGE", "Ask for changes", approvals.RequestRevision),
		answerCommand("escalate CODE [NOTE]", "Call on the next people now", approvals.Escalate),
		answerCommand("cancel CODE [NOTE]", "Withdraw a request", approvals.Cancel),
	}
}

func answerCommand(use, short string, verb approvals.Verb) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: takes(1, -1)}
	var answer api.Answer
	cmd.Flags().StringVar(&answer.Note, "note", "", "the note, instead of words after the code")
	cmd.Flags().IntVar(&answer.Revision, "revision", 0, "the revision that you read; a code already names one")
	show := jsonFlag(cmd, printOutcome)
	given := &inputs{cmd: cmd}
	if verb == approvals.Approve {
		cmd.Flags().StringVar(&answer.Option, "option", "", "the `id` of the option that you choose")
		cmd.Flags().BoolVar(&answer.Remember, "remember", false, "also approve the same request for as long as its policy allows")
		given = withPayload(cmd)
	}
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) (err error) {
		answer.Payload, err = given.payload()
		if err != nil {
			return err
		}
		answer.Note = strings.TrimSpace(strings.Join(append(args[1:], answer.Note), " "))
		return show(c.Answer(cmd.Context(), args[0], verb, answer))
	})
	return cmd
}

func commentCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "comment CODE TEXT", Short: "Comment on a request", Args: takes(2, -1)}
	show := jsonFlag(cmd, func(w io.Writer, _ *envelope.Comment) { fmt.Fprintln(w, "Your comment is added.") })
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) error {
		return show(c.Comment(cmd.Context(), args[0], strings.Join(args[1:], " ")))
	})
	return cmd
}

func resubmitCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "resubmit CODE [NOTE]", Short: "Submit a changed request", Args: takes(1, -1)}
	title := cmd.Flags().String("title", "", "a new title")
	given := withTextInputs(cmd)
	show := jsonFlag(cmd, printOutcome)
	cmd.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) error {
		changes := api.Resubmission{Note: strings.Join(args[1:], " ")}
		description, err := given.text("description")
		if err != nil {
			return err
		}
		changes.Payload, err = given.payload()
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("title") {
			changes.Title = title
		}
		if cmd.Flags().Changed("description") {
			changes.Description = &description
		}
		return show(c.Resubmit(cmd.Context(), args[0], changes))
	})
	return cmd
}

func loginCommand() *cobra.Command {
	return &cobra.Command{
		Use: "login", Short: "Print a link that signs you in to the inbox, once", Args: cobra.NoArgs,
		RunE: withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, _ []string) error {
			link, err := c.SignIn(cmd.Context())
			if err == nil {
				cmd.Println(link.URL)
			}
			return err
		}),
	}
}

func mcpCommand() *cobra.Command {
	return &cobra.Command{
		Use: "mcp", Short: "Serve the MCP tools on standard input and output", Args: cobra.NoArgs,
		RunE: withClient(asAgent, func(cmd *cobra.Command, c *client.Client, _ []string) error {
			server := mcp.NewServer(versionName(), func(*sdk.CallToolRequest) *client.Client { return c })
			err := server.Run(cmd.Context(), &sdk.StdioTransport{})
			if cmd.Context().Err() != nil {
				return nil
			}
			return err
		}),
	}
}
