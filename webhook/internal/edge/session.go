package edge

import (
	"crypto/rand"
	"net/http"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
)

const (
	sessionCookie   = "signoff_session"
	sessionLifetime = 7 * 24 * time.Hour
)

var errSignedOut = Fail(http.StatusUnauthorized, "You are not signed in.")

// ErrNotAPerson refuses to sign an agent in.
var ErrNotAPerson = Fail(http.StatusForbidden, "That is an agent's key. Only a person can sign in.")

// Session is a person who is signed in to the inbox.
type Session struct {
	Actor approvals.Actor
	// CSRF goes into each form, and must come back with it.
	CSRF  string
	nonce string
}

func (e *Edge) setCookie(w http.ResponseWriter, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: sessionCookie, Value: value, Path: e.Public.Path + "/", MaxAge: maxAge,
		HttpOnly: true, Secure: e.Public.Scheme == "https", SameSite: http.SameSiteLaxMode,
	})
}

// SignIn starts a session.
func (e *Edge) SignIn(w http.ResponseWriter, person string) {
	e.StartSession(w, link.Claims{Person: person}, sessionLifetime)
}

// StartSession is [Edge.SignIn] with further claims, and a lifetime that may be shorter.
func (e *Edge) StartSession(w http.ResponseWriter, claims link.Claims, lifetime time.Duration) {
	claims.Nonce = rand.Text()
	e.setCookie(w, e.Links.Sign(link.Session, claims, lifetime), int(lifetime.Seconds()))
}

// SignOut ends a session, for any copy of its cookie too.
func (e *Edge) SignOut(w http.ResponseWriter, r *http.Request, s Session) error {
	e.setCookie(w, "", -1)
	return e.signedOut.In(s.Actor.Org).Put(r.Context(), s.nonce, true)
}

// CheckOrigin refuses a request that another site had a browser make.
func (e *Edge) CheckOrigin(r *http.Request) error {
	if e.origins.Check(r) != nil {
		return Fail(http.StatusForbidden, "That came from another site, so nothing was done.")
	}
	return nil
}

// Session returns who a request's cookie says is calling.
func (e *Edge) Session(r *http.Request, via string) (Session, error) {
	if err := e.CheckOrigin(r); err != nil {
		return Session{}, err
	}
	cookie, err := r.Cookie(sessionCookie)
	if err != nil {
		return Session{}, errSignedOut
	}
	claims, err := e.Links.Verify(link.Session, cookie.Value)
	person := e.Service.Directory().Person(claims.Person)
	if err != nil || person == nil || e.Admits != nil && !e.Admits(person, claims) {
		return Session{}, errSignedOut
	}
	if _, out, err := e.signedOut.In(person.Org).Get(r.Context(), claims.Nonce); err != nil {
		return Session{}, err
	} else if out {
		return Session{}, errSignedOut
	}
	return Session{Actor: person.Actor(via), CSRF: e.Links.MAC("csrf", claims.Nonce), nonce: claims.Nonce}, nil
}
