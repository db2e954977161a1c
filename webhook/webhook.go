// Package webhook is the HTTP edge: the native API, the five dialects, the web
// inbox, MCP and the chat platforms' routes, on one router.
package webhook

import (
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/webhook/callback"
	"github.com/signoff-bot/signoff/webhook/compat/board"
	"github.com/signoff-bot/signoff/webhook/compat/checkpoint"
	"github.com/signoff-bot/signoff/webhook/compat/gateway"
	"github.com/signoff-bot/signoff/webhook/compat/review"
	"github.com/signoff-bot/signoff/webhook/compat/toolcall"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
	"github.com/signoff-bot/signoff/webhook/internal/inbox"
	"github.com/signoff-bot/signoff/webhook/internal/inbox/signon"
	"github.com/signoff-bot/signoff/webhook/internal/native"
	"github.com/signoff-bot/signoff/webhook/internal/sources"
)

// How long a client may take. A long poll gets its wait on top.
const (
	headerLimit = 10 * time.Second
	readLimit   = 30 * time.Second
	writeLimit  = 90 * time.Second
	idleLimit   = 2 * time.Minute
)

// SignOn says how people sign in to the inbox through an OpenID Connect provider.
type SignOn = signon.Config

// SignOnAccount is the key of a person's subject at that provider, among their accounts.
const SignOnAccount = signon.Account

// Options are the parts of the edge.
type Options struct {
	Service *approvals.Service
	Links   *link.Signer
	Log     *slog.Logger
	Version string
	// RequestsPerSecond limits each key. 0 is no limit.
	RequestsPerSecond int
	Checkpoint        checkpoint.Config
	// Sources are served at /hooks/NAME.
	Sources map[string]*Source
	// SignOn is off if it is zero.
	SignOn SignOn
	// Routes are further handlers by path, such as /chat/slack and /metrics.
	Routes map[string]http.Handler
}

// Dialects says how each dialect's requesters are called back.
func Dialects(config checkpoint.Config) map[string]callback.Dialect {
	return map[string]callback.Dialect{
		checkpoint.Name: checkpoint.Callback(config), board.Name: board.Callback(), toolcall.Name: toolcall.Callback(),
		gateway.Name: gateway.Callback(), gateway.AutoName: gateway.Callback(),
	}
}

// NewServer returns a server with every route, which no slow client can hold up.
func NewServer(options Options) (*http.Server, error) {
	e, err := edge.New(options.Service, options.Links, options.Log, options.RequestsPerSecond)
	if err != nil {
		return nil, err
	}
	r := chi.NewRouter()
	r.Use(drain, prepare)
	r.NotFound(func(w http.ResponseWriter, _ *http.Request) {
		native.Refuse(w, edge.Fail(http.StatusNotFound, "There is no such route. /openapi.json lists those of the API."))
	})
	mountHealth(r, e)
	native.Mount(r, e, options.Version)
	checkpoint.Mount(r, e, options.Checkpoint, board.Mount(r, e))
	gateway.Mount(r, e)
	toolcall.Mount(r, e)
	review.Mount(r, e)
	sources.Mount(r, e, options.Sources, native.Refuse)
	inbox.Mount(r, e, options.SignOn)
	r.Handle("/mcp", mcpHandler(e, r, options.Version))
	for path, handler := range options.Routes {
		r.Handle(path, handler)
	}
	return &http.Server{
		Handler: r, ErrorLog: slog.NewLogLogger(options.Log.Handler(), slog.LevelWarn), MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: headerLimit, ReadTimeout: readLimit, WriteTimeout: writeLimit, IdleTimeout: idleLimit,
	}, nil
}

var nosniff, noStore = []string{"nosniff"}, []string{"no-store"}

func prepare(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header()["X-Content-Type-Options"], w.Header()["Cache-Control"] = nosniff, noStore
		if strings.Contains(r.URL.RawQuery, "wait=") {
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(approvals.MaxWait + writeLimit))
		}
		if len(r.URL.Path) > 1 && r.URL.RawPath == "" {
			r.URL.Path = strings.TrimSuffix(r.URL.Path, "/")
		}
		next.ServeHTTP(w, r)
	})
}

func mountHealth(r chi.Router, e *edge.Edge) {
	alive := func(w http.ResponseWriter, _ *http.Request) {
		edge.WriteJSON(w, http.StatusOK, map[string]string{"status": "ok"})
	}
	r.HandleFunc("/healthz", alive)
	r.HandleFunc("/health", alive) // The review dialect's name for it.
	r.HandleFunc("/readyz", func(w http.ResponseWriter, r *http.Request) {
		if err := e.Service.Ready(r.Context()); err != nil {
			native.Refuse(w, e.Explain(err))
		} else {
			alive(w, r)
		}
	})
}
