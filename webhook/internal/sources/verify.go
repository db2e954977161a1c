package sources

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"
	"strings"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// Verify holds the secret under the one way in which the sender proves it.
type Verify struct {
	Bearer   string `yaml:"bearer"`
	Token    string `yaml:"token"`
	GitHub   string `yaml:"github"`
	GitLab   string `yaml:"gitlab"`
	Standard string `yaml:"standard"`
}

type verifier struct {
	// wants tells a sender that was refused what to send.
	wants   string
	accepts func(secret string, r *http.Request, body []byte) bool
}

// credentialHeaders are hidden from expressions, so that no mapping stores one.
var credentialHeaders = []string{
	"authorization", "proxy-authorization", "cookie", "x-api-key", "x-gitlab-token", "x-hub-signature", "x-hub-signature-256",
	"webhook-signature",
}

func (s *Source) chooseVerifier(config Verify) error {
	for _, way := range []struct {
		secret string
		verifier
	}{
		{config.Bearer, verifier{`its token, as "Authorization: Bearer TOKEN"`, hasBearer}},
		{config.Token, verifier{"its token, as ?token=TOKEN", hasQueryToken}},
		{config.GitHub, verifier{"the body's signature in X-Hub-Signature-256", hasGitHubSignature}},
		{config.GitLab, verifier{"its token in X-Gitlab-Token", hasGitLabToken}},
		{config.Standard, verifier{"a Standard Webhooks signature, made within five minutes", hasStandardSignature}},
	} {
		secret := strings.TrimSpace(way.secret)
		if secret == "" {
			continue
		}
		if s.secret != "" {
			return &ConfigError{"verify", errors.New("give only one way to verify")}
		}
		s.secret = secret
		s.verify = way.verifier
	}
	if s.secret == "" {
		return &ConfigError{"verify", errors.New("a source needs one of bearer, token, github, gitlab and standard, with a secret")}
	}
	if _, err := envelope.NewSigner(s.secret); err != nil && config.Standard != "" {
		return &ConfigError{"verify.standard", err}
	}
	return nil
}

// same compares hashes, so that timing does not tell even a secret's length.
func same(a, b string) bool {
	first := sha256.Sum256([]byte(a))
	second := sha256.Sum256([]byte(b))
	return hmac.Equal(first[:], second[:])
}

func hasBearer(secret string, r *http.Request, _ []byte) bool { return same(edge.Key(r), secret) }

func hasGitLabToken(secret string, r *http.Request, _ []byte) bool {
	return same(r.Header.Get("X-Gitlab-Token"), secret)
}

// hasQueryToken forgives a "+" that was not escaped, as in a pasted base64 token.
func hasQueryToken(secret string, r *http.Request, _ []byte) bool {
	token := r.URL.Query().Get("token")
	return same(token, secret) || same(strings.ReplaceAll(token, " ", "+"), secret)
}

func hasGitHubSignature(secret string, r *http.Request, body []byte) bool {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(body)
	return same(r.Header.Get("X-Hub-Signature-256"), "sha256="+hex.EncodeToString(mac.Sum(nil)))
}

func hasStandardSignature(secret string, r *http.Request, body []byte) bool {
	webhook, err := standardwebhooks.NewWebhook(secret)
	return err == nil && webhook.Verify(body, r.Header) == nil
}
