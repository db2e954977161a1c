package inbox

import (
	"cmp"
	"net/http"
	"regexp"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type signInPage struct {
	*visit
	// Name is who a link signs in, and is empty where a key is asked for.
	Name string
	// Next is the path within the inbox that the visitor wants.
	Next string
	// Provider is the sign-on button's name for it, if there is one.
	Provider string
	Keys     bool
}

func (s *server) renderSignIn(v *visit, page signInPage) error {
	v.Title = "Sign in"
	page.visit = v
	page.Keys = !s.signOn.Only
	if s.provider != nil {
		page.Provider = cmp.Or(s.signOn.Name, "single sign-on")
	}
	return s.render(v, "login", page)
}

func (s *server) askForKey(v *visit) error { return s.renderSignIn(v, signInPage{Next: v.next()}) }

// unlessSwitchedOff guards a way of signing in other than single sign-on.
func (s *server) unlessSwitchedOff(page func(*visit) error) func(*visit) error {
	if !s.signOn.Only {
		return page
	}
	return func(v *visit) error {
		s.refuse(v, errOnlySignOn)
		return s.askForKey(v)
	}
}

// inboxPath matches what may follow the inbox's root, so that "next" cannot lead elsewhere.
var inboxPath = regexp.MustCompile(`^(?:/[\w-]+)*(?:\?[\w=&%+.-]*)?$`)

// withinInbox returns path, or "" for the first page if path is unfit to return to.
func withinInbox(path string) string {
	const longest = 1000 // It may have to fit a cookie.
	if len(path) > longest {
		return ""
	}
	return inboxPath.FindString(path)
}

func (v *visit) next() string { return withinInbox(v.query("next")) }

func (s *server) signInWithKey(v *visit) error {
	actor, err := s.Service.Authenticate(v.r.Context(), strings.TrimSpace(v.field("key")), via)
	if err == nil && actor.Kind != approvals.ActorPerson {
		err = edge.ErrNotAPerson
	}
	if err != nil {
		s.refuse(v, err)
		return s.askForKey(v)
	}
	s.SignIn(v.w, actor.ID)
	return s.redirect(v, v.next())
}

// holder returns whom the token in the path was made for.
func (s *server) holder(v *visit, purpose link.Purpose) (*approvals.Person, link.Claims, error) {
	claims, err := s.Links.Verify(purpose, edge.Param(v.r, "token"))
	person := s.Service.Directory().Person(claims.Person)
	if err == nil && person == nil {
		err = link.ErrInvalid
	}
	if err != nil {
		return nil, claims, edge.Fail(http.StatusForbidden, "Nothing was done, because %v.", err)
	}
	return person, claims, nil
}

// offerSignIn only shows a button, because previews and scanners open links too.
func (s *server) offerSignIn(v *visit) error {
	person, _, err := s.holder(v, link.SignIn)
	if err != nil {
		return err
	}
	return s.renderSignIn(v, signInPage{Name: person.Actor(via).String()})
}

func (s *server) signInWithLink(v *visit) error {
	person, claims, err := s.holder(v, link.SignIn)
	if err != nil {
		return err
	}
	first, err := s.usedLinks.In(person.Org).Add(v.r.Context(), claims.Nonce, true)
	if err != nil {
		return err
	}
	if !first {
		return edge.Fail(http.StatusForbidden, "This link has been used. Get another from signoff login, or with login in chat.")
	}
	s.SignIn(v.w, person.ID)
	return s.redirect(v, "")
}

func (s *server) signOut(v *visit) error {
	if err := s.SignOut(v.w, v.r, v.Session); err != nil {
		return err
	}
	return s.redirect(v, "/login?done=logout")
}

// linked serves a page to the holder of a link from a mail. It starts no session.
func (s *server) linked(page func(*visit) error) func(*visit) error {
	return func(v *visit) error {
		person, claims, err := s.holder(v, link.Decide)
		if err != nil {
			return err
		}
		if s.signOn.Only && v.r.Method == http.MethodPost {
			return errOnlySignOn
		}
		if s.signOn.Only {
			return s.redirect(v, "/requests/"+claims.Approval)
		}
		if session, err := s.Session(v.r, via); err == nil && session.Actor.ID != person.ID {
			return edge.Fail(http.StatusForbidden, "This link was sent to someone else, and you are signed in as %s.", session.Actor)
		}
		v.Actor, v.link = person.Actor(approvals.ChannelEmail), &claims
		return page(v)
	}
}
