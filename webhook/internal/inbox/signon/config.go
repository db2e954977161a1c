// Package signon asks an OpenID Connect provider who a visitor is, and finds
// that person in the directory.
package signon

import (
	"errors"
	"net"
	"net/url"
	"strings"
)

// Config is the sso section of the config file.
type Config struct {
	// Issuer must be exactly what the provider calls itself.
	Issuer   string `yaml:"issuer"`
	ClientID string `yaml:"client_id"`
	// ClientSecret is empty for a public client.
	ClientSecret string `yaml:"client_secret"`
	// Name is the provider's name on the sign-in button.
	Name string `yaml:"name"`
	// Contact says whom to ask when signing in is refused.
	Contact string `yaml:"contact"`
	// Only switches keys and links off for the inbox.
	Only bool `yaml:"only"`
}

// Validate accepts an empty section, which leaves sign-on off.
func (c Config) Validate() error {
	switch {
	case c == Config{}:
		return nil
	case !confidential(c.Issuer) || strings.ContainsAny(c.Issuer, "?#"):
		return errors.New("issuer must be an https URL with no query, such as https://id.example.com; http serves only on this machine")
	case strings.Contains(c.Issuer, "/.well-known/"):
		return errors.New("issuer must end before /.well-known/")
	case c.ClientID == "":
		return errors.New("it needs the client_id that the provider gave Signoff")
	}
	return nil
}

// confidential reports whether a secret may be sent to a URL.
func confidential(address string) bool {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.User != nil {
		return false
	}
	local := u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback()
	return u.Scheme == "https" || u.Scheme == "http" && local
}
