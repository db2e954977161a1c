package sms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/notifiers"
)

// badCallback is Twilio's code for a StatusCallback that it cannot reach.
const badCallback = 21609

var privateDomains = []string{"localhost", "local", "localdomain", "internal", "lan", "arpa", "svc"}

// reachable reports whether Twilio might reach a URL from the internet.
func reachable(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	host := strings.ToLower(strings.TrimSuffix(u.Hostname(), "."))
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsGlobalUnicast() && !ip.IsPrivate()
	}
	labels := strings.Split(host, ".")
	return len(labels) > 1 && !strings.Contains(host, "_") && !slices.Contains(privateDomains, labels[len(labels)-1])
}

var advice = map[string]string{
	"30007": ": a carrier filtered it",
	"30032": ": the toll-free sender is not verified",
	"30034": ": a US carrier wants the sender registered for A2P 10DLC",
}

func undelivered(status, code string) error {
	return fmt.Errorf("the carrier's report is %q, with Twilio's error %s%s", status, cmp.Or(code, "unknown"), advice[code])
}

// Failed records that a text which Twilio took was not delivered.
func (n *Notifier) Failed(ctx context.Context, message, status, code string) error {
	reason := undelivered(status, code)
	n.log.Warn("a text was not delivered", "message", message, "error", reason)
	return n.service.ReportBounce(ctx, Name, message, reason.Error())
}

// AwaitDelivery waits, at most until ctx ends, for the fate of a text that was
// just posted. It fails only if the text is known to have failed.
func (n *Notifier) AwaitDelivery(ctx context.Context, message string) (string, error) {
	const every = 500 * time.Millisecond
	status := "queued"
	for {
		answer, err := n.call(ctx, http.MethodGet, "/Messages/"+url.PathEscape(message)+".json", nil)
		if _, refused := errors.AsType[refusal](err); refused {
			return fmt.Sprintf("its status cannot be read (%v)", err), nil
		}
		if err == nil {
			status = answer.Status
		}
		switch status {
		case "delivered", "read":
			return "it was delivered", nil
		case "failed", "undelivered":
			return "", undelivered(status, strconv.Itoa(answer.ErrorCode))
		}
		if !notifiers.Sleep(ctx, every) {
			return "it is " + status + ", but the carrier has not confirmed it: look at the phone", nil
		}
	}
}
