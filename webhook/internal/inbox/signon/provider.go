package signon

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// CallbackPath is where the provider sends a visitor back to.
const CallbackPath = "/inbox/sso/callback"

const (
	callLimit   = 10 * time.Second
	answerLimit = 1 << 20
)

// Provider is a client of one provider. It calls nobody until it is first
// used, so a provider that is down does not stop the server.
type Provider struct {
	config      Config
	redirectURL string
	client      *http.Client
	discovered  atomic.Pointer[endpoints]
}

// endpoints are what discovery found.
type endpoints struct {
	*oidc.Provider
	oauth oauth2.Config
	about metadata
}

type metadata struct {
	Keys        string   `json:"jwks_uri"`
	AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	Challenges  []string `json:"code_challenge_methods_supported"`
}

// New returns the client for a server whose public URL is base.
func New(config Config, base string) *Provider {
	client := &http.Client{
		Timeout: callLimit, Transport: boundedTransport{},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &Provider{config: config, redirectURL: base + CallbackPath, client: client}
}

// boundedTransport sends nothing in the clear, and reads no endless answer.
type boundedTransport struct{}

func (boundedTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	if !confidential(r.URL.String()) {
		return nil, errors.New("the provider names an address that is not https")
	}
	response, err := http.DefaultTransport.RoundTrip(r)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, answerLimit)
	}
	return response, err
}

func (p *Provider) discover(ctx context.Context) (*endpoints, error) {
	if known := p.discovered.Load(); known != nil {
		return known, nil
	}
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, p.client), p.config.Issuer)
	if err != nil {
		return nil, p.failure("read the provider's configuration", err)
	}
	found := &endpoints{Provider: provider}
	if err := provider.Claims(&found.about); err != nil {
		return nil, p.failure("read the provider's configuration", err)
	}
	found.oauth = oauth2.Config{
		ClientID: p.config.ClientID, ClientSecret: p.config.ClientSecret, Endpoint: provider.Endpoint(), RedirectURL: p.redirectURL,
		Scopes: []string{oidc.ScopeOpenID, "email", "profile"}, // Entra sends oid only with profile.
	}
	// Otherwise the library tries HTTP Basic and then the form, since a provider may fix the method for each client.
	if p.config.ClientSecret == "" || slices.Equal(found.about.AuthMethods, []string{"client_secret_post"}) {
		found.oauth.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	p.discovered.Store(found)
	return found, nil
}

// failure keeps the client's secret, and most of an error page, out of an error.
func (p *Provider) failure(doing string, err error) error {
	const limit = 300
	cause := err.Error()
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		cause = fmt.Sprintf("%s %s %s", refusal.Response.Status, refusal.ErrorCode, refusal.ErrorDescription)
	}
	if p.config.ClientSecret != "" {
		cause = mask.Known(cause, p.config.ClientSecret)
	}
	return fmt.Errorf("cannot %s: %.*s", doing, limit, mask.Text(cause))
}

// An Attempt is the three secrets of one round trip to the provider.
type Attempt struct{ State, Nonce, Verifier string }

// LoginURL is where a visitor signs in at the provider.
func (p *Provider) LoginURL(ctx context.Context, attempt Attempt) (string, error) {
	found, err := p.discover(ctx)
	if err != nil {
		return "", err
	}
	return found.oauth.AuthCodeURL(attempt.State, oidc.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.Verifier)), nil
}

// Identify redeems the code that a visitor came back with. The error is a
// [Refusal] if the provider answered, and its answer will not do.
func (p *Provider) Identify(ctx context.Context, attempt Attempt, code string) (Identity, error) {
	found, err := p.discover(ctx)
	if err != nil {
		return Identity{}, err
	}
	ctx = oidc.ClientContext(ctx, p.client)
	tokens, err := found.oauth.Exchange(ctx, code, oauth2.VerifierOption(attempt.Verifier))
	if errorCode(err) == "invalid_grant" {
		return Identity{}, Refusal("the provider says that this sign-in was used already, or took too long")
	}
	if err != nil {
		return Identity{}, p.failure("redeem the code", err)
	}
	identity, err := p.verify(ctx, found, tokens, attempt.Nonce)
	if err != nil {
		return Identity{}, err
	}
	if (identity.Email == "" || identity.Verified == nil) && found.UserInfoEndpoint() != "" {
		identity.askUserInfo = func() (Identity, error) { return p.userInfo(ctx, found, tokens) }
	}
	return identity, nil
}

func errorCode(err error) string {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return refusal.ErrorCode
	}
	return ""
}

func (p *Provider) verify(ctx context.Context, found *endpoints, tokens *oauth2.Token, nonce string) (Identity, error) {
	raw, _ := tokens.Extra("id_token").(string)
	if raw == "" {
		return Identity{}, Refusal("the provider sent no ID token")
	}
	token, err := found.Verifier(&oidc.Config{ClientID: p.config.ClientID}).Verify(ctx, raw)
	var identity Identity
	if err == nil {
		err = token.Claims(&identity)
	}
	switch {
	case err != nil:
		return Identity{}, Refusal("Signoff " + p.failure("accept the provider's token", err).Error())
	case token.Nonce != nonce:
		return Identity{}, Refusal("the provider's token has the nonce of another sign-in")
	case identity.Party != p.config.ClientID && (identity.Party != "" || len(token.Audience) > 1):
		return Identity{}, Refusal("the provider's token was issued to another application")
	case identity.Subject == "":
		return Identity{}, Refusal("the provider's token names nobody")
	}
	identity.issuer = p.config.Issuer
	return identity, nil
}

func (p *Provider) userInfo(ctx context.Context, found *endpoints, tokens *oauth2.Token) (Identity, error) {
	var identity Identity
	info, err := found.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err == nil {
		err = info.Claims(&identity)
	}
	if err != nil {
		return Identity{}, p.failure("read the user's details", err)
	}
	return identity, nil
}
