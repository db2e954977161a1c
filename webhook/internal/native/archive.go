package native

import (
	"cmp"
	"encoding/csv"
	"io"
	"maps"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const jsonLines = "application/jsonl"

func (s *server) mountArchive(r chi.Router) {
	archive := content[map[string]any](s, jsonLines)
	export := operation(http.MethodGet, "/export", "export", "Download a complete copy, as JSON Lines (admins)")
	s.routeStream(r, export, archive, s.export)

	restore := operation(http.MethodPost, "/import", "import", "Upload an export (admins)")
	restore.RequestBody = &huma.RequestBody{Required: true, Content: archive}
	s.routeStream(r, restore, content[approvals.ImportReport](s, jsonType), s.restore)

	audit := operation(http.MethodGet, "/audit", "audit", "Download audit events, one on each line (admins)")
	audit.Parameters = []*huma.Param{
		queryParameter("format", "The default is jsonl.", "jsonl", "csv"),
		queryParameter("from", "A date or a time, inclusive."),
		queryParameter("to", "A date or a time, inclusive."),
	}
	lines := content[auditLine](s, jsonLines)
	maps.Copy(lines, content[string](s, "text/csv"))
	s.routeStream(r, audit, lines, s.audit)

	verify := operation(http.MethodGet, "/audit/verify", "verify", "Check every audit trail (admins)")
	s.routeStream(r, verify, content[approvals.AuditReport](s, jsonType), s.verify)
}

// routeStream registers an operation whose body or answer may be of any size.
func (s *server) routeStream(r chi.Router, op huma.Operation, answer map[string]*huma.MediaType, handler streamHandler) {
	op.Path = api.Prefix + op.Path
	op.Responses = map[string]*huma.Response{
		"200":     {Description: "OK", Content: answer},
		"default": {Description: "Error", Content: content[huma.ErrorModel](s, problemType)},
	}
	s.api.OpenAPI().AddOperation(&op)
	r.MethodFunc(op.Method, op.Path, func(w http.ResponseWriter, r *http.Request) {
		actor, err := s.Authenticate(r, "api")
		out := &stream{ResponseWriter: w, request: r}
		if err == nil {
			err = handler(out, actor)
		}
		if err == nil {
			return
		}
		failure := s.Explain(err)
		if out.started {
			panic(http.ErrAbortHandler) // Breaking the connection tells a cut answer from a whole one.
		}
		out.extend()
		Refuse(w, failure)
	})
}

type streamHandler func(*stream, approvals.Actor) error

// A stream may take any time, so long as it keeps moving.
type stream struct {
	http.ResponseWriter
	request *http.Request
	started bool
}

const stallLimit = time.Minute

func (s *stream) extend() {
	_ = http.NewResponseController(s.ResponseWriter).SetWriteDeadline(time.Now().Add(stallLimit))
}

func (s *stream) Write(data []byte) (int, error) {
	s.started = true
	s.extend()
	return s.ResponseWriter.Write(data)
}

func (s *stream) Read(data []byte) (int, error) {
	_ = http.NewResponseController(s.ResponseWriter).SetReadDeadline(time.Now().Add(stallLimit))
	return s.request.Body.Read(data)
}

func (s *server) seal(text string) string { return s.Links.MAC("export", text) }

func (s *server) export(out *stream, actor approvals.Actor) error {
	out.Header().Set("Content-Type", jsonLines)
	return s.Service.Export(out.request.Context(), actor, out, s.seal)
}

func (s *server) restore(out *stream, actor approvals.Actor) error {
	report, err := s.Service.Import(out.request.Context(), actor, out, s.seal)
	if err == nil {
		edge.WriteJSON(out, http.StatusOK, report)
	}
	return err
}

func (s *server) verify(out *stream, actor approvals.Actor) error {
	report, err := s.Service.VerifyAudit(out.request.Context(), actor)
	if err == nil {
		edge.WriteJSON(out, http.StatusOK, report)
	}
	return err
}

type auditLine struct {
	Approval string `json:"approval"`
	Title    string `json:"title"`
	envelope.Event
}

func (s *server) audit(out *stream, actor approvals.Actor) error {
	query := out.request.URL.Query()
	from, to, err := edge.Span(query.Get("from"), query.Get("to"))
	format := cmp.Or(query.Get("format"), "jsonl")
	if err := cmp.Or(err, edge.OneOf("format", format, "jsonl", "csv")); err != nil {
		return err
	}
	out.Header().Set("Content-Type", jsonLines)
	write := func(line auditLine) error { return edge.Encode(out, line) }
	finish := func() error { return nil }
	if format == "csv" {
		out.Header().Set("Content-Type", "text/csv; charset=utf-8")
		write, finish = auditCSV(out)
	}
	err = s.Service.AuditEvents(out.request.Context(), actor, from, to, func(a *approvals.Approval, e approvals.Event) error {
		return write(auditLine{Approval: a.ID, Title: a.Title, Event: envelope.FromEvent(e)})
	})
	if err != nil {
		return err
	}
	return finish()
}

// auditCSV writes nothing to w before its buffer fills or it is finished.
func auditCSV(w io.Writer) (write func(auditLine) error, finish func() error) {
	table := csv.NewWriter(w)
	_ = table.Write([]string{
		"approval", "title", "seq", "type", "at", "by", "kind", "via", "revision", "note", "memo", "option", "prev_hash", "hash", "for",
	})
	write = func(l auditLine) error {
		return table.Write([]string{
			l.Approval, cell(l.Title), strconv.Itoa(l.Seq), string(l.Type), l.At.Format(time.RFC3339Nano),
			cell(l.By), string(l.Kind), cell(l.Via),
			strconv.Itoa(l.Revision), cell(l.Note), cell(l.Memo), cell(l.Option), l.PrevHash, l.Hash, cell(l.For),
		})
	}
	return write, func() error {
		table.Flush()
		return table.Error()
	}
}

// formula matches where a spreadsheet would start one: at a cell's start, which
// may also be after a semicolon if its locale splits there.
var formula = regexp.MustCompile(`(^|;)([\s"]*[=+\-@＝＋－＠])`)

func cell(text string) string { return formula.ReplaceAllString(mask.Line(text), "$1'$2") }
