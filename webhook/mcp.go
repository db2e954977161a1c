package webhook

import (
	"context"
	"net/http"
	"net/http/httptest"

	"github.com/go-chi/chi/v5"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/client"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
	"github.com/signoff-bot/signoff/webhook/internal/native"
	"github.com/signoff-bot/signoff/webhook/mcp"
)

const viaMCP = "mcp"

// mcpHandler keeps no sessions, so any replica can take any call. Its tools
// call the native API within this process, with the caller's own key.
func mcpHandler(e *edge.Edge, router http.Handler, version string) http.Handler {
	local := &http.Client{Transport: inProcess{router}}
	server := mcp.NewServer(version, func(call *sdk.CallToolRequest) *client.Client {
		c := client.New("http://signoff", edge.Key(&http.Request{Header: call.Extra.Header}))
		c.HTTP = local
		return c
	})
	// The SDK's guard against DNS rebinding would refuse a proxy on the same
	// host, and a page in a browser has no key in any case.
	options := &sdk.StreamableHTTPOptions{Stateless: true, JSONResponse: true, DisableLocalhostProtection: true}
	handler := sdk.NewStreamableHTTPHandler(func(*http.Request) *sdk.Server { return server }, options)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := e.Service.Authenticate(r.Context(), edge.Key(r), viaMCP); err != nil {
			native.Refuse(w, e.Explain(err))
			return
		}
		http.MaxBytesHandler(handler, approvals.MaxBodyBytes).ServeHTTP(w, r)
	})
}

type inProcess struct{ handler http.Handler }

func (t inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	ctx := context.WithValue(native.Through(r.Context(), viaMCP), chi.RouteCtxKey, nil) // It is routed afresh.
	recorder := httptest.NewRecorder()
	t.handler.ServeHTTP(recorder, r.Clone(ctx))
	return recorder.Result(), nil
}
