package rules

import (
	"bytes"
	"encoding/json"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Edit lists changes to a request. What is nil stays as it is. Masks left in
// the payload keep their real values.
type Edit struct {
	Title       *string
	Description *string
	Payload     json.RawMessage
	// Merge lays Payload's members over the old payload instead of replacing it.
	Merge    bool
	Evidence json.RawMessage
	Risks    []string
}

// checkFor refuses an edit that verb cannot carry.
func (e Edit) checkFor(verb Verb) error {
	changesText := e.Title != nil || e.Description != nil || e.Evidence != nil || e.Risks != nil
	changesPayload := e.Payload != nil
	if verb != Resubmit && (changesText || changesPayload && verb != Approve) {
		return invalid("Only a resubmit can make that change to a request.")
	}
	return nil
}

// applyTo returns the edited content, and whether its payload differs.
func (e Edit) applyTo(content Content) (Content, bool, error) {
	if e.Title != nil {
		content.Title = *e.Title
	}
	if e.Description != nil {
		content.Description = *e.Description
	}
	if e.Evidence != nil {
		content.Evidence = e.Evidence
	}
	if e.Risks != nil {
		content.Risks = e.Risks
	}
	if e.Payload == nil {
		return content, false, nil
	}
	old := content.Payload
	payload, err := mask.Restore(e.Payload, old)
	if err != nil {
		return content, false, invalid("%v.", err)
	}
	if e.Merge {
		payload = jsontree.Merge(old, payload)
	}
	content.Payload = payload
	differs := !bytes.Equal(jsontree.Parse(old).JSON(), jsontree.Parse(payload).JSON())
	return content, differs, nil
}

// editAndVote makes a revision. It counts as the editor's vote if the policy
// that the new payload matches still entitles them.
func (c *Change) editAndVote(vote Event, content Content) error {
	a := c.After
	if !a.Editable {
		return invalid("This request is not editable: its requester would not use a changed payload. Ask for changes instead.")
	}
	if err := a.checkOption(vote.Option); err != nil {
		return err
	}
	edited := Event{Type: EventEdited, By: vote.By, Note: vote.Note}
	if err := c.draft(edited, &a.Intake, content); err != nil {
		return err
	}
	if a.Status.Final() || len(c.dir.seatsOf(a, c.dir.personActing(vote.By))) == 0 {
		return nil
	}
	return c.vote(vote)
}

// resubmit makes a revision. A requester that did not call its request editable
// goes on with the payload that it knows, so nobody else may change that.
func (c *Change) resubmit(e Event, content Content, newPayload bool) error {
	a := c.After
	if newPayload && !a.Editable && !a.RequestedBy(e.By) && a.dialect() != dialectBoard {
		if !sameButForOrder(a.Payload, content.Payload) {
			return forbidden("This request is not editable. Only its requester can change the payload.")
		}
		content.Payload = a.Payload
	}
	e.Type = EventResubmitted
	return c.draft(e, &a.Intake, content)
}

// sameButForOrder reports whether two payloads differ at most in the order of their keys.
func sameButForOrder(one, other json.RawMessage) bool {
	first, err := fingerprint(one)
	if err != nil {
		return false
	}
	second, err := fingerprint(other)
	return err == nil && first == second
}
