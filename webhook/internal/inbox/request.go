package inbox

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/webhook/compat/checkpoint"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type requestPage struct {
	*visit
	Approval *approvals.Approval
	// May holds the actions on offer, by name.
	May map[string]bool

	// These are all that an open page is sent again.
	Timeline []moment
	Comments []approvals.Event
	Messages []message

	Card *notifiers.Card
	// Remembered is set while the grant that this approval made may hold.
	Remembered bool
	// Escalated is the last escalation of an open revision that gave a reason.
	Escalated *approvals.Event
	Blocks    []*block
	Revealed  bool
	Issues    []approvals.Issue
	Revisions []revision
	Editor    *editor
	// Typed is the form that was refused, so that nothing typed is lost.
	Typed url.Values
	// Decided is set just after the visitor's decision. Next is then the
	// request to turn to, if there is one.
	Decided bool
	Next    *row
}

var errOldLink = edge.Fail(http.StatusConflict,
	"This request has changed since this link was sent, so nothing was done. Use the link in the newer mail, or sign in.")

// subject is what the visit is about. A link fixes both parts, whatever a form says.
func (v *visit) subject() approvals.Subject {
	if v.link != nil {
		return approvals.Subject{ID: v.link.Approval, Revision: v.link.Revision}
	}
	return approvals.Subject{ID: edge.Param(v.r, "id"), Revision: revisionIn(v.field("revision"))}
}

// A reading is the service's Get or Summary.
type reading func(ctx context.Context, actor approvals.Actor, id string) (*approvals.Approval, error)

func (v *visit) load(read reading) (*approvals.Approval, error) {
	a, err := read(v.r.Context(), v.Actor, v.subject().ID)
	if err != nil {
		return nil, err
	}
	if v.link != nil && v.link.Revision != a.Revision {
		return nil, errOldLink
	}
	return a.Masked(), nil
}

func (s *server) showRequest(v *visit) error {
	if v.polling() && v.link == nil {
		return s.refreshRequest(v)
	}
	a, err := v.load(s.Service.Get)
	if err != nil {
		return err
	}
	return s.renderRequest(v, s.recordView(v, a), false)
}

// recordView audits the opening of a checkpoint request, as that dialect
// promises. A link in a mail does not count, because scanners open those too.
func (s *server) recordView(v *visit, a *approvals.Approval) *approvals.Approval {
	opened := v.r.Method == http.MethodGet && v.link == nil && v.query("done") == ""
	if !opened || a.Source != checkpoint.Name {
		return a
	}
	viewed, err := s.Service.Act(v.r.Context(), v.Actor, a.ID, approvals.Action{Verb: approvals.View})
	if err != nil {
		s.Log.Warn("cannot record a view", "approval", a.ID, "error", err)
		return a
	}
	return viewed.Masked()
}

// refreshRequest answers an open page with its history, if that has changed.
func (s *server) refreshRequest(v *visit) error {
	a, err := s.Service.Summary(v.r.Context(), v.Actor, v.subject().ID)
	if err != nil {
		return err
	}
	page, err := s.startPage(v, a)
	if err != nil || v.unchanged(page.state()) {
		return err
	}
	if _, err := s.addHistory(page); err != nil {
		return err
	}
	return s.render(v, "history", page)
}

// startPage reads only what it takes to tell whether a page has changed.
func (s *server) startPage(v *visit, a *approvals.Approval) (*requestPage, error) {
	deliveries, err := s.Service.Deliveries(v.r.Context(), v.Actor, a.ID)
	if err != nil {
		return nil, err
	}
	page := &requestPage{visit: v, Approval: a, May: s.offers(v, a), Typed: v.r.PostForm}
	for _, d := range deliveries {
		page.Messages = append(page.Messages, s.messageOf(a, d))
	}
	return page, nil
}

func (p *requestPage) state() []string {
	state := []string{strconv.Itoa(p.Approval.Version)}
	for _, m := range p.Messages {
		state = append(state, m.How, m.Why)
	}
	return state
}

// addHistory also returns the events, masked.
func (s *server) addHistory(page *requestPage) ([]approvals.Event, error) {
	a := page.Approval
	events, err := s.Service.Events(page.r.Context(), page.Actor, a.ID)
	if err != nil {
		return nil, err
	}
	events = events[:min(a.Version, len(events))]
	for i, e := range events {
		if a.RequestedBy(page.Actor) { // The service masks them for everyone else.
			e = e.Masked()
			events[i] = e
		}
		viewedAgain := e.Type == approvals.EventViewed && events[i-1].Type == e.Type && events[i-1].By.ID == e.By.ID
		if !viewedAgain {
			page.Timeline = append(page.Timeline, s.momentOf(a, e))
		}
		if e.Type == approvals.EventCommented {
			page.Comments = append(page.Comments, e)
		}
	}
	return events, nil
}

// renderRequest takes a masked approval, unless revealed is set.
func (s *server) renderRequest(v *visit, a *approvals.Approval, revealed bool) error {
	page, err := s.startPage(v, a)
	if err != nil || v.unchanged(page.state()) {
		return err
	}
	events, err := s.addHistory(page)
	if err != nil {
		return err
	}
	page.Revisions = revisionsIn(events)
	page.Revealed = revealed
	page.Blocks = blocksOf(&a.Content)
	page.Card = headingOf(a)
	page.Remembered = a.RememberedUntil.After(s.Service.Now())
	page.Escalated = lastEscalation(a, events)
	if page.May["edit"] {
		page.Editor = s.newEditor(v, a.Masked())
	}
	for _, id := range a.Issues {
		issue, err := s.Service.Issue(v.r.Context(), v.Actor, id)
		if err != nil {
			issue = approvals.Issue{ID: id, Title: id}
		}
		page.Issues = append(page.Issues, issue)
	}
	if v.link == nil && slices.Contains(decisions, v.query("done")) && v.Error == "" {
		page.Next, err = s.nextRequest(v, a.ID)
		page.Decided = err == nil
	}
	v.Title = page.Card.Title
	return s.render(v, "request", page)
}

// headingOf is the card of a request without its body, which a page lays out itself.
func headingOf(a *approvals.Approval) *notifiers.Card {
	heading := *a
	heading.Description, heading.Payload, heading.Evidence = "", nil, nil
	return notifiers.NewCard(&heading, "")
}

func lastEscalation(a *approvals.Approval, events []approvals.Event) *approvals.Event {
	for _, e := range slices.Backward(events) {
		if e.Type == approvals.EventEscalated && e.Note != "" && e.Revision == a.Revision && !a.Status.Final() {
			return &e
		}
	}
	return nil
}
