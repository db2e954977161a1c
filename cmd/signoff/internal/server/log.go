package server

import (
	"context"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
)

// NewLogger returns the logger that c asks for. Call flush before exiting.
func NewLogger(c *config.Config, w io.Writer) (_ *slog.Logger, flush func()) {
	out, options := &gathering{out: w}, &slog.HandlerOptions{Level: c.Log.Level}
	if c.Log.Format == "json" {
		return slog.New(masking{slog.NewJSONHandler(out, options), c.Secrets}), out.flush
	}
	return slog.New(masking{slog.NewTextHandler(out, options), c.Secrets}), out.flush
}

// gatherFor is how long a line may wait to share a write with others.
const gatherFor = 10 * time.Millisecond

// gathering writes a line at once after a quiet spell, and in batches under load.
type gathering struct {
	out io.Writer

	mu    sync.Mutex
	lines []byte
	busy  bool
}

func (g *gathering) Write(line []byte) (int, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.busy {
		g.lines = append(g.lines, line...)
		return len(line), nil
	}
	g.busy = true
	time.AfterFunc(gatherFor, g.flush)
	return g.out.Write(line)
}

func (g *gathering) flush() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.lines) > 0 {
		_, _ = g.out.Write(g.lines) // There is nowhere to report a failure.
	}
	g.lines, g.busy = g.lines[:0], false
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
