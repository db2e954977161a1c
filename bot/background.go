package bot

import (
	"context"
	"io"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	// AckLimit leaves room for the network within Slack's and Discord's 3 seconds.
	AckLimit = 2 * time.Second
	// workLimit bounds all that follows from one event.
	workLimit = 30 * time.Second
)

// Working is what to show when [Bot.InTime] runs out of time.
const Working = "Still working on that. Nothing is confirmed yet."

// Go runs work in the background, apart from any request and for a bounded time.
func (b *Bot) Go(work func(context.Context)) {
	b.background.Go(func() {
		defer func() {
			if panicked := recover(); panicked != nil {
				b.Log.Error("a chat event caused a crash", "panic", panicked, "stack", string(debug.Stack()))
			}
		}()
		ctx, cancel := context.WithTimeout(context.Background(), workLimit)
		defer cancel()
		work(ctx)
	})
}

// Wait returns when the background work or ctx has ended.
func (b *Bot) Wait(ctx context.Context) {
	ctx, ended := context.WithCancel(ctx)
	go func() {
		b.background.Wait()
		ended()
	}()
	<-ctx.Done()
}

// InTime returns work's reply if it comes soon enough to go with the
// platform's acknowledgement. Otherwise it reports false, and late gets the
// reply when there is one.
func (b *Bot) InTime(work func(context.Context) Reply, late func(context.Context, Reply) error) (Reply, bool) {
	replies, gaveUp := make(chan Reply), make(chan struct{})
	b.Go(func(ctx context.Context) {
		reply := work(ctx)
		select {
		case replies <- reply:
		case <-gaveUp:
			b.Send(func(ctx context.Context) error { return late(ctx, reply) })
		}
	})
	select {
	case reply := <-replies:
		return reply, true
	case <-time.After(AckLimit):
		close(gaveUp)
		return Reply{}, false
	}
}

// Send sends a reply in the background, and waits out rate limits. A reply is
// a courtesy, so it is not stored: the card shows what happened in any case.
func (b *Bot) Send(send func(context.Context) error) {
	b.Go(func(ctx context.Context) {
		err := send(ctx)
		for delay, _ := approvals.RetryDelay(err); delay > 0 && notifiers.Sleep(ctx, delay); delay, _ = approvals.RetryDelay(err) {
			err = send(ctx)
		}
		if err != nil {
			b.Log.Warn("cannot reply in chat", "error", err)
		}
	})
}

// Persist calls attempt until it succeeds or ctx ends, waiting ever longer in
// between.
func (b *Bot) Persist(ctx context.Context, what string, attempt func(context.Context) error) {
	const longest, settled = 5 * time.Minute, 5 * time.Minute
	for wait := time.Second; ; wait = min(2*wait, longest) {
		began := time.Now()
		err := attempt(ctx)
		if err == nil || ctx.Err() != nil {
			return
		}
		if time.Since(began) > settled {
			wait = time.Second
		}
		told, _ := approvals.RetryDelay(err)
		b.Log.Warn("cannot "+what, "error", err, "retry_in", max(wait, told))
		if !notifiers.Sleep(ctx, max(wait, told)) {
			return
		}
	}
}

// ReadBody reads a platform's POST whole, so that its signature can be checked.
// If it reports false, it has answered the request.
func ReadBody(w http.ResponseWriter, r *http.Request) ([]byte, bool) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "This route takes only POST.", http.StatusMethodNotAllowed)
		return nil, false
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, approvals.MaxBodyBytes))
	if err != nil {
		http.Error(w, "The body is cut short, or over the limit of 1 MiB.", http.StatusRequestEntityTooLarge)
	}
	return body, err == nil
}

// RefuseSignature answers a request that the platform did not sign.
func RefuseSignature(w http.ResponseWriter) {
	http.Error(w, "The signature is missing, wrong or too old.", http.StatusUnauthorized)
}

// AskForRedelivery answers a request that could not be stored.
func AskForRedelivery(w http.ResponseWriter) {
	http.Error(w, "Signoff cannot reach its store. Send this again.", http.StatusServiceUnavailable)
}
