// Package inbox is the web inbox: server-rendered pages that work without
// scripts, and the pages behind the links in mail.
package inbox

import (
	"bytes"
	"crypto/hmac"
	"embed"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
	"github.com/signoff-bot/signoff/webhook/internal/inbox/signon"
)

const (
	via = "inbox"
	// formLimit lets the largest payload through once it is percent-encoded.
	formLimit = 4 * approvals.MaxBodyBytes
	policy    = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)

//go:embed templates assets
var files embed.FS

type server struct {
	*edge.Edge
	// root is the inbox's path as browsers see it.
	root      string
	templates *template.Template
	usedLinks approvals.Table[bool]
	signOn    signon.Config
	// provider is nil unless sign-on is set up.
	provider *signon.Provider
}

// Mount adds the routes to r.
func Mount(r chi.Router, e *edge.Edge, signOn signon.Config) {
	s := &server{Edge: e, root: e.Public.Path + "/inbox", signOn: signOn}
	if signOn.Issuer != "" {
		s.provider = signon.New(signOn, e.Links.Base())
	}
	e.Admits = s.admits
	s.usedLinks = approvals.NewTable[bool](e.Service, "used-link", link.SignInLifetime)
	s.templates = template.Must(template.New("").Funcs(s.functions()).ParseFS(files, "templates/*"))

	r.Get("/", http.RedirectHandler(s.root, http.StatusFound).ServeHTTP)
	r.Get("/inbox/assets/{file}", http.StripPrefix("/inbox", http.FileServerFS(files)).ServeHTTP)
	route := func(path string, get, post http.HandlerFunc) {
		if get != nil {
			r.Get(path, get)
			r.Head(path, get)
		}
		if post != nil {
			r.Post(path, post)
		}
	}
	route("/inbox", s.signedIn(s.waiting), s.signedIn(s.decideMany))
	route("/inbox/all", s.signedIn(s.all), nil)
	route(link.ApprovalPath+"{id}", s.signedIn(s.showRequest), s.signedIn(s.answerRequest))
	route("/inbox/stats", s.signedIn(s.stats), nil)
	route("/inbox/settings", s.signedIn(s.settings), s.signedIn(s.saveSettings))
	route("/inbox/away", nil, s.signedIn(s.setAway))
	route("/inbox/grants", s.signedIn(s.grants), s.signedIn(s.revokeGrant))
	route("/inbox/logout", nil, s.signedIn(s.signOut))
	route("/inbox/login", s.open(s.askForKey), s.open(s.unlessSwitchedOff(s.signInWithKey)))
	route("/inbox/sso", s.open(s.startSignOn), nil)
	route(signon.CallbackPath, s.open(s.finishSignOn), nil)
	route(link.SignInPath+"{token}", s.open(s.unlessSwitchedOff(s.offerSignIn)), s.open(s.unlessSwitchedOff(s.signInWithLink)))
	route(link.DecidePath+"{token}", s.open(s.linked(s.showRequest)), s.open(s.linked(s.answerRequest)))
}

// A visit is one request for a page, and what every page knows.
type visit struct {
	w http.ResponseWriter
	r *http.Request

	// Session has no CSRF for a visitor who came by a link in a mail.
	edge.Session
	// link is set for such a visitor, and names all that they may touch.
	link *link.Claims

	Title, Tab string
	// Tag names the state that the page shows, if it keeps itself current.
	Tag           string
	Notice, Error string
	status        int
}

// field returns a value of the posted form, with plain line ends.
func (v *visit) field(name string) string {
	return strings.ReplaceAll(v.r.PostForm.Get(name), "\r\n", "\n")
}

func (v *visit) query(name string) string { return strings.TrimSpace(v.r.URL.Query().Get(name)) }

// Search is what the search box holds.
func (v *visit) Search() string { return v.query("q") }

// open serves a page to anyone.
func (s *server) open(page func(*visit) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("X-Robots-Tag", "noindex")
		v := &visit{w: w, r: r, status: http.StatusOK}
		v.Notice = notices[v.query("done")]
		r.Body = http.MaxBytesReader(w, r.Body, formLimit)
		err := s.CheckOrigin(r)
		if err == nil && r.ParseForm() != nil {
			err = edge.Fail(http.StatusBadRequest, "The form was unreadable, or over the limit of 4 MiB.")
		}
		if err == nil {
			err = page(v)
		}
		if err != nil {
			s.refuse(v, err)
			v.Title = http.StatusText(v.status)
			if err := s.render(v, "error", v); err != nil {
				s.Log.Error("cannot render a page", "error", err)
			}
		}
	}
}

// signedIn serves a page to someone with a session.
func (s *server) signedIn(page func(*visit) error) http.HandlerFunc {
	return s.open(func(v *visit) (err error) {
		posted := v.r.Method == http.MethodPost
		v.Session, err = s.Session(v.r, via)
		switch {
		case err != nil && !posted && s.Explain(err).Status == http.StatusUnauthorized:
			return s.redirect(v, "/login?next="+url.QueryEscape(strings.TrimPrefix(v.r.URL.RequestURI(), "/inbox")))
		case err != nil:
			return err
		case posted && !hmac.Equal([]byte(v.field("csrf")), []byte(v.CSRF)):
			return edge.Fail(http.StatusForbidden,
				"That form is not from this session, so nothing was done. Go back, reload and try again.")
		}
		return page(v)
	})
}

// refuse has the page that follows show why something was not done.
func (s *server) refuse(v *visit, err error) {
	failure := s.Explain(err)
	v.status = failure.Status
	v.Error = failure.Message
	v.Notice = ""
}

// redirect leads to a path within the inbox.
func (s *server) redirect(v *visit, path string) error {
	http.Redirect(v.w, v.r, s.root+path, http.StatusSeeOther)
	return nil
}

func (s *server) render(v *visit, name string, data any) error {
	var page bytes.Buffer
	if err := s.templates.ExecuteTemplate(&page, name+".html", data); err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(v.status)
	_, _ = page.WriteTo(v.w) // The visitor has gone if this fails.
	return nil
}

// notices are chosen by a word in the URL, so that a link cannot put its own
// text on a page.
var notices = map[string]string{
	"approve":          "Your approval is recorded.",
	"remember":         "Your approval is recorded, with your wish to have it remembered.",
	"edit":             "Your edit is recorded.",
	"reject":           "Your rejection is recorded.",
	"request-revision": "Your request for changes is recorded.",
	"comment":          "Your comment is added.",
	"escalate":         "The request is escalated.",
	"cancel":           "The request is cancelled.",
	"retry":            "The delivery is being tried again.",
	"settings":         "Your settings are saved.",
	"revoke":           "That approval is no longer remembered.",
	"away":             "You are away.",
	"back":             "Welcome back.",
	"logout":           "You are signed out.",
}
