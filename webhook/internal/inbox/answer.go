package inbox

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// The actions of a request's page. Most are named as their verbs are.
var (
	decisions = []string{"approve", "remember", "edit", "reject", "request-revision"}
	// linkActions are all that a link in a mail can do.
	linkActions    = slices.Concat(decisions, []string{"comment"})
	sessionActions = slices.Concat(linkActions, []string{"escalate", "cancel", "reveal", "retry"})
)

var (
	errWrongButton = edge.Fail(http.StatusUnprocessableEntity,
		`You changed the payload, so nothing was done. Press "Approve with these edits", or reload to drop them.`)
	errOldForm = edge.Fail(http.StatusConflict, "This request has changed, so nothing was done. Read the new one before you answer.")
)

func (v *visit) actions() []string {
	if v.link != nil {
		return linkActions
	}
	return sessionActions
}

// offers says which of the visitor's actions would work on a.
func (s *server) offers(v *visit, a *approvals.Approval) map[string]bool {
	dir := s.Service.Directory()
	may := map[string]bool{}
	for _, name := range v.actions() {
		switch name {
		case "edit":
			may[name] = a.Editable && dir.Allows(a, v.Actor, approvals.Approve) == nil
		case "remember":
			remember := approvals.Action{Verb: approvals.Approve, Revision: a.Revision, Remember: true}
			may[name] = a.Rule.Remember > 0 && dir.Check(a, v.Actor, remember) == nil
		case "retry":
			may[name] = dir.MayRetry(a, v.Actor)
		default:
			may[name] = dir.Allows(a, v.Actor, approvals.Verb(name)) == nil
		}
	}
	return may
}

func (s *server) answerRequest(v *visit) error {
	read := s.Service.Summary
	if v.postedFields() { // Only they are read against the payload.
		read = s.Service.Get
	}
	shown, err := v.load(read)
	if err != nil {
		return err
	}
	name := v.field("action")
	a, err := s.perform(v, shown, name)
	switch {
	case err != nil:
		s.refuse(v, err)
		return s.showRequest(v)
	case name == "reveal":
		return s.renderRequest(v, a, true)
	case v.link != nil && a.Revision != v.link.Revision: // Their own edit has outdated their link.
		v.Notice = notices[name]
		v.r.PostForm = nil
		v.link.Revision = a.Revision
		return s.renderRequest(v, a.Masked(), false)
	}
	return s.redirect(v, strings.TrimPrefix(v.r.URL.Path, "/inbox")+"?done="+name)
}

func (s *server) perform(v *visit, shown *approvals.Approval, name string) (*approvals.Approval, error) {
	if err := edge.OneOf("action", name, v.actions()...); err != nil {
		return nil, err
	}
	action := approvals.Action{Verb: approvals.Verb(name), Revision: v.subject().Revision, Note: strings.TrimSpace(v.field("note"))}
	switch name {
	case "retry":
		_, err := s.Service.RetryDeliveries(v.r.Context(), v.Actor, shown.ID, v.field("destination"))
		return shown, err
	case "comment":
		action.Note = v.field("comment")
	case "approve", "remember", "edit":
		action.Verb = approvals.Approve
		action.Option = v.field("option")
		action.Remember = name == "remember"
		if err := s.addEdit(v, shown, &action); err != nil {
			return nil, err
		}
	}
	return s.Service.Act(v.r.Context(), v.Actor, shown.ID, action)
}

// addEdit gives an approval the form's changes to the payload. It stops someone
// who has made any from approving the old payload with the wrong button.
func (s *server) addEdit(v *visit, shown *approvals.Approval, action *approvals.Action) error {
	if action.Revision != 0 && action.Revision != shown.Revision { // The form's fields are another payload's.
		_, err := s.Service.Check(v.r.Context(), v.Actor, shown.ID, *action)
		return cmp.Or(err, error(errOldForm))
	}
	payload, err := s.editedPayload(v, shown.Payload)
	if v.field("action") != "edit" && (payload != nil || err != nil) {
		return errWrongButton
	}
	action.Edit.Payload = payload
	return err
}
