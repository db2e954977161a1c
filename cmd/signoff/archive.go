package main

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/webhook/client"
)

// meter counts what is read through it.
type meter struct {
	io.Reader
	bytes, lines atomic.Int64
}

func (m *meter) Read(data []byte) (int, error) {
	n, err := m.Reader.Read(data)
	m.bytes.Add(int64(n))
	m.lines.Add(int64(bytes.Count(data[:n], []byte("\n"))))
	return n, err
}

func (m *meter) String() string {
	return fmt.Sprintf("%d lines, %.1f MB", m.lines.Load(), float64(m.bytes.Load())/1e6)
}

// metered shows progress while use reads from r.
func metered(doing string, r io.Reader, use func(io.Reader) error) (*meter, error) {
	m, progress := &meter{Reader: r}, startProgress()
	progress.show(func() string { return doing + ": " + m.String() })
	defer progress.end()
	return m, use(m)
}

// download writes to the file that args name, or to standard output. The file
// appears only when it is whole, so a failure spares the backup before it.
func download(cmd *cobra.Command, args []string, body io.ReadCloser) error {
	defer func() { _ = body.Close() }()
	out, finish := cmd.OutOrStdout(), func() error { return nil }
	if len(args) > 0 && args[0] != "-" {
		file, err := os.CreateTemp(filepath.Dir(args[0]), ".signoff-*")
		if err != nil {
			return err
		}
		defer func() { _, _ = file.Close(), os.Remove(file.Name()) }()
		out, finish = file, func() error {
			if err := cmp.Or(file.Sync(), file.Close()); err != nil {
				return err
			}
			return os.Rename(file.Name(), args[0])
		}
	}
	m, err := metered("Exporting", body, func(r io.Reader) error {
		if _, err := io.Copy(out, r); err != nil {
			return fmt.Errorf("the export broke off: %w", err)
		}
		return finish()
	})
	if err == nil {
		cmd.PrintErrf("Exported %s.\n", m)
	}
	return err
}

// upload has use read the file that args name, or standard input.
func upload(cmd *cobra.Command, args []string, doing string, use func(io.Reader) error) error {
	in := cmd.InOrStdin()
	if len(args) > 0 && args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		in = file
	}
	_, err := metered(doing, in, use)
	return err
}

func exportCommand() *cobra.Command {
	return &cobra.Command{
		Use: "export [FILE]", Short: "Save a complete copy of your organisation, secrets included", Args: takes(0, 1),
		RunE: withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) error {
			body, err := c.Export(cmd.Context())
			if err != nil {
				return err
			}
			return download(cmd, args, body)
		}),
	}
}

func importCommand() *cobra.Command {
	return &cobra.Command{
		Use: "import [FILE]", Short: "Load an export; what is already there is left as it is", Args: takes(0, 1),
		RunE: withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) error {
			var report *approvals.ImportReport
			err := upload(cmd, args, "Importing", func(r io.Reader) (err error) {
				report, err = c.Import(cmd.Context(), r)
				return err
			})
			if err != nil {
				return err
			}
			cmd.Printf("Imported %d approvals and %d records; %d were already there.\n", report.Approvals, report.Records, report.Present)
			return reportFaults(cmd, report.Faults, "not imported")
		}),
	}
}

func reportFaults(cmd *cobra.Command, faults []approvals.Fault, verdict string) error {
	for _, fault := range faults {
		cmd.Println(mask.Line(fault.Approval + " is " + verdict + ": " + fault.Problem))
	}
	if len(faults) > 0 {
		return exit(exitRejected)
	}
	return nil
}

func auditCommand() *cobra.Command {
	export := &cobra.Command{Use: "export [FILE]", Short: "Save the audit events, with secrets masked", Args: takes(0, 1)}
	query := queryFlags(export, map[string]string{
		"format": "jsonl (the default) or csv", "from": "of approvals created on or after this `date`",
		"to": "of approvals created on or before this `date`",
	})
	export.RunE = withClient(asAdmin, func(cmd *cobra.Command, c *client.Client, args []string) error {
		body, err := c.Audit(cmd.Context(), query())
		if err != nil {
			return err
		}
		return download(cmd, args, body)
	})
	verify := &cobra.Command{
		Use: "verify [FILE]", Short: "Find altered or removed events, on the server or in an export; exit 1 if there are any", Args: takes(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := verifyAudit(cmd, args)
			if err != nil {
				return err
			}
			cmd.Printf("Checked %d events of %d approvals: %d damaged.\n", report.Events, report.Approvals, len(report.Faults))
			return reportFaults(cmd, report.Faults, "damaged")
		},
	}
	return group("audit", "Verify or export the audit trail", export, verify)
}

func verifyAudit(cmd *cobra.Command, args []string) (*approvals.AuditReport, error) {
	if len(args) == 0 {
		c, err := connect(cmd, asAdmin)
		if err != nil {
			return nil, err
		}
		return c.VerifyAudit(cmd.Context())
	}
	report := &approvals.AuditReport{}
	return report, upload(cmd, args, "Checking", func(r io.Reader) (err error) {
		*report, err = approvals.VerifyExport(r)
		return err
	})
}
