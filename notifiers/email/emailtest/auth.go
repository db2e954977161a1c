package emailtest

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// The OAuth client that the server gives tokens to.
const (
	ClientID     = "client-of-signoff"
	ClientSecret = "client-secret-of-the-test-smtp-server"
)

// Offer sets the ways to sign in that the server lists. Of them PLAIN, LOGIN
// and XOAUTH2 work, and the others fail as NTLM does for a cloud account.
func (s *Server) Offer(mechanisms ...string) { s.Update(func() { s.mechanisms = mechanisms }) }

// OAuthSection is [Server.Section] with client credentials in place of the password.
func (s *Server) OAuthSection() string {
	oauth := fmt.Sprintf(`oauth: {token_url: "%s/token", client_id: %s, client_secret: %s, scope: smtp}`, s.URL, ClientID, ClientSecret)
	return strings.Replace(s.Section(), "password: "+Password, oauth, 1)
}

// Tokens counts those that were issued. Only the last one is good.
func (s *Server) Tokens() (count int) {
	s.Update(func() { count = s.tokens })
	return count
}

// RevokeToken ends the last token before its time.
func (s *Server) RevokeToken() { s.Update(func() { s.tokens++ }) }

func token(serial int) string { return "token-of-the-test-smtp-server-" + strconv.Itoa(serial) }

func (s *Server) issueToken(c *fake.Call) {
	switch {
	case c.Fails("token", ""):
	case c.FormValue("client_id") != ClientID || c.FormValue("client_secret") != ClientSecret:
		echo := "Not " + c.FormValue("client_secret")
		c.Answer(http.StatusUnauthorized, fake.Object{"error": "invalid_client", "error_description": echo})
	case c.FormValue("grant_type") != "client_credentials" || c.FormValue("scope") != "smtp":
		c.Answer(http.StatusBadRequest, fake.Object{"error": "invalid_request"})
	default:
		s.Update(func() { s.tokens++ })
		c.Answer(http.StatusOK, fake.Object{"access_token": token(s.Tokens()), "token_type": "Bearer", "expires_in": 3599})
	}
}

func (s *session) AuthMechanisms() (mechanisms []string) {
	s.server.Update(func() { mechanisms = s.server.mechanisms })
	return mechanisms
}

func (s *session) Auth(mechanism string) (sasl.Server, error) {
	switch mechanism {
	case sasl.Plain:
		return sasl.NewPlainServer(func(_, username, password string) error {
			return s.admit(username == Username && password == Password)
		}), nil
	case sasl.Login:
		return &dialogue{questions: []string{"Username:", "Password:"}, judge: func(answers []string) error {
			return s.admit(answers[0] == Username && answers[1] == Password)
		}}, nil
	case "XOAUTH2":
		return &dialogue{questions: []string{""}, judge: func(answers []string) error {
			return s.admit(answers[0] == "user="+Username+"\x01auth=Bearer "+token(s.server.Tokens())+"\x01\x01")
		}}, nil
	}
	return nil, smtp.ErrAuthFailed
}

func (s *session) admit(known bool) error {
	s.known = known
	if !known {
		return smtp.ErrAuthFailed
	}
	return nil
}

// dialogue is a mechanism that asks its questions, and then judges the answers.
type dialogue struct {
	questions, answers []string
	judge              func(answers []string) error
}

func (d *dialogue) Next(response []byte) (challenge []byte, done bool, err error) {
	if response != nil {
		d.answers = append(d.answers, string(response))
	}
	if len(d.answers) < len(d.questions) {
		return []byte(d.questions[len(d.answers)]), false, nil
	}
	return nil, true, d.judge(d.answers)
}
