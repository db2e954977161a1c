package webhook_test

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/webhook"
)

var secret = envelope.NewSecret()

func feedTo(t *testing.T, url string, headers map[string]string) *webhook.Feed {
	t.Helper()
	signer, err := envelope.NewSigner(secret)
	require.NoError(t, err)
	env := notifiers.Env{Service: approvals.NewService(approvals.Options{}), Signer: signer}
	return webhook.New(webhook.Config{URL: url, Headers: headers}, env)
}

func send(t *testing.T, feed *webhook.Feed) error {
	t.Helper()
	return feed.Send(t.Context(), "msg_1", []byte(`{"n":1}`))
}

// receiver also counts the connections that it is opened.
func receiver(t *testing.T, handle http.HandlerFunc) (*httptest.Server, *atomic.Int32) {
	t.Helper()
	opened := new(atomic.Int32)
	server := httptest.NewUnstartedServer(handle)
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			opened.Add(1)
		}
	}
	server.Start()
	t.Cleanup(server.Close)
	return server, opened
}

func TestAMessageIsSignedAndHasItsURLAndHeaders(t *testing.T) {
	verifier, err := standardwebhooks.NewWebhook(secret)
	require.NoError(t, err)
	server, _ := receiver(t, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		user, password, _ := r.BasicAuth()
		assert.NoError(t, verifier.Verify(body, r.Header))
		assert.Equal(t, `POST /a%20b?k=v {"n":1}`, r.Method+" "+r.RequestURI+" "+string(body))
		assert.Equal(t, []string{"ana", "p@ss", "ops", "application/json"},
			[]string{user, password, r.Header.Get("X-Team"), r.Header.Get("Content-Type")})
	})
	url := strings.Replace(server.URL, "//", "//ana:p%40ss@", 1) + "/a%20b?k=v"
	require.NoError(t, send(t, feedTo(t, url, map[string]string{"x-team": "ops", "Content-Length": "1", "Webhook-Id": "mine"})))
}

func TestOneConnectionServesMessagesWhateverTheAnswersLookLike(t *testing.T) {
	for name, answer := range map[string]http.HandlerFunc{
		"no content": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) },
		"chunks":     func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 100_000)) },
		"an interim": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusEarlyHints) },
	} {
		t.Run(name, func(t *testing.T) {
			server, opened := receiver(t, answer)
			feed := feedTo(t, server.URL, nil)
			for range 3 {
				require.NoError(t, send(t, feed))
			}
			assert.EqualValues(t, 1, opened.Load())
		})
	}
}

func TestAConnectionThatWasClosedWhileIdleCostsNoAttempt(t *testing.T) {
	server, opened := receiver(t, func(http.ResponseWriter, *http.Request) {})
	feed := feedTo(t, server.URL, nil)
	require.NoError(t, send(t, feed))
	server.CloseClientConnections()
	require.NoError(t, send(t, feed))
	assert.EqualValues(t, 2, opened.Load())
}

func TestAnEndlessAnswerIsCutOff(t *testing.T) {
	server, _ := receiver(t, func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 1<<16))
		}
	})
	require.NoError(t, send(t, feedTo(t, server.URL, nil)))
}

func TestARefusalSaysHowLongToWait(t *testing.T) {
	server, _ := receiver(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "7")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	delay, _ := approvals.RetryDelay(send(t, feedTo(t, server.URL, nil)))
	assert.Equal(t, 7*time.Second, delay)
}

func TestAnAnswerThatIsNotHTTPFails(t *testing.T) {
	server, _ := receiver(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = bufio.NewReader(r.Body).ReadString(0)
		conn, _, _ := http.NewResponseController(w).Hijack()
		_, _ = conn.Write([]byte("220 mail.example.com ESMTP\r\n"))
		_ = conn.Close()
	})
	require.ErrorContains(t, send(t, feedTo(t, server.URL, nil)), "not HTTP")
}

func TestASendEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	server, _ := receiver(t, func(http.ResponseWriter, *http.Request) {
		cancel()
		<-t.Context().Done()
	})
	require.ErrorContains(t, feedTo(t, server.URL, nil).Send(ctx, "msg_1", []byte("{}")), "canceled")
}

func TestACertificateIsVerified(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	require.ErrorContains(t, send(t, feedTo(t, server.URL, nil)), "certificate")
}

func TestAnErrorDoesNotRepeatTheURL(t *testing.T) {
	server, _ := receiver(t, http.NotFound)
	server.Close()
	err := send(t, feedTo(t, server.URL+"/hunter2", nil))
	require.ErrorContains(t, err, "refused")
	assert.NotContains(t, err.Error(), "hunter2")
}
