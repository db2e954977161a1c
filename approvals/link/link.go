// Package link makes and checks the signed tokens in Signoff's links and
// cookies, and knows where in the inbox each link leads.
package link

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"time"
)

// The inbox paths that links lead to. An id or a token follows each.
const (
	ApprovalPath = "/inbox/requests/"
	SignInPath   = "/inbox/login/"
	DecidePath   = "/inbox/decide/"
)

// How long each kind of link works.
const (
	SignInLifetime = 15 * time.Minute
	DecideLifetime = 14 * 24 * time.Hour
)

// Purpose keeps a token made for one use from serving another.
type Purpose string

// The uses of a token.
const (
	SignIn  Purpose = "sign-in"
	Decide  Purpose = "decide"
	Session Purpose = "session"
)

// The ways in which a token fails.
var (
	ErrInvalid = errors.New("this link is not valid")
	ErrExpired = errors.New("this link has expired")
)

// Claims is what a token says. Whoever holds the token can read it.
type Claims struct {
	Person   string `json:"p"`
	Approval string `json:"a,omitempty"`
	Revision int    `json:"r,omitempty"`
	// Nonce names a sign-in link or a session, so that it can be used up.
	Nonce string `json:"n,omitempty"`
	// Identity is set in a session that single sign-on started, and ties it to
	// what the person was known by.
	Identity string `json:"i,omitempty"`
	// Keys is a MAC of the person's key print. [Signer.Sign] sets it.
	Keys    string `json:"k,omitempty"`
	Expires int64  `json:"x"`
}

// Signer makes and checks tokens with the server's secret.
type Signer struct {
	base     string
	secret   []byte
	now      func() time.Time
	keyPrint func(person string) string
}

// NewSigner returns a Signer whose links start with publicURL. keyPrint must
// change whenever a person's API keys do.
func NewSigner(publicURL, secret string, now func() time.Time, keyPrint func(person string) string) *Signer {
	return &Signer{base: strings.TrimRight(publicURL, "/"), secret: []byte(secret), now: now, keyPrint: keyPrint}
}

// Base is the server's public URL, without a final slash.
func (s *Signer) Base() string { return s.base }

// ApprovalURL is an approval's page in the inbox. It grants nothing.
func (s *Signer) ApprovalURL(id string) string { return s.base + ApprovalPath + id }

// SignInURL signs person in to the inbox, once.
func (s *Signer) SignInURL(person string) string {
	return s.base + SignInPath + s.Sign(SignIn, Claims{Person: person, Nonce: rand.Text()}, SignInLifetime)
}

// DecideURL lets person read and answer one revision of one approval.
func (s *Signer) DecideURL(person, id string, revision int) string {
	return s.base + DecidePath + s.Sign(Decide, Claims{Person: person, Approval: id, Revision: revision}, DecideLifetime)
}

// Sign returns a token, safe in a URL, that holds claims for lifetime.
func (s *Signer) Sign(purpose Purpose, claims Claims, lifetime time.Duration) string {
	claims.Keys, claims.Expires = s.keysFor(purpose, claims.Person), s.now().Add(lifetime).Unix()
	encoded, _ := json.Marshal(claims) // Strings and integers always encode.
	body := base64.RawURLEncoding.EncodeToString(encoded)
	return body + "." + s.MAC(purpose, body)
}

// Verify returns the claims of a token made for purpose, or [ErrInvalid] or
// [ErrExpired].
func (s *Signer) Verify(purpose Purpose, token string) (Claims, error) {
	body, signature, _ := strings.Cut(token, ".")
	if !hmac.Equal([]byte(signature), []byte(s.MAC(purpose, body))) {
		return Claims{}, ErrInvalid
	}
	var claims Claims
	encoded, err := base64.RawURLEncoding.DecodeString(body)
	if err != nil || json.Unmarshal(encoded, &claims) != nil {
		return Claims{}, ErrInvalid
	}
	if s.now().Unix() >= claims.Expires || claims.Keys != s.keysFor(purpose, claims.Person) {
		return Claims{}, ErrExpired
	}
	return claims, nil
}

// keysFor makes the tokens that an API key can get end with that key. A mailed
// link is not one of them.
func (s *Signer) keysFor(purpose Purpose, person string) string {
	if purpose == Decide {
		return ""
	}
	return s.MAC("keys", s.keyPrint(person))
}

// MAC authenticates text for one purpose.
func (s *Signer) MAC(purpose Purpose, text string) string {
	mac := hmac.New(sha256.New, s.secret)
	mac.Write([]byte(string(purpose) + "\x00" + text))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}
