package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/storagetest"
)

// deadReceivers returns URLs of which half refuse connections, and half never answer.
func deadReceivers(b *testing.B, count int) (urls []string) {
	b.Helper()
	for range count / 2 {
		hung := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			<-r.Context().Done()
		}))
		b.Cleanup(hung.Close)
		urls = append(urls, hung.URL, "http://"+storagetest.FreeAddr(b))
	}
	return urls
}

// Settling outlasts the first round of time-outs, and watching holds another.
const settling, watched = 20 * time.Second, 15 * time.Second

func BenchmarkParked(b *testing.B) {
	const count, receivers = 10_000, 20
	busy, clicks := byStore{}, byStore{}
	for _, store := range stores {
		dead := deadReceivers(b, receivers)
		d := newDesk(b, store)
		d.timeCards(b)
		usual := median(d.timeClicks(b, 0))

		doomed := d.load
		doomed.body = func(n int) string {
			return `{"title": "Refund", "type": "refund", "callback_url": "` + dead[n%receivers] + `"}`
		}
		doomed.flood(b, count)
		began := time.Now()
		d.timeCards(b)
		time.Sleep(settling - time.Since(began))
		parked := numberAfter(b, "\nsignoff_outbox_parked", d.call("", "GET /metrics", "").body)
		note("%s has %.0f parked; the rest are under way or between attempts", store, parked)
		require.Greater(b, parked, 0.9*count)

		busy[store] = fmt.Sprintf("%.1f%%", d.busyPercent(b, d.redis, watched))
		among := median(d.timeClicks(b, paced))
		clicks[store] = fmt.Sprintf("%.1f ms (%.2f×)", among, among/usual)
		d.load.stop()
	}
	row(fmt.Sprint("Share of a core, with ", count, " messages for dead receivers"), "", busy, "3%")
	row("Click to callback meanwhile, median", "with none", clicks, "2× at most")
}

// hungMail returns the email section for a server that never greets.
func hungMail(b *testing.B) string {
	b.Helper()
	listener, err := new(net.ListenConfig).Listen(b.Context(), "tcp", "127.0.0.1:0")
	require.NoError(b, err)
	b.Cleanup(func() { _ = listener.Close() })
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return "{host: 127.0.0.1, port: " + port + ", tls: none, from: signoff@example.com}"
}

func BenchmarkParkedMail(b *testing.B) {
	const requests, mailboxes = 200, 50
	var notify []string
	for i := range mailboxes {
		notify = append(notify, fmt.Sprintf("email:p%d@example.com", i))
	}
	busy := byStore{}
	for _, store := range stores {
		s := newSite(b, "", policiesNotifying(notify...), nil)
		s.rewrite("notifiers:\n", "notifiers:\n  email: "+hungMail(b)+"\n")
		server := s.startOn(b, store)
		load := s.target(server)
		load.flood(b, requests)
		time.Sleep(settling)
		parked := numberAfter(b, "\nsignoff_outbox_parked", s.call("", "GET /metrics", "").body)
		note("%s has %.0f parked; the rest wait for a connection", store, parked)
		require.Greater(b, parked, 0.8*requests*mailboxes)
		busy[store] = fmt.Sprintf("%.1f%%", s.busyPercent(b, server, watched))
		load.stop()
	}
	row(fmt.Sprint("Share of a core, with ", requests*mailboxes, " mails for a server that hangs"), "", busy, "3%")
}
