package e2e

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"golang.org/x/oauth2"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const (
	ssoClient = "signoff"
	ssoSecret = "secret-of-the-client"
)

var providerKey, strangersKey = sync.OnceValue(newRSAKey), sync.OnceValue(newRSAKey)

func newRSAKey() *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(err)
	}
	return key
}

// An account is who is signed in at the provider, and what it says of them.
type account struct {
	// token is laid over a correct ID token's claims, and details over the user info's.
	token, details fake.Object
	// forged has another key sign the token.
	forged bool
}

type authorisation struct {
	account
	query url.Values
}

// identityProvider is an OpenID Connect provider that insists on the registered
// client and redirect URI, state, nonce and PKCE, and takes each code once.
type identityProvider struct {
	*httptest.Server
	t           testing.TB
	redirectURI string

	mu      sync.Mutex
	down    bool
	current account
	codes   map[string]authorisation
	tokens  map[string]account
}

func newIdentityProvider(t testing.TB) *identityProvider {
	p := &identityProvider{t: t, codes: map[string]authorisation{}, tokens: map[string]account{}}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /.well-known/openid-configuration", p.describe)
	routes.HandleFunc("GET /keys", p.keys)
	routes.HandleFunc("GET /authorize", p.authorize)
	routes.HandleFunc("POST /token", p.redeem)
	routes.HandleFunc("GET /userinfo", p.userInfo)
	p.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.down {
			http.Error(w, "down for repairs", http.StatusServiceUnavailable)
			return
		}
		routes.ServeHTTP(w, r)
	}))
	t.Cleanup(p.Close)
	return p
}

func (p *identityProvider) change(edit func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	edit()
}

func (p *identityProvider) answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	assert.NoError(p.t, json.NewEncoder(w).Encode(body))
}

func (p *identityProvider) describe(w http.ResponseWriter, _ *http.Request) {
	p.answer(w, http.StatusOK, fake.Object{
		"issuer": p.URL, "jwks_uri": p.URL + "/keys",
		"authorization_endpoint": p.URL + "/authorize", "token_endpoint": p.URL + "/token", "userinfo_endpoint": p.URL + "/userinfo",
		"id_token_signing_alg_values_supported": []string{"RS256"}, "code_challenge_methods_supported": []string{"S256"},
	})
}

func (p *identityProvider) keys(w http.ResponseWriter, _ *http.Request) {
	p.answer(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: providerKey().Public(), KeyID: "1", Use: "sig"}}})
}

func (p *identityProvider) authorize(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	registered := query.Get("client_id") == ssoClient && query.Get("redirect_uri") == p.redirectURI
	codeFlow := query.Get("response_type") == "code" && slices.Contains(strings.Fields(query.Get("scope")), "openid")
	guarded := query.Get("state") != "" && query.Get("nonce") != "" && query.Get("code_challenge_method") == "S256"
	if !registered || !codeFlow || !guarded {
		p.answer(w, http.StatusBadRequest, fake.Object{"error": "invalid_request"})
		return
	}
	code := rand.Text()
	p.codes[code] = authorisation{p.current, query}
	back := url.Values{"code": {code}, "state": {query.Get("state")}, "iss": {p.URL}}
	http.Redirect(w, r, p.redirectURI+"?"+back.Encode(), http.StatusSeeOther)
}

func (p *identityProvider) redeem(w http.ResponseWriter, r *http.Request) {
	client, secret, basic := r.BasicAuth()
	if !basic {
		client, secret = r.PostFormValue("client_id"), r.PostFormValue("client_secret")
	}
	if client != ssoClient || secret != ssoSecret {
		p.answer(w, http.StatusUnauthorized, fake.Object{"error": "invalid_client", "error_description": "wrong secret " + secret})
		return
	}
	granted, known := p.codes[r.PostFormValue("code")]
	delete(p.codes, r.PostFormValue("code"))
	proven := oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier")) == granted.query.Get("code_challenge")
	if !known || !proven || r.PostFormValue("grant_type") != "authorization_code" || r.PostFormValue("redirect_uri") != p.redirectURI {
		p.answer(w, http.StatusBadRequest, fake.Object{"error": "invalid_grant"})
		return
	}
	access := rand.Text()
	p.tokens[access] = granted.account
	p.answer(w, http.StatusOK, fake.Object{"access_token": access, "token_type": "Bearer", "id_token": p.idToken(granted)})
}

func (p *identityProvider) idToken(granted authorisation) string {
	claims := fake.Object{
		"iss": p.URL, "aud": ssoClient, "sub": "someone", "nonce": granted.query.Get("nonce"),
		"iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix(),
	}
	maps.Copy(claims, granted.token)
	key := providerKey
	if granted.forged {
		key = strangersKey
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: jose.JSONWebKey{Key: key(), KeyID: "1"}}, nil)
	assert.NoError(p.t, err)
	signed, err := signer.Sign(fake.JSON(claims))
	assert.NoError(p.t, err)
	token, err := signed.CompactSerialize()
	assert.NoError(p.t, err)
	return token
}

func (p *identityProvider) userInfo(w http.ResponseWriter, r *http.Request) {
	holder, known := p.tokens[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
	if !known {
		p.answer(w, http.StatusUnauthorized, fake.Object{"error": "invalid_token"})
		return
	}
	details := fake.Object{"sub": "someone"}
	if subject, set := holder.token["sub"]; set {
		details["sub"] = subject
	}
	maps.Copy(details, holder.details)
	p.answer(w, http.StatusOK, details)
}
