package teams

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const connectorScope = "https://api.botframework.com/.default"

type accessToken struct {
	value   string
	renewAt time.Time
}

// tokenSource keeps the token with which the bot calls the connector.
type tokenSource struct {
	config Config
	client *http.Client
	now    func() time.Time

	current atomic.Pointer[accessToken]
	// fetching has a burst of sends share one new token.
	fetching *semaphore.Weighted
}

func newTokenSource(config Config, client *http.Client, now func() time.Time) *tokenSource {
	return &tokenSource{config: config, client: client, now: now, fetching: semaphore.NewWeighted(1)}
}

func (s *tokenSource) get(ctx context.Context) (*accessToken, error) {
	if err := s.fetching.Acquire(ctx, 1); err != nil {
		return nil, notifiers.Unreachable(err)
	}
	defer s.fetching.Release(1)
	if token := s.current.Load(); token != nil && s.now().Before(token.renewAt) {
		return token, nil
	}
	token, err := s.fetch(ctx)
	if err != nil {
		return nil, fmt.Errorf("cannot get a token from Microsoft: %w", err)
	}
	s.current.Store(token)
	return token, nil
}

// discard forgets a token that was refused, unless it has been replaced.
func (s *tokenSource) discard(token *accessToken) { s.current.CompareAndSwap(token, nil) }

type tokenAnswer struct {
	AccessToken string      `json:"access_token"`
	ExpiresIn   json.Number `json:"expires_in"`
	ErrorCodes  []int       `json:"error_codes"`
}

func (s *tokenSource) fetch(ctx context.Context) (*accessToken, error) {
	form := url.Values{
		"grant_type":    {"client_credentials"},
		"client_id":     {s.config.AppID},
		"client_secret": {s.config.AppSecret},
		"scope":         {connectorScope},
	}
	login := strings.TrimRight(cmp.Or(s.config.LoginURL, defaultLoginURL), "/")
	endpoint := login + "/" + url.PathEscape(s.config.TenantID) + "/oauth2/v2.0/token"
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, approvals.Permanent(notifiers.Unreachable(err))
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	asked := s.now()
	response, err := notifiers.Send(s.client, request, s.config.AppSecret)
	if err != nil {
		return nil, err
	}
	var answer tokenAnswer
	_ = json.Unmarshal(response.Body, &answer) // What is not JSON holds no token.
	if !response.OK() {
		refused := loginRefusal(response.Status, answer.ErrorCodes)
		return nil, notifiers.ByStatus(refused, response.Status, notifiers.RetryAfter(response.Header))
	}
	if answer.AccessToken == "" {
		return nil, errors.New("its answer holds none")
	}
	seconds, _ := answer.ExpiresIn.Int64() // With no lifetime, the token is used once.
	lifetime := time.Duration(seconds) * time.Second
	return &accessToken{value: answer.AccessToken, renewAt: asked.Add(lifetime - lifetime/10)}, nil
}

// loginAdvice is by Entra's AADSTS code.
var loginAdvice = map[int]string{
	7000215: "app_secret is wrong; it is the secret's value, not its id",
	7000222: "app_secret has expired",
	700016:  "the tenant has no app with this app_id",
	90002:   "there is no tenant with this tenant_id",
	900023:  "there is no tenant with this tenant_id",
}

// loginRefusal leaves out Entra's own words, which can repeat what was sent.
func loginRefusal(status int, codes []int) error {
	const checkAll = "check app_id, app_secret and tenant_id"
	switch {
	case len(codes) > 0:
		return fmt.Errorf("%s (AADSTS%d)", cmp.Or(loginAdvice[codes[0]], checkAll), codes[0])
	case status == http.StatusBadRequest || status == http.StatusUnauthorized:
		return fmt.Errorf("it answered %d, so %s", status, checkAll)
	}
	return fmt.Errorf("it answered %d", status)
}
