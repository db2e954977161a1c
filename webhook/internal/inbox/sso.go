package inbox

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
	"github.com/signoff-bot/signoff/webhook/internal/inbox/signon"
)

const (
	signOnPurpose link.Purpose = "sign-on"
	// signOnSession is short, because only the next sign-in tells Signoff that
	// the provider has locked someone out.
	signOnSession = 12 * time.Hour
)

var (
	errNoSignOn   = edge.Fail(http.StatusNotFound, "Single sign-on is not set up on this server.")
	errOnlySignOn = edge.Fail(http.StatusForbidden, "Keys and links are switched off for this inbox. Use single sign-on.")
)

// A trip is a visitor's way to the provider and back. A signed cookie holds it,
// so that any replica can finish it, and only in the browser that began it.
type trip struct {
	// seed is random, and the attempt's secrets follow from it.
	seed string
	// next is the path within the inbox that the visitor wanted.
	next string
}

func (s *server) attemptOf(t trip) signon.Attempt {
	return signon.Attempt{
		State:    s.Links.MAC("sign-on state", t.seed),
		Nonce:    s.Links.MAC("sign-on nonce", t.seed),
		Verifier: s.Links.MAC("sign-on verifier", t.seed),
	}
}

// tripCookie is named after the state, so that two tabs can sign in at once.
func (s *server) tripCookie(state string) *http.Cookie {
	return &http.Cookie{
		Name: "signoff_sso_" + s.Links.MAC("sign-on cookie", state)[:12], Path: s.root + "/sso",
		HttpOnly: true, Secure: s.Public.Scheme == "https", SameSite: http.SameSiteLaxMode,
	}
}

func (s *server) startSignOn(v *visit) error {
	if s.provider == nil {
		return errNoSignOn
	}
	t := trip{seed: rand.Text(), next: v.next()}
	attempt := s.attemptOf(t)
	address, err := s.provider.LoginURL(v.r.Context(), attempt)
	if err != nil {
		return s.refuseSignOn(v, t, err)
	}
	cookie := s.tripCookie(attempt.State)
	cookie.Value = s.Links.Sign(signOnPurpose, link.Claims{Nonce: t.seed}, link.SignInLifetime) + "~" + url.QueryEscape(t.next)
	cookie.MaxAge = int(link.SignInLifetime.Seconds())
	http.SetCookie(v.w, cookie)
	http.Redirect(v.w, v.r, address, http.StatusSeeOther)
	return nil
}

// endTrip returns the trip that the state in the query belongs to, and drops its cookie.
func (s *server) endTrip(v *visit) (trip, error) {
	const errUnknown = signon.Refusal("this sign-in was not started in this browser, or its state is wrong")
	dropped := s.tripCookie(v.query("state"))
	cookie, err := v.r.Cookie(dropped.Name)
	if err != nil {
		return trip{}, errUnknown
	}
	dropped.MaxAge = -1
	http.SetCookie(v.w, dropped)

	token, escaped, _ := strings.Cut(cookie.Value, "~")
	next, _ := url.QueryUnescape(escaped) // What is unreadable leads to the first page.
	claims, err := s.Links.Verify(signOnPurpose, token)
	t := trip{seed: claims.Nonce, next: withinInbox(next)}
	switch {
	case errors.Is(err, link.ErrExpired):
		return t, signon.Refusal("this sign-in took too long")
	case err != nil || s.attemptOf(t).State != v.query("state"):
		return t, errUnknown
	}
	return t, nil
}

func (s *server) finishSignOn(v *visit) error {
	if s.provider == nil {
		return errNoSignOn
	}
	t, err := s.endTrip(v)
	if err != nil {
		return s.refuseSignOn(v, t, err)
	}
	person, err := s.identify(v, t)
	if err != nil {
		return s.refuseSignOn(v, t, err)
	}
	first, err := s.usedLinks.In(person.Org).Add(v.r.Context(), t.seed, true)
	if err != nil {
		return err
	}
	if !first {
		return s.refuseSignOn(v, t, signon.Refusal("this sign-in was used already"))
	}
	s.Log.Info("signed in through the provider", "person", person.ID)
	s.StartSession(v.w, link.Claims{Person: person.ID, Identity: s.identityOf(person)}, signOnSession)
	return s.redirect(v, t.next)
}

func (s *server) identify(v *visit, t trip) (*approvals.Person, error) {
	if issuer := v.query("iss"); issuer != "" && issuer != s.signOn.Issuer {
		return nil, signon.Refusal("the answer came from another issuer")
	}
	if code := v.query("error"); code != "" {
		return nil, signon.Refusal(fmt.Sprintf("the provider answered %.60q", code) + describe(v.query("error_description")))
	}
	identity, err := s.provider.Identify(v.r.Context(), s.attemptOf(t), v.query("code"))
	if err != nil {
		return nil, err
	}
	return identity.Person(s.Service.Directory())
}

func describe(description string) string {
	if description == "" {
		return ""
	}
	return fmt.Sprintf(" (%.300s)", description)
}

// refuseSignOn shows the sign-in page again, with why and whom to ask.
func (s *server) refuseSignOn(v *visit, t trip, err error) error {
	s.Log.Warn("refused a sign-on", "error", err)
	contact := cmp.Or(s.signOn.Contact, "the admin who runs Signoff for you")
	if refusal, ok := errors.AsType[signon.Refusal](err); ok {
		s.refuse(v, edge.Fail(http.StatusForbidden, "You are not signed in, because %s. If that is wrong, ask %s.", refusal, contact))
	} else {
		const text = "You are not signed in, because the sign-on provider cannot be reached or does not accept Signoff. " +
			"Try again, or ask %s."
		s.refuse(v, edge.Fail(http.StatusBadGateway, text, contact))
	}
	return s.renderSignIn(v, signInPage{Next: t.next})
}

// identityOf changes with whatever the provider's word was matched against.
func (s *server) identityOf(p *approvals.Person) string {
	return s.Links.MAC("identity", s.signOn.Issuer+"\x00"+cmp.Or(p.Accounts[signon.Account], p.Accounts[approvals.ChannelEmail]))
}

// admits ends a session whose way of signing in would no longer work.
func (s *server) admits(p *approvals.Person, session link.Claims) bool {
	if session.Identity == "" {
		return !s.signOn.Only
	}
	return session.Identity == s.identityOf(p)
}
