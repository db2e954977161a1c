package inbox

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type requestPage struct {
	*visit
	Approval   *approvals.Approval
	Revealed   bool
	Events     []approvals.Event
	Revisions  []revision
	Deliveries []envelope.Delivery
	// May holds the actions on offer, by name.
	May map[string]bool
	// Typed is the form that was refused, so that nothing typed is lost.
	Typed url.Values
}

// linkActions are all that a link in a mail can do.
var linkActions = []string{"approve", "edit", "reject", "request-revision", "comment"}

var errOldLink = edge.Fail(http.StatusConflict, "This request has changed since this link was sent, so nothing was done. Use the link in the newer mail, or sign in.")

// subject is what the visit is about. A link fixes both parts, whatever a form says.
func (v *visit) subject() approvals.Subject {
	if v.link != nil {
		return approvals.Subject{ID: v.link.Approval, Revision: v.link.Revision}
	}
	return approvals.Subject{ID: edge.Param(v.r, "id"), Revision: revisionIn(v.field("revision"))}
}

func (s *server) load(v *visit) (*approvals.Approval, error) {
	a, err := s.Service.Get(v.r.Context(), v.Actor, v.subject().ID)
	if err != nil {
		return nil, err
	}
	if v.link != nil && v.link.Revision != a.Revision {
		return nil, errOldLink
	}
	return a.Masked(), nil
}

func (s *server) showRequest(v *visit) error {
	a, err := s.load(v)
	if err != nil {
		return err
	}
	return s.renderRequest(v, a, false)
}

func (s *server) renderRequest(v *visit, a *approvals.Approval, revealed bool) error {
	ctx, dir := v.r.Context(), s.Service.Directory()
	events, eventsErr := s.Service.Events(ctx, v.Actor, a.ID)
	deliveries, deliveriesErr := s.Service.Deliveries(ctx, v.Actor, a.ID)
	if err := cmp.Or(eventsErr, deliveriesErr); err != nil {
		return err
	}
	page := &requestPage{visit: v, Approval: a, Revealed: revealed, May: map[string]bool{}, Typed: v.r.PostForm}
	for _, e := range events[:min(a.Version, len(events))] {
		page.Events = append(page.Events, e.Masked())
	}
	page.Revisions = revisionsIn(page.Events)
	for _, d := range deliveries {
		page.Deliveries = append(page.Deliveries, envelope.FromDelivery(d))
	}
	for _, verb := range []approvals.Verb{approvals.Approve, approvals.Reject, approvals.RequestRevision, approvals.Comment, approvals.Escalate, approvals.Cancel, approvals.Reveal} {
		page.May[string(verb)] = dir.Allows(a, v.Actor, verb) == nil
	}
	page.May["edit"], page.May["retry"] = a.Editable && page.May["approve"], dir.MayRetry(a, v.Actor)
	for action := range page.May {
		page.May[action] = page.May[action] && (v.link == nil || slices.Contains(linkActions, action))
	}
	v.Title = a.Masked().Title
	return s.render(v, "request", page)
}

func (s *server) answerRequest(v *visit) error {
	if _, err := s.load(v); err != nil {
		return err
	}
	name := v.field("action")
	a, err := s.perform(v, name)
	switch {
	case err != nil:
		s.refuse(v, err)
		return s.showRequest(v)
	case name == string(approvals.Reveal):
		return s.renderRequest(v, a, true)
	case v.link != nil && a.Revision != v.link.Revision: // Their own edit has outdated their link.
		v.Notice, v.r.PostForm = notices[name], nil
		v.link.Revision = a.Revision
		return s.renderRequest(v, a.Masked(), false)
	}
	return s.redirect(v, strings.TrimPrefix(v.r.URL.Path, "/inbox")+"?done="+name)
}

func (s *server) perform(v *visit, name string) (*approvals.Approval, error) {
	offered := linkActions
	if v.link == nil {
		offered = append([]string{"escalate", "cancel", "reveal", "retry"}, offered...)
	}
	if err := edge.OneOf("action", name, offered...); err != nil {
		return nil, err
	}
	subject := v.subject()
	action := approvals.Action{Verb: approvals.Verb(name), Revision: subject.Revision, Note: strings.TrimSpace(v.field("note"))}
	switch name {
	case "retry":
		_, err := s.Service.RetryDeliveries(v.r.Context(), v.Actor, subject.ID, v.field("destination"))
		return nil, err
	case "comment":
		action.Note = v.field("comment")
	case "edit":
		action.Verb, action.Option, action.Edit.Payload = approvals.Approve, v.field("option"), []byte(v.field("payload"))
	case "approve":
		action.Option = v.field("option")
		if err := s.checkUnedited(v); err != nil {
			return nil, err
		}
	}
	return s.Service.Act(v.r.Context(), v.Actor, subject.ID, action)
}

// checkUnedited stops someone who has changed the payload from approving the
// old one with the wrong button.
func (s *server) checkUnedited(v *visit) error {
	if v.r.PostForm.Has("payload") && v.field("unedited") != s.Links.MAC("payload", v.field("payload")) {
		return edge.Fail(http.StatusUnprocessableEntity, `You changed the payload, so nothing was done. Press "Approve with these edits", or reload to drop them.`)
	}
	return nil
}
