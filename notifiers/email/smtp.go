package email

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/textproto"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/wneessen/go-mail"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	// maxConnections is what Microsoft 365 allows one mailbox.
	maxConnections = 3
	// acceptLimit is the extra time for a server that has the mail to say so.
	// To hang up before that would have it sent twice.
	acceptLimit  = time.Minute
	goodbyeLimit = time.Second
	authRefused  = 535
)

// The ways to give a password, best first. Exchange offers NTLM to accounts
// that cannot use it, so that comes last.
var (
	overTLS = []mail.SMTPAuthType{
		mail.SMTPAuthSCRAMSHA256PLUS, mail.SMTPAuthSCRAMSHA256, mail.SMTPAuthSCRAMSHA1PLUS, mail.SMTPAuthSCRAMSHA1,
		mail.SMTPAuthPlain, mail.SMTPAuthLogin, mail.SMTPAuthCramMD5, mail.SMTPAuthNTLM,
	}
	inTheClear = []mail.SMTPAuthType{mail.SMTPAuthPlainNoEnc, mail.SMTPAuthLoginNoEnc, mail.SMTPAuthCramMD5, mail.SMTPAuthNTLM}
)

// deliver signs in and sends a message, or for nil only signs in. Its error
// holds no secret, and is marked for retrying or not.
func (n *Notifier) deliver(ctx context.Context, message *outgoing) error {
	select {
	case n.connections <- struct{}{}:
		defer func() { <-n.connections }()
	case <-ctx.Done():
		return approvals.RetryAfter(fmt.Errorf("no connection to the mail server was free: %w", ctx.Err()), 0)
	}
	if n.tokens == nil {
		return classify(n.converse(ctx, n.config.Password, message), n.config.Password, message)
	}
	for renewed := false; ; renewed = true {
		token, kept, err := n.tokens.get(ctx)
		if err != nil {
			return err
		}
		err = n.converse(ctx, token, message)
		if replyCode(err) != authRefused || !kept || renewed {
			return classify(err, token, message)
		}
		n.tokens.forget() // It may have been revoked.
	}
}

// converse holds the connection itself, because the library neither closes one
// whose greeting or sign-in failed, nor heeds ctx after dialling.
func (n *Notifier) converse(ctx context.Context, secret string, message *outgoing) error {
	ctx, cancel := context.WithTimeout(ctx, notifiers.SendTimeout)
	defer cancel()
	trust, err := n.config.trust()
	if err != nil {
		return approvals.Permanent(err)
	}
	conn, err := n.dial(ctx, trust)
	if err != nil {
		return err
	}
	hangUp := func() { _ = conn.Close() }
	defer hangUp()
	running, done := context.WithCancel(approvals.WhileRunning(ctx))
	defer done()
	defer context.AfterFunc(ctx, func() {
		if message.wasHandedOver() {
			notifiers.Sleep(running, acceptLimit)
		}
		hangUp()
	})()

	client, err := mail.NewClient(n.config.Host, n.options(conn, trust, secret)...)
	if err != nil {
		return approvals.Permanent(err)
	}
	err = client.DialWithContext(ctx)
	if err == nil && message != nil {
		err = client.Send(message.Msg)
	}
	if err != nil && (message == nil || !message.IsDelivered()) {
		if replyCode(err) != 0 {
			return err
		}
		return cmp.Or(ctx.Err(), err)
	}
	// Nothing that fails after a mail was accepted counts, or it would go twice.
	defer time.AfterFunc(goodbyeLimit, hangUp).Stop()
	_ = client.Close()
	return nil
}

func (n *Notifier) dial(ctx context.Context, trust *tls.Config) (net.Conn, error) {
	address := func(usualPort int) string {
		return net.JoinHostPort(n.config.Host, strconv.Itoa(cmp.Or(n.config.Port, usualPort)))
	}
	dialer := &net.Dialer{Timeout: notifiers.SendTimeout}
	if n.config.TLS == "tls" {
		return (&tls.Dialer{NetDialer: dialer, Config: trust}).DialContext(ctx, "tcp", address(465))
	}
	return dialer.DialContext(ctx, "tcp", address(587))
}

func (n *Notifier) options(conn net.Conn, trust *tls.Config, secret string) []mail.Option {
	options := []mail.Option{
		mail.WithDialContextFunc(func(context.Context, string, string) (net.Conn, error) { return conn, nil }),
		mail.WithTimeout(notifiers.SendTimeout + acceptLimit), mail.WithTLSConfig(trust), mail.WithHELO(n.greeting(conn)),
		mail.WithoutNoop(), mail.WithoutRset(),
		mail.WithUsername(cmp.Or(n.config.Username, n.config.sender())), mail.WithPassword(secret),
	}
	mechanisms := overTLS
	switch n.config.TLS {
	case "tls":
		options = append(options, mail.WithSSL())
	case "none":
		options = append(options, mail.WithTLSPolicy(mail.NoTLS))
		mechanisms = inTheClear
	default:
		options = append(options, mail.WithTLSPolicy(mail.TLSMandatory))
	}
	switch {
	case n.tokens != nil:
		return append(options, mail.WithSMTPAuth(mail.SMTPAuthXOAUTH2))
	case n.config.Username != "":
		return append(options, mail.WithOpportunisticSMTPAuth(mechanisms...))
	}
	return options
}

// greeting is the name for EHLO, which must be a full domain name or else an
// address in brackets.
func (n *Notifier) greeting(conn net.Conn) string {
	if n.config.Helo != "" {
		return n.config.Helo
	}
	if machine, err := os.Hostname(); err == nil && isFullName(machine) {
		return machine
	}
	if n.links != nil {
		if public, err := url.Parse(n.links.Base()); err == nil && isFullName(public.Hostname()) {
			return public.Hostname()
		}
	}
	local, _ := netip.ParseAddrPort(conn.LocalAddr().String())
	ip := local.Addr().Unmap().WithZone("")
	if ip.Is6() {
		return "[IPv6:" + ip.String() + "]"
	}
	return "[" + ip.String() + "]"
}

func isFullName(host string) bool {
	local := strings.HasSuffix(host, ".local") || strings.HasSuffix(host, ".localdomain")
	return strings.Contains(host, ".") && !strings.Contains(host, "_") && !local && net.ParseIP(host) == nil
}

// replyCode is the SMTP code with which the server refused, or 0.
func replyCode(err error) int {
	if refusal, ok := errors.AsType[*mail.SendError](err); ok {
		return refusal.ErrorCode()
	}
	if refusal, ok := errors.AsType[*textproto.Error](err); ok {
		return refusal.Code
	}
	return 0
}

func classify(err error, secret string, message *outgoing) error {
	switch {
	case err == nil:
		return nil
	case replyCode(err) >= 500:
		return approvals.Permanent(notifiers.Unreachable(err, secret))
	case !approvals.IsPermanent(err) && (replyCode(err) != 0 || !message.wasHandedOver()):
		return approvals.RetryAfter(notifiers.Unreachable(err, secret), 0) // Surely nothing was sent.
	}
	return notifiers.Unreachable(err, secret)
}
