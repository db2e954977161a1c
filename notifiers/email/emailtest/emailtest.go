// Package emailtest is a real SMTP server on loopback that keeps what it is
// sent, and checks it strictly.
package emailtest

import (
	"bytes"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	"net"
	"net/http/httptest"
	"net/mail"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// The credentials that the server takes.
const (
	Username = "signoff"
	Password = "password-of-the-test-smtp-server"
)

// Server is the SMTP server. A message's Text is its subject and its plain
// part, and its Key is its HTML part.
type Server struct {
	*fake.Platform
	port, security, caFile string
	refusal                func(to string) (code int)
	mechanisms             []string
	hangsUp                bool
	takesAnyName           bool
	references             map[string]string // By Message-ID.
	// sessions counts the mails that are on their way in, and busiest is its peak.
	sessions, busiest int
	tokens            int
	hold              func()
}

// New starts a server whose security is "starttls", "tls" or "none".
func New(tb testing.TB, security string) *Server {
	tb.Helper()
	donor := httptest.NewTLSServer(nil) // Its certificate is valid for 127.0.0.1.
	donor.Close()
	s := &Server{Platform: fake.NewPlatform(tb), security: security, caFile: filepath.Join(tb.TempDir(), "ca.pem")}
	s.mechanisms = []string{sasl.Plain}
	s.references = map[string]string{}
	s.Handle("POST /token", s.issueToken)
	listener, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", "127.0.0.1:0")
	if err == nil {
		err = os.WriteFile(s.caFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}), 0o600)
	}
	if err != nil {
		tb.Fatal(err)
	}
	_, s.port, _ = net.SplitHostPort(listener.Addr().String())
	server := smtp.NewServer(smtp.BackendFunc(s.greet))
	server.ErrorLog, server.AllowInsecureAuth = log.New(io.Discard, "", 0), security == "none"
	switch config := (&tls.Config{Certificates: donor.TLS.Certificates, MinVersion: tls.VersionTLS12}); security {
	case "tls":
		listener = tls.NewListener(listener, config)
	case "starttls":
		server.TLSConfig = config
	}
	go func() { _ = server.Serve(listener) }()
	tb.Cleanup(func() { _ = server.Close() })
	return s
}

// Section is the channel's section of a config, as one line of YAML.
func (s *Server) Section() string {
	return fmt.Sprintf(`{host: 127.0.0.1, port: %s, username: %s, password: %s, from: "Signoff <signoff@example.com>", tls: %s, ca_file: %q}`,
		s.port, Username, Password, s.security, s.caFile)
}

// Refuse has refusal give the SMTP code for each recipient, or 0 to take it.
func (s *Server) Refuse(refusal func(to string) (code int)) { s.Update(func() { s.refusal = refusal }) }

// HangUp has the server drop each connection once it has accepted a mail.
func (s *Server) HangUp() { s.Update(func() { s.hangsUp = true }) }

// BeforeAnswering has the server run hold between taking a mail and saying so.
func (s *Server) BeforeAnswering(hold func()) { s.Update(func() { s.hold = hold }) }

// Busiest is the most connections that were sending mail at once.
func (s *Server) Busiest() (count int) {
	s.Update(func() { count = s.busiest })
	return count
}

// References returns a mail's header of that name.
func (s *Server) References(m fake.Message) (header string) {
	s.Update(func() { header = s.references[m.ID] })
	return header
}

// TakeAnyName has the server accept a client's bare host name, as lax ones do.
func (s *Server) TakeAnyName() { s.Update(func() { s.takesAnyName = true }) }

// greet wants a full domain name or an address in brackets, as strict servers do.
func (s *Server) greet(conn *smtp.Conn) (smtp.Session, error) {
	name := conn.Hostname()
	var lax bool
	s.Update(func() { lax = s.takesAnyName })
	if !lax && !strings.HasPrefix(name, "[") && (!strings.Contains(name, ".") || net.ParseIP(name) != nil) {
		return nil, &smtp.SMTPError{Code: 504, Message: "Helo command rejected: need fully-qualified hostname"}
	}
	return &session{server: s, conn: conn}, nil
}

type session struct {
	conn   *smtp.Conn
	server *Server
	known  bool
	to     []string
}

func (s *session) Mail(string, *smtp.MailOptions) error {
	if !s.known {
		return smtp.ErrAuthRequired
	}
	s.server.Update(func() {
		s.server.sessions++
		s.server.busiest = max(s.server.busiest, s.server.sessions)
	})
	return nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) (err error) {
	s.server.Update(func() {
		if s.server.refusal == nil {
			return
		}
		if code := s.server.refusal(to); code != 0 {
			err = &smtp.SMTPError{Code: code, Message: "The mailbox is not available"}
		}
	})
	s.to = append(s.to, to)
	return err
}

func (s *session) Data(data io.Reader) error {
	raw, err := io.ReadAll(data)
	if err != nil {
		return err
	}
	var r fake.Rules
	r.Require(len(s.to) == 1, "a mail must have one recipient")
	for line := range bytes.Lines(raw) {
		r.Require(len(line) <= 1000, "a line has up to 998 bytes")
	}
	m, references := read(&r, raw)
	m.To = s.to[0]
	var hangsUp bool
	var hold func()
	s.server.Update(func() {
		s.server.sessions--
		s.server.references[m.ID] = references
		hangsUp = s.server.hangsUp
		hold = s.server.hold
	})
	if s.server.Judge(&r) {
		s.server.Add(m)
	}
	if hold != nil {
		hold()
	}
	if hangsUp {
		_, _ = io.WriteString(s.conn.Conn(), "250 Queued\r\n")
		return s.conn.Conn().Close()
	}
	return nil
}

func (s *session) Reset() { s.to = nil }

func (*session) Logout() error { return nil }

func read(r *fake.Rules, raw []byte) (m fake.Message, references string) {
	message, err := mail.ReadMessage(bytes.NewReader(raw))
	if r.Require(err == nil, "a mail must be well formed"); err != nil {
		return m, ""
	}
	for name := range message.Header {
		const allowed = " Date Mime-Version Subject Message-Id Auto-Submitted From To Content-Type In-Reply-To References "
		r.Require(strings.Contains(allowed, " "+name+" "), "an unexpected header: "+name)
	}
	r.Require(message.Header.Get("Auto-Submitted") == "auto-generated", "Auto-Submitted must be set")
	m.ID, m.Parent = message.Header.Get("Message-Id"), message.Header.Get("In-Reply-To")
	m.Text, err = new(mime.WordDecoder).DecodeHeader(message.Header.Get("Subject"))
	_, parameters, typeErr := mime.ParseMediaType(message.Header.Get("Content-Type"))
	r.Require(err == nil && typeErr == nil, "the subject and the type must be readable")
	parts := multipart.NewReader(message.Body, parameters["boundary"])
	next := func(kind string) string {
		part, err := parts.NextRawPart()
		if r.Require(err == nil, "there must be a part of "+kind); err != nil {
			return ""
		}
		text, err := io.ReadAll(quotedprintable.NewReader(part))
		r.Require(err == nil && strings.HasPrefix(part.Header.Get("Content-Type"), kind) &&
			part.Header.Get("Content-Transfer-Encoding") == "quoted-printable", kind+" must be quoted-printable")
		return strings.ReplaceAll(string(text), "\r\n", "\n")
	}
	m.Text += "\n" + next("text/plain")
	m.Key = next("text/html")
	return m, message.Header.Get("References")
}
