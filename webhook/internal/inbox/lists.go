package inbox

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const pageSize = 25

type listPage struct {
	*visit
	items []*approvals.Approval
	Query url.Values
	// Next is the query of the following page, if there is one.
	Next string
	// Failures are the requests that a bulk decision did not apply to.
	Failures []failure
	// Away and Grants are set on the waiting page: both explain what is not on it.
	Away   absence
	Grants int
}

type failure struct{ ID, Why string }

// A row is a request as a list shows it.
type row struct {
	*notifiers.Card
	Votes, Quorum int
	// Calls is the target that approval calls, which a bulk decision must show too.
	Calls string
}

func rowOf(a *approvals.Approval) row {
	return row{Card: notifiers.NewCard(a, ""), Votes: a.Tally.Count, Quorum: a.Rule.Quorum, Calls: a.Effect.Target}
}

// Rows lays the page's requests out, which an unchanged page never needs.
func (p *listPage) Rows() []row {
	rows := make([]row, len(p.items))
	for i, a := range p.items {
		rows[i] = rowOf(a)
	}
	return rows
}

// summaries follows cursors until it has as many as q asks for, or all there are:
// the service may cut a page short, even to nothing.
func (s *server) summaries(v *visit, q approvals.Query) (items []*approvals.Approval, next string, err error) {
	q.Summaries = true
	for wanted := q.Limit; ; {
		page, err := s.Service.List(v.r.Context(), v.Actor, q)
		if err != nil {
			return nil, "", err
		}
		items = append(items, page.Items...)
		if len(items) == wanted || page.Next == "" {
			return items, page.Next, nil
		}
		q.Cursor = page.Next
		q.Limit = wanted - len(items)
	}
}

func (s *server) list(v *visit, filter approvals.Filter) (*listPage, error) {
	items, next, err := s.summaries(v, approvals.Query{Filter: filter, Limit: pageSize, Cursor: v.query("cursor")})
	if err != nil {
		return nil, err
	}
	page := &listPage{visit: v, items: items, Query: v.r.URL.Query()}
	if next != "" {
		query := v.r.URL.Query()
		query.Set("cursor", next)
		page.Next = "?" + query.Encode()
	}
	return page, nil
}

func (p *listPage) state() []string {
	state := []string{p.Next}
	for _, a := range p.items {
		state = append(state, a.ID, strconv.Itoa(a.Version), strconv.Itoa(a.Tally.Count))
	}
	return state
}

// nextRequest returns the first on the visitor's list other than current, or nil.
func (s *server) nextRequest(v *visit, current string) (*row, error) {
	items, _, err := s.summaries(v, approvals.Query{Filter: approvals.Filter{AwaitingActor: true}, Limit: 2})
	for _, a := range items {
		if a.ID != current {
			return new(rowOf(a)), nil
		}
	}
	return nil, err
}

func (s *server) waiting(v *visit) error { return s.renderWaiting(v, nil) }

func (s *server) renderWaiting(v *visit, failures []failure) error {
	page, err := s.list(v, approvals.Filter{AwaitingActor: true})
	if err != nil || v.unchanged(page.state()) {
		return err
	}
	page.Failures = failures
	if !v.polling() {
		if err := s.addReminders(page); err != nil {
			return err
		}
	}
	v.Title, v.Tab = "Waiting for you", "waiting"
	return s.render(v, "waiting", page)
}

func (s *server) addReminders(page *listPage) error {
	away, awayErr := s.absenceOf(page.visit)
	grants, grantsErr := s.Service.Grants(page.r.Context(), page.Actor)
	page.Away = away
	page.Grants = len(grants)
	return cmp.Or(awayErr, grantsErr)
}

func (s *server) all(v *visit) error {
	from, to, err := edge.Span(v.query("from"), v.query("to"))
	if err != nil {
		return err
	}
	filter := approvals.Filter{
		Type: v.query("type"), Agent: v.query("agent"), Issue: v.query("issue"), Search: v.Search(), From: from, To: to,
	}
	if status := v.query("status"); status != "" {
		filter.Statuses = []approvals.Status{approvals.Status(status)}
	}
	page, err := s.list(v, filter)
	if err != nil {
		return err
	}
	// A search is too costly to repeat, so its page does not keep itself current.
	if v.Search() == "" && v.unchanged(page.state()) {
		return nil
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
	action := approvals.Action{Verb: approvals.Verb(verb), Note: v.field("note")}
	results, err := s.Service.ActOnAll(v.r.Context(), v.Actor, subjects, action)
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
