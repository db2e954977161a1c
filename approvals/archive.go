package approvals

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// archiveVersion is the format of an export: JSON Lines, of one header, then
// approvals and records, then an end that tells a whole file from a cut one.
const archiveVersion = 2

// archiveLine has one of its first four fields set.
type archiveLine struct {
	Header   *archiveHeader   `json:"signoff_export,omitzero"`
	Approval *archiveApproval `json:"approval,omitzero"`
	Record   *archiveRecord   `json:"record,omitzero"`
	End      *archiveEnd      `json:"end,omitzero"`
	// Seal shows which server wrote the line.
	Seal string `json:"seal,omitempty"`
}

type archiveHeader struct {
	Version int       `json:"version"`
	Org     string    `json:"org"`
	At      time.Time `json:"at"`
	// Approvals is how many there were at the start, for showing progress.
	Approvals int `json:"approvals"`
}

// archiveApproval holds no state and no jobs: both follow from the events and
// from how far each delivery has come.
type archiveApproval struct {
	ID         string              `json:"id"`
	Version    int                 `json:"version"`
	Head       string              `json:"head"`
	Events     []json.RawMessage   `json:"events"`
	Deliveries map[string]Progress `json:"deliveries,omitempty"`
}

type archiveRecord struct {
	// Server marks a record that belongs to no organisation.
	Server bool   `json:"server,omitzero"`
	Key    string `json:"key"`
	record
}

type archiveEnd struct {
	Lines int `json:"lines"`
}

// Sealer authenticates text with a secret of the server's.
type Sealer func(text string) string

// sealed is the text that a line's seal covers.
func (l *archiveLine) sealed(org string) string {
	if l.Approval != nil {
		return join("approval", org, l.Approval.Head)
	}
	return join("record", org, l.Record.Key, codec.Digest(l.Record.Value))
}

// Export writes a complete copy of an admin's organisation, secrets included,
// while the service goes on working. The records that belong to no
// organisation go with it only if there is no other.
func (s *Service) Export(ctx context.Context, actor Actor, w io.Writer, seal Sealer) error {
	if err := s.Directory().CheckAdmin(actor); err != nil {
		return err
	}
	total, err := s.Count(ctx, actor, Filter{})
	if err != nil {
		return err
	}
	s.log.Info("exporting", "org", actor.Org, "by", actor.ID)
	out, lines := bufio.NewWriter(w), 0
	write := func(line archiveLine) error {
		lines++
		if line.Approval != nil || line.Record != nil {
			line.Seal = seal(line.sealed(actor.Org))
		}
		data, err := codec.Encode(line)
		if err == nil {
			_, err = out.Write(append(data, '\n'))
		}
		return err
	}
	err = write(archiveLine{Header: &archiveHeader{Version: archiveVersion, Org: actor.Org, At: s.Now(), Approvals: total}})
	if err == nil {
		err = s.eachTrail(ctx, actor, time.Time{}, time.Time{}, func(t *trail) error {
			return write(archiveLine{Approval: t.archived()})
		})
	}
	if err == nil {
		err = s.exportRecords(ctx, actor.Org, write)
	}
	if err == nil && s.onlyOrg(actor.Org) {
		err = s.exportRecords(ctx, serverSpace, write)
	}
	if err != nil {
		return err
	}
	return cmp.Or(write(archiveLine{End: &archiveEnd{Lines: lines + 1}}), out.Flush())
}

func (s *Service) onlyOrg(org string) bool { return slices.Equal(s.Directory().Orgs(), []string{org}) }

// archived keeps what it can of a damaged record, so that one fault does not
// cost the whole backup. Import and verification then name it.
func (t *trail) archived() *archiveApproval {
	out := &archiveApproval{ID: t.id, Deliveries: map[string]Progress{}}
	if t.approval != nil {
		out.Version, out.Head = t.approval.Version, t.approval.Head
	}
	for _, line := range t.lines {
		if !json.Valid(line) {
			line, _ = json.Marshal(string(line)) // A string always encodes.
		}
		out.Events = append(out.Events, line)
	}
	for _, d := range t.deliveries {
		out.Deliveries[d.String()] = d.Progress
	}
	return out
}

// isPassing is true of the records that hold only here and now. Grants are among
// them, or importing an old export could bring back one that was revoked.
func isPassing(key string) bool {
	kinds := []string{leaderKind, importKind, reviewedKind, repeatKind, rebuffedKind, grantKind}
	return slices.ContainsFunc(kinds, func(kind string) bool { return strings.HasPrefix(key, recordKey(kind, "")) })
}

func (s *Service) exportRecords(ctx context.Context, space string, write func(archiveLine) error) error {
	return s.scanAll(ctx, space, Range{Indexes: []string{recordsIndex}}, func(keys []string) error {
		docs, err := s.store.Read(ctx, space, keys...)
		if err != nil {
			return unavailable(err)
		}
		for i, doc := range docs {
			if doc.Version == 0 || isPassing(keys[i]) {
				continue
			}
			r := &archiveRecord{Server: space == serverSpace, Key: keys[i]}
			if err := codec.Decode(doc.Data, &r.record); err != nil {
				return err
			}
			if err := write(archiveLine{Record: r}); err != nil {
				return err
			}
		}
		return nil
	})
}

// readArchive checks an export's framing, and passes on each line but the end.
func readArchive(r io.Reader, visit func(*archiveLine) error) error {
	const maxLine = 512 << 20 // Room for 100 revisions of the largest size.
	scanner := bufio.NewScanner(r)
	scanner.Buffer(nil, maxLine)
	for count := 1; scanner.Scan(); count++ {
		line := &archiveLine{}
		err := codec.Decode(bytes.TrimPrefix(scanner.Bytes(), []byte("\ufeff")), line)
		switch {
		case count == 1 && (err != nil || line.Header == nil):
			return invalid("That is not a Signoff export: its first line is no header.")
		case count == 1 && line.Header.Version > archiveVersion:
			return invalid("The export is in format %d, and this release reads up to %d. Upgrade Signoff.",
				line.Header.Version, archiveVersion)
		case err != nil:
			return invalid("Line %d of the export is damaged or cut short: %v.", count, errors.Unwrap(err))
		case count > 1 && line.Approval == nil && line.Record == nil && line.End == nil:
			return invalid("Line %d of the export holds neither an approval nor a record.", count)
		case line.End != nil && line.End.Lines != count:
			return invalid("The export should have %d lines, and has %d.", line.End.Lines, count)
		case line.End != nil:
			return nil
		}
		if err := visit(line); err != nil {
			return err
		}
	}
	if err := scanner.Err(); err != nil {
		return invalid("The export could not be read to its end: %v.", err)
	}
	return invalid("The export is cut short: its last line is missing.")
}

func (a *archiveApproval) lines() [][]byte {
	lines := make([][]byte, len(a.Events))
	for i, event := range a.Events {
		lines[i] = event
	}
	return lines
}

func (a *archiveApproval) verify() ([]Event, error) {
	return rules.VerifyChain(a.lines(), a.Version, a.Head)
}

// VerifyExport checks that an export is whole, and every audit trail in it.
func VerifyExport(r io.Reader) (report AuditReport, err error) {
	err = readArchive(r, func(line *archiveLine) error {
		if a := line.Approval; a != nil {
			_, problem := a.verify()
			report.add(a.ID, len(a.Events), problem)
		}
		return nil
	})
	return report, err
}
