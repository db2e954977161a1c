// Package email sends cards over SMTP, each with a signed link to a page where
// its recipient can decide.
package email

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	netmail "net/mail"
	"net/textproto"
	"os"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
)

// Name is the channel's name in policies.
const Name = approvals.ChannelEmail

// Config is the email section of the config.
type Config struct {
	Host string `yaml:"host"`
	// Port is 587 if 0, or 465 where TLS is "tls".
	Port     int    `yaml:"port"`
	Username string `yaml:"username"`
	Password string `yaml:"password"`
	From     string `yaml:"from"`
	// TLS is "starttls" (the default), "tls" or "none".
	TLS string `yaml:"tls"`
	// CAFile replaces the system's certificate authorities.
	CAFile string `yaml:"ca_file"`
}

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	if err := notifiers.Require(map[string]string{"host": c.Host, "from": c.From}); err != nil {
		return err
	}
	if _, err := netmail.ParseAddress(c.From); err != nil {
		return fmt.Errorf("from is %q, which is not an email address", c.From)
	}
	_, err := c.client()
	return err
}

func (c Config) client() (*mail.Client, error) {
	trust := &tls.Config{ServerName: c.Host, MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		pem, err := os.ReadFile(c.CAFile)
		if trust.RootCAs = x509.NewCertPool(); err != nil || !trust.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("ca_file %s is not a readable PEM certificate", c.CAFile)
		}
	}
	port, auth := 587, mail.SMTPAuthAutoDiscover
	options := []mail.Option{mail.WithTimeout(notifiers.SendTimeout), mail.WithTLSConfig(trust)}
	switch c.TLS {
	case "", "starttls":
		options = append(options, mail.WithTLSPolicy(mail.TLSMandatory))
	case "tls":
		port, options = 465, append(options, mail.WithSSL())
	case "none":
		auth, options = mail.SMTPAuthPlainNoEnc, append(options, mail.WithTLSPolicy(mail.NoTLS))
	default:
		return nil, fmt.Errorf("tls is %q; it must be starttls, tls or none", c.TLS)
	}
	if c.Username != "" {
		options = append(options, mail.WithSMTPAuth(auth), mail.WithUsername(c.Username), mail.WithPassword(c.Password))
	}
	return mail.NewClient(c.Host, append(options, mail.WithPort(cmp.Or(c.Port, port)))...)
}

// Notifier is the email channel. A card's id is the Message-ID of its thread's first mail.
type Notifier struct {
	config Config
	links  *link.Signer
}

// New returns the notifier that config describes.
func New(config Config, env notifiers.Env) *Notifier {
	return &Notifier{config: config, links: env.Links}
}

// Post implements [notifiers.Notifier].
func (n *Notifier) Post(ctx context.Context, m notifiers.Message) (string, error) {
	content := letter{Card: fit(m.Card), Link: m.Card.URL}
	if m.To.Person != "" {
		content.Link, content.Personal = n.links.DecideURL(m.To.Person, m.Card.ID, m.Card.Revision), true
	}
	return cmp.Or(m.Earlier, n.messageID(m)), n.send(ctx, m, content)
}

// Reply implements [notifiers.Replier].
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	return n.send(ctx, m, letter{Card: fit(m.Card), News: &news, Link: m.Card.URL})
}

func (n *Notifier) messageID(m notifiers.Message) string {
	return m.Key + "@" + strings.Trim(n.config.From[strings.LastIndex(n.config.From, "@")+1:], "> ")
}

func (n *Notifier) send(ctx context.Context, m notifiers.Message, content letter) error {
	message := mail.NewMsg(mail.WithEncoding(mail.EncodingQP), mail.WithNoDefaultUserAgent())
	if err := cmp.Or(message.From(n.config.From), message.To(m.To.Address), content.writeTo(message)); err != nil {
		return approvals.Permanent(err)
	}
	subject := "Approval needed: " + notifiers.Clip(m.Card.Title, subjectLimit, notifiers.Length)
	if m.Earlier != "" {
		subject = "Re: " + subject
		message.SetGenHeader(mail.HeaderInReplyTo, "<"+m.Earlier+">")
		message.SetGenHeader(mail.HeaderReferences, "<"+m.Earlier+">")
	}
	// A reader would decode "=?" as an encoded word, and could show other text.
	message.Subject(strings.ReplaceAll(subject, "=?", `=\u003F`))
	message.SetMessageIDWithValue(n.messageID(m))
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	return n.withClient(ctx, func(client *mail.Client) error { return client.Send(message) })
}

// withClient does not count a failure to say goodbye, or the mail would go twice.
func (n *Notifier) withClient(ctx context.Context, use func(*mail.Client) error) error {
	client, err := n.config.client()
	if err != nil {
		return approvals.Permanent(err)
	}
	if err = client.DialWithContext(ctx); err == nil {
		err = use(client)
		_ = client.Close()
	}
	if err == nil {
		return nil
	}
	code := 0
	if refusal, ok := errors.AsType[*mail.SendError](err); ok {
		code = refusal.ErrorCode()
	} else if refusal, ok := errors.AsType[*textproto.Error](err); ok {
		code = refusal.Code
	}
	if err = notifiers.Unreachable(err, n.config.Password); code >= 500 {
		return approvals.Permanent(err)
	}
	return err
}

// Check implements [notifiers.Checker].
func (n *Notifier) Check(ctx context.Context) (string, error) {
	if err := n.withClient(ctx, func(*mail.Client) error { return nil }); err != nil {
		return "", fmt.Errorf("check host, port, tls, username and password (%w)", err)
	}
	return "connected to " + n.config.Host, nil
}
