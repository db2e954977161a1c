package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/webhook"
)

func sourceCommand() *cobra.Command {
	explain := &cobra.Command{
		Use: "explain NAME FILE", Short: "Show what a sample body would become", Args: takes(2, 2),
		Long: "Show what a sample body would become. It needs no server, and verifies and stores nothing.\n" +
			"A FILE of - is standard input.\n\n" +
			"Exit codes: 0 if the body would be taken, 1 if any of it would be refused, 2 for any other error.",
		Example: "  signoff source explain releases sample.json --header 'X-GitHub-Event: release'",
	}
	headers := explain.Flags().StringArrayP("header", "H", nil, "a header of the sample, as `'Name: value'` (repeatable)")
	explain.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := loadConfig(cmd)
		if err != nil {
			return err
		}
		source := c.Hooks[args[0]]
		if source == nil {
			names := strings.Join(slices.Sorted(maps.Keys(c.Hooks)), ", ")
			return fmt.Errorf("%s has no source %q; it has %s", c.Path, args[0], cmp.Or(names, "none"))
		}
		header, err := parseHeaders(*headers)
		if err != nil {
			return err
		}
		body, err := readSample(cmd, args[1])
		if err != nil {
			return err
		}
		mask.SetNames(c.Mask.Always, c.Mask.Never)
		var text strings.Builder
		err = explainDelivery(&text, c.Directory, source, header, body)
		cmd.Print(mask.Visible(mask.Known(text.String(), source.Secret())))
		return err
	}
	return group("source", "Try out a source of webhooks", explain)
}

func parseHeaders(lines []string) (http.Header, error) {
	header := http.Header{}
	for _, line := range lines {
		name, value, found := strings.Cut(line, ":")
		if !found {
			return nil, errors.New("write each --header as 'Name: value'")
		}
		header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	return header, nil
}

// readSample reads enough of a file to tell that it is over a body's limit.
func readSample(cmd *cobra.Command, path string) ([]byte, error) {
	in := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		in = file
	}
	return io.ReadAll(io.LimitReader(in, approvals.MaxBodyBytes+1))
}

// explainDelivery goes on past a request that would be refused, as the server does.
func explainDelivery(w io.Writer, directory *rules.Directory, source *webhook.Source, header http.Header, body []byte) error {
	steps, err := source.Map(header, body)
	if err != nil {
		fmt.Fprintln(w, err)
		return exit(exitRejected)
	}
	if len(steps) == 0 {
		fmt.Fprintln(w, "This body is ignored: it has no item for which when or cancel_when is true.")
	}
	var refusal error
	for _, step := range steps {
		if step.Request == nil {
			fmt.Fprintf(w, "Cancels the request with the id %q, if that is open.\n\n", step.ID)
			continue
		}
		fmt.Fprintln(w, "Asks for approval:")
		printFields(w, step.ID, step.Request)
		explained, err := directory.Explain(source.Agent(), *step.Request, time.Now())
		if err != nil {
			fmt.Fprintf(w, "It would be refused: %v\n\n", err)
			refusal = exit(exitRejected)
			continue
		}
		fmt.Fprintf(w, "%s\n\n", fateOf(explained.Approval))
	}
	return refusal
}

func printFields(w io.Writer, id string, request *rules.Request) {
	shown := (&rules.Approval{Content: request.Content}).Masked()
	var links []string
	for _, link := range shown.Links {
		links = append(links, link.URL)
	}
	for _, field := range [][2]string{
		{"id", id}, {"title", shown.Title}, {"description", shown.Description}, {"type", shown.Type}, {"risk", shown.Risk},
		{"payload", string(shown.Payload)}, {"links", strings.Join(links, " ")}, {"on_behalf_of", request.OnBehalfOf},
		{"series", request.Series}, {"callback", request.Callback.Target},
	} {
		if field[1] != "" {
			fmt.Fprintf(w, "  %-13s %s\n", field[0], mask.Line(field[1]))
		}
	}
}
