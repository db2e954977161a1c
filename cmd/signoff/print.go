package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/mask"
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
		var text strings.Builder
		plain(&text, result)
		cmd.Print(forTerminal(text.String()))
		return nil
	}
}

// forTerminal keeps untrusted text from driving the terminal, and secrets out of CI logs.
func forTerminal(text string) string { return mask.Visible(mask.Colourless(mask.Text(text))) }

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func standing(a *envelope.Approval) string {
	text := strings.ReplaceAll(string(a.Status), string(approvals.StatusRevisionRequested), "sent back for changes")
	if a.Status == approvals.StatusPending {
		return text + tallyText(a)
	}
	if d := a.Decision; d != nil {
		text += " by " + voterOf(d.Vote)
		if !a.RememberedUntil.IsZero() {
			text += ", remembered until " + shortTime(a.RememberedUntil)
		}
		if d.Option != "" {
			text += ", choosing " + d.Option
		}
		if d.Note != "" {
			text += ": " + d.Note
		}
	}
	return text
}

func voterOf(v envelope.Vote) string {
	if v.For == "" {
		return cmp.Or(v.Name, v.By)
	}
	return cmp.Or(v.Name, v.By) + " for " + cmp.Or(v.ForName, v.For)
}

func voteText(v envelope.Vote) string {
	if v.Note == "" {
		return voterOf(v)
	}
	return voterOf(v) + ": " + mask.Line(v.Note)
}

func tallyText(a *envelope.Approval) string {
	var text string
	if a.Quorum > 1 {
		text = fmt.Sprintf(", with %d of %d approvals", a.Tally.Count, a.Quorum)
	}
	if a.Tally.Option != "" {
		text += " for " + a.Tally.Option
	}
	awaited := each(a.Tally.Awaited, func(p envelope.Person) string { return cmp.Or(p.Name, p.ID) })
	if a.Tally.MoreAwaited {
		awaited = append(awaited, "others")
	}
	people := strings.Join(awaited, ", ")
	switch {
	case people == "":
		return text
	case len(a.Tally.Teams) > 0:
		return fmt.Sprintf("%s, waiting for %s (%s)", text, strings.Join(a.Tally.Teams, ", "), people)
	}
	return text + ", waiting for " + people
}

func effectLines(effect *envelope.Effect) []string {
	if effect == nil {
		return nil
	}
	if effect.Target == "" {
		return []string{"Calls " + effect.Host}
	}
	lines := []string{"Calls the target " + effect.Target}
	for _, name := range slices.Sorted(maps.Keys(effect.Values)) {
		lines = append(lines, name+": "+mask.Line(effect.Values[name]))
	}
	return lines
}

func printOutcome(w io.Writer, a *envelope.Approval) {
	fmt.Fprintf(w, "%s is %s\n", a.Code, standing(a))
}

func shortTime(t time.Time) string { return t.Local().Format("2 Jan 15:04") }

func shortTitle(title string) string {
	return notifiers.Clip(mask.Line(mask.Text(title)), 80, notifiers.Length)
}

func printPage(w io.Writer, page *api.Page) {
	if len(page.Items) == 0 {
		fmt.Fprintln(w, "There are no such requests.")
		return
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CODE\tSTATUS\tCREATED\tFROM\tTITLE")
	for _, a := range page.Items {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", a.Code, a.Status, shortTime(a.CreatedAt), a.RequestedBy, shortTitle(a.Title))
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
	fmt.Fprintf(w, "%s  %s\n", d.Code, mask.Line(d.Title))
	fmt.Fprintf(w, "From %s, %s, revision %d\n%s\n", d.RequestedBy, d.CreatedAt.Local().Format(time.RFC1123), d.Revision, d.URL)
	section("Status", standing(d.Approval))
	if d.Quorum > 1 {
		section("Approvals", each(d.Votes, voteText)...)
	}
	section("Warnings", d.Warnings...)
	section("On approval", effectLines(d.Effect)...)
	section("Type", d.Type)
	section("Series", d.Series)
	section("Risk", d.Risk)
	section("Description", d.Description)
	section("Details", notifiers.Outline(mask.JSON(d.Payload)))
	section("Evidence", notifiers.Outline(mask.JSON(d.Evidence)))
	section("Risks", d.Risks...)
	section("Options", each(d.Options, func(o approvals.Option) string { return o.ID + ": " + o.Label })...)
	section("Links", each(d.Links, func(l approvals.Link) string { return strings.TrimSpace(l.Label + " " + l.URL) })...)
	section("Comments", each(d.Comments, commentText)...)
	section("Deliveries", each(d.Deliveries, func(x envelope.Delivery) string {
		return strings.TrimSpace(fmt.Sprint(x.Destination, " ", x.State, " ", x.Error))
	})...)
}

// commentText indents later lines, so that none can pass for the program's own.
func commentText(c envelope.Comment) string {
	return cmp.Or(c.Name, c.By) + ": " + strings.ReplaceAll(c.Body, "\n", "\n  ")
}

func each[T any](items []T, line func(T) string) (lines []string) {
	for _, item := range items {
		lines = append(lines, line(item))
	}
	return lines
}
