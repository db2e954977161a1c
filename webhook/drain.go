package webhook

import (
	"io"
	"net/http"

	"github.com/signoff-bot/signoff/approvals"
)

const drainLimit = 16 * approvals.MaxBodyBytes

// drain discards what a handler left of the body. Closing a connection with
// unread data resets it, and a client that is still sending would get that
// error in place of its refusal. [readLimit] bounds the time.
func drain(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := r.Body
		next.ServeHTTP(w, r)
		awaitsContinue := r.Header.Get("Expect") != "" // Such a client listens before it sends.
		if r.ContentLength != 0 && r.ContentLength <= drainLimit && !awaitsContinue {
			_, _ = io.CopyN(io.Discard, body, drainLimit)
		}
	})
}
