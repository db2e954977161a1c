package inbox

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const pageSize = 25

type listPage struct {
	*visit
	Items []*approvals.Approval
	Query url.Values
	// Next is the query of the following page, if there is one.
	Next string
	// Failures are the requests that a bulk decision did not apply to.
	Failures []failure
}

type failure struct{ ID, Why string }

func (s *server) list(v *visit, filter approvals.Filter) (*listPage, error) {
	page, err := s.Service.List(v.r.Context(), v.Actor, approvals.Query{Filter: filter, Limit: pageSize, Cursor: v.query("cursor")})
	out := &listPage{visit: v, Query: v.r.URL.Query()}
	for _, a := range page.Items {
		out.Items = append(out.Items, a.Masked())
	}
	if next := v.r.URL.Query(); page.Next != "" {
		next.Set("cursor", page.Next)
		out.Next = "?" + next.Encode()
	}
	return out, err
}

func (s *server) waiting(v *visit) error { return s.renderWaiting(v, nil) }

func (s *server) renderWaiting(v *visit, failures []failure) error {
	page, err := s.list(v, approvals.Filter{AwaitingActor: true})
	if err != nil {
		return err
	}
	v.Title, v.Tab, page.Failures = "Waiting for you", "waiting", failures
	return s.render(v, "waiting", page)
}

func (s *server) all(v *visit) (err error) {
	filter := approvals.Filter{Type: v.query("type"), Agent: v.query("agent")}
	if status := v.query("status"); status != "" {
		filter.Statuses = []approvals.Status{approvals.Status(status)}
	}
	if filter.From, filter.To, err = edge.Span(v.query("from"), v.query("to")); err != nil {
		return err
	}
	page, err := s.list(v, filter)
	if err != nil {
		return err
	}
	v.Title, v.Tab = "All requests", "all"
	return s.render(v, "all", page)
}

// decideMany binds each decision to the revision that the list showed.
func (s *server) decideMany(v *visit) error {
	verb := v.field("action")
	if err := edge.OneOf("action", verb, string(approvals.Approve), string(approvals.Reject)); err != nil {
		return err
	}
	var subjects []approvals.Subject
	for _, value := range v.r.PostForm["request"] {
		id, shown, _ := strings.Cut(value, ":")
		subjects = append(subjects, approvals.Subject{ID: id, Revision: revisionIn(shown)})
	}
	results, err := s.Service.ActOnAll(v.r.Context(), v.Actor, subjects, approvals.Action{Verb: approvals.Verb(verb), Note: v.field("note")})
	var failures []failure
	for i, result := range results {
		if result.Err != nil {
			failures = append(failures, failure{ID: subjects[i].ID, Why: s.Explain(result.Err).Message})
		}
	}
	v.Notice = fmt.Sprintf("Your answer is recorded on %d of %d.", len(results)-len(failures), len(results))
	if err != nil {
		s.refuse(v, err)
	}
	return s.renderWaiting(v, failures)
}

// revisionIn reads a form's revision. No form can say "whichever is current".
func revisionIn(text string) int {
	revision, _ := strconv.Atoi(text)
	return max(revision, 0)
}
