package signon

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// Check finds what would stop a sign-in, as far as that can be told without one.
func (c Config) Check(ctx context.Context, publicURL string) (finding string, err error) {
	p := New(c, publicURL)
	found, err := p.discover(ctx)
	if err != nil {
		return "", err
	}
	if methods := found.about.Challenges; len(methods) > 0 && !slices.Contains(methods, "S256") {
		return "", errors.New("the provider does not offer PKCE with S256")
	}
	if err := p.checkKeys(ctx, found.about.Keys); err != nil {
		return "", p.failure("read the provider's keys", err)
	}
	// A provider authenticates the client before it looks at the code.
	_, err = found.oauth.Exchange(oidc.ClientContext(ctx, p.client), rand.Text(), oauth2.VerifierOption(oauth2.GenerateVerifier()))
	finding = p.config.Issuer + " answers, and must allow the redirect URI " + p.redirectURL
	switch errorCode(err) {
	case "invalid_grant":
		return finding, nil
	case "invalid_client", "unauthorized_client":
		return "", p.failure("use client_id and client_secret", err)
	}
	return finding + "; client_id and client_secret could not be checked", nil
}

func (p *Provider) checkKeys(ctx context.Context, address string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	response, err := p.client.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	var set struct {
		Keys []struct{} `json:"keys"`
	}
	if json.NewDecoder(response.Body).Decode(&set) != nil || len(set.Keys) == 0 {
		return fmt.Errorf("%s answers %s, with no key", address, response.Status)
	}
	return nil
}
