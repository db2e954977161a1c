package email

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// OAuth is a client's credentials, for XOAUTH2.
type OAuth struct {
	ClientID     string `yaml:"client_id"`
	ClientSecret string `yaml:"client_secret"`
	// TenantID stands for Microsoft 365's TokenURL.
	TenantID string `yaml:"tenant_id"`
	TokenURL string `yaml:"token_url"`
	// Scope is Microsoft 365's if it is blank.
	Scope string `yaml:"scope"`
}

func (o OAuth) isSet() bool { return o != OAuth{} }

func (o OAuth) validate() error {
	switch {
	case !o.isSet():
		return nil
	case o.ClientID == "" || o.ClientSecret == "":
		return errors.New("oauth needs client_id and client_secret")
	case o.TenantID == "" && o.TokenURL == "":
		return errors.New("oauth needs tenant_id or token_url")
	}
	return notifiers.CheckURL("oauth.token_url", o.TokenURL)
}

// tokens gets access tokens, and keeps the last until shortly before it expires.
type tokens struct {
	config clientcredentials.Config
	client *http.Client
	last   atomic.Pointer[oauth2.Token]
}

func newTokens(o OAuth) *tokens {
	return &tokens{client: notifiers.NewHTTPClient(), config: clientcredentials.Config{
		ClientID: o.ClientID, ClientSecret: o.ClientSecret, AuthStyle: oauth2.AuthStyleInParams,
		TokenURL: cmp.Or(o.TokenURL, "https://login.microsoftonline.com/"+url.PathEscape(o.TenantID)+"/oauth2/v2.0/token"),
		Scopes:   strings.Fields(cmp.Or(o.Scope, "https://outlook.office365.com/.default")),
	}}
}

// get also reports whether the token is one that was kept.
func (t *tokens) get(ctx context.Context) (token string, kept bool, err error) {
	if last := t.last.Load(); last.Valid() {
		return last.AccessToken, true, nil
	}
	fresh, err := t.config.Token(context.WithValue(ctx, oauth2.HTTPClient, t.client))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		status := refusal.Response.StatusCode
		reason := mask.Known(refusal.ErrorCode+" "+refusal.ErrorDescription, t.config.ClientSecret)
		err = fmt.Errorf("the OAuth server answered %d %s", status, strings.TrimSpace(reason))
		return "", false, notifiers.ByStatus(err, status, notifiers.RetryAfter(refusal.Response.Header))
	}
	if err != nil {
		return "", false, approvals.RetryAfter(fmt.Errorf("no OAuth token: %w", notifiers.Unreachable(err, t.config.ClientSecret)), 0)
	}
	t.last.Store(fresh)
	return fresh.AccessToken, false, nil
}

func (t *tokens) forget() { t.last.Store(nil) }
