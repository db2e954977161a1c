package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/approvals/textfile"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/webhook/api"
)

// jsonFlag adds --json, and returns what prints a call's result either way.
func jsonFlag[T any](cmd *cobra.Command, plain func(io.Writer, T)) (show func(T, error) error) {
	asJSON := cmd.Flags().Bool("json", false, "print the result as JSON")
	return func(result T, err error) error {
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), result)
		}
		// Requests are untrusted text, and must not drive the terminal.
		var text strings.Builder
		plain(&text, result)
		cmd.Print(mask.Visible(mask.Text(text.String())))
		return nil
	}
}

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// payloadFlag adds --payload, and returns what reads it.
func payloadFlag(cmd *cobra.Command) (read func() (json.RawMessage, error)) {
	value := cmd.Flags().StringP("payload", "p", "", "`JSON`, or @FILE, or - for standard input")
	return func() (data json.RawMessage, err error) {
		if !cmd.Flags().Changed("payload") {
			return nil, nil
		}
		path, isFile := strings.CutPrefix(*value, "@")
		_, statErr := os.Stat(path)
		switch data = []byte(*value); {
		case path == "-":
			data, err = io.ReadAll(io.LimitReader(cmd.InOrStdin(), 4*approvals.MaxBodyBytes))
		case isFile || statErr == nil && !json.Valid(data):
			data, err = os.ReadFile(path)
		}
		if err == nil {
			data, err = textfile.Decode(data)
		}
		if err = cmp.Or(err, jsontree.Check(data)); err != nil {
			return nil, fmt.Errorf("--payload: %w", err)
		}
		return data, nil
	}
}

func standing(a *envelope.Approval) string {
	text := strings.ReplaceAll(string(a.Status), string(approvals.StatusRevisionRequested), "sent back for changes")
	if a.Status == approvals.StatusPending && a.Quorum > 1 {
		return fmt.Sprintf("%s, with %d of %d approvals", text, len(a.Votes), a.Quorum)
	}
	if d := a.Decision; d != nil {
		text += " by " + cmp.Or(d.Name, d.By)
		if d.Option != "" {
			text += ", choosing " + d.Option
		}
		if d.Note != "" {
			text += ": " + d.Note
		}
	}
	return text
}

func printOutcome(w io.Writer, a *envelope.Approval) {
	fmt.Fprintf(w, "%s is %s\n", a.Code, standing(a))
}

func printPage(w io.Writer, page *api.Page) {
	if len(page.Items) == 0 {
		fmt.Fprintln(w, "There are no such requests.")
		return
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CODE\tSTATUS\tCREATED\tFROM\tTITLE")
	for _, a := range page.Items {
		title := notifiers.Clip(mask.Line(mask.Text(a.Title)), 80, notifiers.Length)
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", a.Code, a.Status, a.CreatedAt.Local().Format("2 Jan 15:04"), a.RequestedBy, title)
	}
	_ = table.Flush() // It writes to memory.
	if page.NextCursor != "" {
		fmt.Fprintln(w, "There are more: add --cursor", page.NextCursor)
	}
}

// dossier is all that show prints. As JSON it is the approval with two more members.
type dossier struct {
	*envelope.Approval
	Comments   []envelope.Comment  `json:"comments"`
	Deliveries []envelope.Delivery `json:"deliveries"`
}

func printDossier(w io.Writer, d dossier) {
	// Indenting keeps a request's text from passing for these headings.
	section := func(name string, lines ...string) {
		if text := strings.Join(lines, "\n"); text != "" {
			fmt.Fprintf(w, "\n%s:\n  %s\n", name, strings.ReplaceAll(text, "\n", "\n  "))
		}
	}
	fmt.Fprintf(w, "%s  %s\nFrom %s, %s, revision %d\n%s\n", d.Code, mask.Line(d.Title), d.RequestedBy, d.CreatedAt.Local().Format(time.RFC1123), d.Revision, d.URL)
	section("Status", standing(d.Approval))
	section("Type", d.Type)
	section("Risk", d.Risk)
	section("Description", d.Description)
	section("Details", notifiers.Outline(mask.JSON(d.Payload)))
	section("Evidence", notifiers.Outline(mask.JSON(d.Evidence)))
	section("Risks", d.Risks...)
	section("Options", each(d.Options, func(o approvals.Option) string { return o.ID + ": " + o.Label })...)
	section("Links", each(d.Links, func(l approvals.Link) string { return strings.TrimSpace(l.Label + " " + l.URL) })...)
	section("Comments", each(d.Comments, func(c envelope.Comment) string {
		return cmp.Or(c.Name, c.By) + ": " + strings.ReplaceAll(c.Body, "\n", "\n  ")
	})...)
	section("Deliveries", each(d.Deliveries, func(x envelope.Delivery) string {
		return strings.TrimSpace(fmt.Sprint(x.Destination, " ", x.State, " ", x.Error))
	})...)
}

func each[T any](items []T, line func(T) string) (lines []string) {
	for _, item := range items {
		lines = append(lines, line(item))
	}
	return lines
}
