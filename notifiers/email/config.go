package email

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	netmail "net/mail"
	"os"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/notifiers"
)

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
	// Helo is the name to greet the server with. If it is blank, one is found.
	Helo string `yaml:"helo"`
	// OAuth signs in with a token instead of Password.
	OAuth OAuth `yaml:"oauth"`
}

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	if err := notifiers.Require(map[string]string{"host": c.Host, "from": c.From}); err != nil {
		return err
	}
	if _, err := netmail.ParseAddress(c.From); err != nil {
		return fmt.Errorf("from is %q, which is not an email address", c.From)
	}
	switch {
	case !slices.Contains([]string{"", "starttls", "tls", "none"}, c.TLS):
		return fmt.Errorf("tls is %q; it must be starttls, tls or none", c.TLS)
	case c.Port < 0 || c.Port > 65535:
		return fmt.Errorf("port is %d, which is not a port", c.Port)
	case strings.ContainsAny(c.Helo, " \t\r\n"):
		return fmt.Errorf("helo is %q, which is not a host name", c.Helo)
	case c.OAuth.isSet() && c.Password != "":
		return errors.New("it takes password or oauth, not both")
	}
	if err := c.OAuth.validate(); err != nil {
		return err
	}
	_, err := c.trust()
	return err
}

func (c Config) trust() (*tls.Config, error) {
	trust := &tls.Config{ServerName: c.Host, MinVersion: tls.VersionTLS12}
	if c.CAFile == "" {
		return trust, nil
	}
	trust.RootCAs = x509.NewCertPool()
	pem, err := os.ReadFile(c.CAFile)
	if err != nil || !trust.RootCAs.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("ca_file %s is not a readable PEM certificate", c.CAFile)
	}
	return trust, nil
}

// sender is From's bare address.
func (c Config) sender() string {
	address, err := netmail.ParseAddress(c.From)
	if err != nil {
		return c.From
	}
	return address.Address
}
