package server

import (
	"context"
	"io"
	"log/slog"

	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
)

// NewLogger returns the logger that c asks for.
func NewLogger(c *config.Config, w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: c.Log.Level}
	if c.Log.Format == "json" {
		return slog.New(masking{slog.NewJSONHandler(w, options), c.Secrets})
	}
	return slog.New(masking{slog.NewTextHandler(w, options), c.Secrets})
}

// masking is a second net under each channel's own care. Only warnings and
// errors carry text from elsewhere.
type masking struct {
	slog.Handler
	secrets []string
}

func (m masking) Handle(ctx context.Context, record slog.Record) error {
	if record.Level < slog.LevelWarn {
		return m.Handler.Handle(ctx, record)
	}
	masked := slog.NewRecord(record.Time, record.Level, mask.Known(record.Message, m.secrets...), record.PC)
	record.Attrs(func(a slog.Attr) bool {
		masked.AddAttrs(slog.String(a.Key, mask.Known(a.Value.String(), m.secrets...)))
		return true
	})
	return m.Handler.Handle(ctx, masked)
}
