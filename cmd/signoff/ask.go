package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/tooluse"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/client"
)

const (
	// patience is how long ask tries to submit a request.
	patience = 5 * time.Second

	// The notes with which ask withdraws a request start with these.
	noteInterrupted = "The requester was interrupted."
	noteTimedOut    = "The requester stopped waiting after "
)

type durationFlag struct{ *approvals.Duration }

func (d durationFlag) Set(text string) error { return d.UnmarshalText([]byte(text)) }

func (durationFlag) Type() string { return "duration" }

type asking struct {
	api.Request
	options, links []string
	idempotencyKey string
	timeout        approvals.Duration
}

func askCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "ask TITLE", Short: "Ask for approval, and wait for the answer", Args: takes(1, 1),
		Long: "Ask for approval, and wait for the answer. Ctrl-C and --timeout cancel the request.\n\n" +
			"Exit codes: 0 approved, 1 rejected, 2 usage or any error, 3 changes requested,\n4 expired, cancelled or timed out.",
		Example: `  signoff ask "Deploy v2.4?" --type deploy --payload @plan.json && ./deploy.sh` + "\n" +
			`  terraform plan -out tfplan | signoff ask "Apply this plan?" --payload - && terraform apply tfplan`,
	}
	var in asking
	flags := cmd.Flags()
	flags.StringVarP(&in.Type, "type", "t", "", "the kind of request, which policies match on")
	flags.StringVar(&in.Risk, "risk", "", "such as low, medium or high")
	flags.StringArrayVar(&in.options, "option", nil, "a way to approve it (repeatable)")
	flags.StringArrayVar(&in.links, "link", nil, "a `URL` with more about it (repeatable)")
	flags.StringArrayVar(&in.Approvers, "approver", nil, "a person or group who is to decide (repeatable)")
	flags.IntVar(&in.Quorum, "quorum", 0, "how many people must approve")
	flags.BoolVar(&in.Editable, "editable", false, "let approvers edit the payload; read the result from --json")
	flags.StringVar(&in.OnBehalfOf, "on-behalf-of", "", "a `person` who may then not approve")
	flags.StringVar(&in.Series, "series", "", "cancel your older open requests with this `name`")
	flags.StringVar(&in.idempotencyKey, "idempotency-key", "", "makes a repeat of this command wait for the same request")
	flags.Var(durationFlag{&in.ExpiresIn}, "expires-in", "when the request expires, such as 30m or 7d")
	flags.Var(durationFlag{&in.timeout}, "timeout", "how long to wait before cancelling")
	given := withTextInputs(cmd)
	show := jsonFlag(cmd, printOutcome)

	cmd.RunE = withClient(asAgent, func(cmd *cobra.Command, c *client.Client, args []string) (err error) {
		in.Description, err = given.text("description")
		if err != nil {
			return err
		}
		in.Payload, err = given.payload()
		if err != nil {
			return err
		}
		if in.Payload == nil && given.leftPipeUnread() { // It is not read unasked: a CI runner's pipe may never end.
			cmd.PrintErrln("signoff: what is piped in is not sent; to show it to the approvers, add --payload -")
		}
		in.Title = args[0]
		for _, option := range in.options {
			in.Options = append(in.Options, api.Option{ID: option})
		}
		for _, url := range in.links {
			in.Links = append(in.Links, api.Link{URL: url})
		}
		a, err := in.ask(cmd, c)
		if err := show(a, err); err != nil {
			return err
		}
		return exitFor(cmd.Context(), a.Status)
	})
	return cmd
}

func exitFor(ctx context.Context, status approvals.Status) exit {
	code, decided := map[approvals.Status]exit{
		approvals.StatusApproved: exitApproved, approvals.StatusRejected: exitRejected, approvals.StatusRevisionRequested: exitChanges,
	}[status]
	if !decided || ctx.Err() != nil { // After Ctrl-C, even a last-moment approval must not set the script going.
		return exitUnheard
	}
	return code
}

// submit goes past each request that an earlier run with this idempotency key
// withdrew. The key of the next follows from it, so all later runs meet again.
func (in *asking) submit(ctx context.Context, c *client.Client) (*envelope.Approval, error) {
	for key := in.idempotencyKey; ; {
		// Ctrl-C does not cut this short, or a request could be left that nobody cancels.
		submitting, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
		a, err := c.Submit(submitting, in.Request, key)
		cancel()
		if err != nil || !withdrawnByAsk(a) || ctx.Err() != nil {
			return a, err
		}
		key = "ask-again-after-" + a.ID
	}
}

func withdrawnByAsk(a *envelope.Approval) bool {
	if a.Status != approvals.StatusCancelled || a.Decision == nil || a.Decision.By != a.RequestedBy {
		return false
	}
	return a.Decision.Note == noteInterrupted || strings.HasPrefix(a.Decision.Note, noteTimedOut)
}

func (in *asking) ask(cmd *cobra.Command, c *client.Client) (*envelope.Approval, error) {
	a, err := in.submit(cmd.Context(), c)
	if err != nil || a.Status != approvals.StatusPending {
		return a, err
	}
	cmd.PrintErrf("Waiting for approval of %s. Decide at %s\nor with: signoff approve %[1]s\n", a.Code, a.URL)
	for _, warning := range a.Warnings {
		cmd.PrintErrln("Warning:", forTerminal(warning))
	}

	waiting := cmd.Context()
	if in.timeout > 0 {
		var cancel context.CancelFunc
		waiting, cancel = context.WithTimeout(waiting, time.Duration(in.timeout))
		defer cancel()
	}
	decided, err := follow(waiting, cmd, c, a.ID)
	switch {
	case err == nil || waiting.Err() == nil:
		return decided, err
	case cmd.Context().Err() != nil:
		return withdraw(cmd, c, a, noteInterrupted), nil
	}
	return withdraw(cmd, c, a, fmt.Sprint(noteTimedOut, in.timeout, ".")), nil
}

// follow waits for an outcome. It shows comments on standard error, which leaves
// standard output to the result.
func follow(ctx context.Context, cmd *cobra.Command, c *client.Client, id string) (*envelope.Approval, error) {
	began := time.Now()
	progress := startProgress()
	defer progress.end()
	c.Retrying = func(error) { progress.note("The server is not answering. Still trying.") }
	progress.show(func() string { return "Waiting for " + time.Since(began).Truncate(time.Second).String() })
	return c.Follow(ctx, id, func(comment envelope.Comment) {
		progress.clear()
		cmd.PrintErrln("Comment from", forTerminal(commentText(comment)))
	})
}

// withdraw returns the request as it ends up, which may be decided after all.
func withdraw(cmd *cobra.Command, c *client.Client, a *envelope.Approval, reason string) *envelope.Approval {
	a, err := tooluse.Withdraw(cmd.Context(), c, a, reason)
	if err != nil {
		cmd.PrintErrf("signoff: %s could not be cancelled, and may still be open: %v\n", a.Code, err)
	}
	return a
}
