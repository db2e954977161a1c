package email_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/email"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

func configOf(t *testing.T, section string) (config email.Config) {
	t.Helper()
	require.NoError(t, yaml.Unmarshal([]byte(section), &config))
	return config
}

func openAt(t *testing.T, publicURL, section string) *email.Notifier {
	t.Helper()
	config := configOf(t, section)
	require.NoError(t, config.Validate())
	return email.New(config, notifiers.Env{Links: link.NewSigner(publicURL, "secret", time.Now, func(string) string { return "" })})
}

func open(t *testing.T, section string) *email.Notifier {
	t.Helper()
	return openAt(t, "https://signoff.example.com", section)
}

func message(content approvals.Content) notifiers.Message {
	a := &approvals.Approval{Content: content, Status: approvals.StatusPending, Revision: 1, Rule: approvals.Rule{Quorum: 1}}
	card := notifiers.NewCard(a, "https://signoff.example.com/inbox")
	return notifiers.Message{To: approvals.Recipient{Address: "ana@example.com", Person: "ana"}, Card: card, Key: approvals.NewCode()}
}

func post(t *testing.T, n *email.Notifier) error {
	_, err := n.Post(t.Context(), message(approvals.Content{Title: "Deploy"}))
	return err
}

// sent returns the mail that m becomes.
func sent(t *testing.T, m notifiers.Message) fake.Message {
	t.Helper()
	server := emailtest.New(t, "none")
	_, err := open(t, server.Section()).Post(t.Context(), m)
	require.NoError(t, err)
	return server.Messages("")[0]
}

func TestTheGreetingIsAFullNameOrAnAddress(t *testing.T) {
	server := emailtest.New(t, "none")
	for _, public := range []string{"https://signoff.example.com", "http://signoff:8080", "http://127.0.0.1:8080"} {
		assert.NoError(t, post(t, openAt(t, public, server.Section())), public)
	}
}

func TestLoginIsUsedWhereExchangeOffersIt(t *testing.T) {
	for _, security := range []string{"starttls", "tls", "none"} {
		server := emailtest.New(t, security)
		server.Offer("GSSAPI", "NTLM", "LOGIN")
		assert.NoError(t, post(t, open(t, server.Section())), security)
	}
}

func TestAnAcceptedMailIsSentThoughTheServerHangsUp(t *testing.T) {
	server := emailtest.New(t, "none")
	server.HangUp()
	assert.NoError(t, post(t, open(t, server.Section())))
	assert.Len(t, server.Messages(""), 1)
}

func TestTheFirstMailRefersToItsOwnID(t *testing.T) {
	server := emailtest.New(t, "none")
	require.NoError(t, post(t, open(t, server.Section())))
	first := server.Messages("")[0]
	assert.Equal(t, first.ID, server.References(first))
	assert.Empty(t, first.Parent)
}

func TestAtMostThreeConnectionsAreOpen(t *testing.T) {
	server := emailtest.New(t, "none")
	notifier := open(t, server.Section())
	var sending sync.WaitGroup
	for range 40 {
		sending.Go(func() { assert.NoError(t, post(t, notifier)) })
	}
	sending.Wait()
	assert.LessOrEqual(t, server.Busiest(), 3)
}

func TestLinesAndIndentsNeedNoWhiteSpaceStyle(t *testing.T) {
	html := sent(t, message(approvals.Content{Title: "t", Description: "one\n  two  <b>"})).Key
	assert.Contains(t, html, "one<br>&nbsp; two&nbsp; &lt;b&gt;")
}

func TestALongValueBreaksWithStylesThatGmailKeeps(t *testing.T) {
	html := sent(t, message(approvals.Content{Title: "t", Description: strings.Repeat("x", 500)})).Key
	assert.Contains(t, html, "table-layout:fixed")
	assert.Contains(t, html, "word-break:break-word")
}

func withOAuth(t *testing.T) *emailtest.Server {
	t.Helper()
	server := emailtest.New(t, "starttls")
	server.Offer("LOGIN", "XOAUTH2")
	return server
}

func TestOneOAuthTokenServesManyMails(t *testing.T) {
	server := withOAuth(t)
	notifier := open(t, server.OAuthSection())
	for range 3 {
		require.NoError(t, post(t, notifier))
	}
	assert.Equal(t, 1, server.Tokens())
}

func TestARevokedOAuthTokenIsReplaced(t *testing.T) {
	server := withOAuth(t)
	notifier := open(t, server.OAuthSection())
	require.NoError(t, post(t, notifier))
	server.RevokeToken()
	assert.NoError(t, post(t, notifier))
}

func TestAWrongClientSecretIsPermanentAndNotShown(t *testing.T) {
	err := post(t, open(t, strings.Replace(withOAuth(t).OAuthSection(), "secret-of-the-", "secret-of-the-wrong-", 1)))
	require.ErrorContains(t, err, "invalid_client")
	assert.True(t, approvals.IsPermanent(err))
	assert.NotContains(t, err.Error(), "secret-of-the-")
}

func TestAnOutageOfTheTokenServerIsRetried(t *testing.T) {
	server := withOAuth(t)
	server.Fail(func(string, string) fake.Fault { return fake.Fault{Status: http.StatusServiceUnavailable} })
	err := post(t, open(t, server.OAuthSection()))
	require.ErrorContains(t, err, "503")
	assert.False(t, approvals.IsPermanent(err))
}

func TestAnIncompleteOAuthSectionNamesWhatItLacks(t *testing.T) {
	const server = "host: h, from: a@example.com, "
	for section, want := range map[string]string{
		`oauth: {tenant_id: t, client_id: c}`:                                   "client_secret",
		`oauth: {client_id: c, client_secret: s}`:                               "tenant_id or token_url",
		`password: p, oauth: {tenant_id: t, client_id: c, client_secret: s}`:    "not both",
		`oauth: {token_url: login.example.com, client_id: c, client_secret: s}`: "token_url",
	} {
		assert.ErrorContains(t, configOf(t, "{"+server+section+"}").Validate(), want)
	}
}
