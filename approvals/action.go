package approvals

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Verb is something that can be done to an approval.
type Verb string

// The verbs.
const (
	Approve         Verb = "approve"
	Reject          Verb = "reject"
	RequestRevision Verb = "request-revision"
	Resubmit        Verb = "resubmit"
	Cancel          Verb = "cancel"
	Escalate        Verb = "escalate"
	Comment         Verb = "comment"
	// View records that someone looked.
	View Verb = "view"
	// Reveal records that an approver saw the secrets, and returns them.
	Reveal      Verb = "reveal"
	LinkIssue   Verb = "link"
	UnlinkIssue Verb = "unlink"
)

func (v Verb) needsOpen() bool {
	return v == Approve || v == Reject || v == RequestRevision || v == Resubmit || v == Cancel || v == Escalate
}

// CurrentRevision is the [Action.Revision] of doors that cannot name one.
const CurrentRevision = -1

// Action is one thing done to one approval.
type Action struct {
	Verb Verb
	// Revision is the one that the actor saw. It may be left 0, except to
	// approve a request that has been revised.
	Revision int
	// Note is the note, the reason or the comment.
	Note string
	// Memo is a note on a decision that agents are not shown.
	Memo   string
	Option string
	// Changes says in JSON what RequestRevision wants.
	Changes json.RawMessage
	// Edit changes the request on Resubmit. Approve may change its payload.
	Edit Edit
	// Issue is the id for LinkIssue and UnlinkIssue.
	Issue string
	// Once names a message that may be delivered again. Each name acts once.
	Once string
}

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

// act records what action does, or refuses it.
func (c *change) act(actor Actor, action Action) error {
	a := c.after
	if err := cmp.Or(c.dir.checkRead(a, actor), c.dir.checkRole(a, actor, action.Verb), action.validate()); err != nil {
		return err
	}
	content, edited, err := action.Edit.applyTo(a.Content)
	if err != nil {
		return err
	}
	stateErr := a.checkState(actor, action.Verb)
	if edited && stateErr != nil && Refusal(stateErr).Reason == ReasonAlreadyVoted {
		stateErr = nil // The edit clears that vote.
	}
	if !a.Status.Final() {
		stateErr = cmp.Or(a.checkRevision(action), stateErr)
	}
	if stateErr != nil {
		return stateErr
	}

	e := Event{By: actor, Note: action.Note, Memo: action.Memo}
	switch action.Verb {
	case Approve:
		e.Option = action.Option
		if edited {
			return c.editAndVote(e, content)
		}
		return c.vote(e)
	case Reject:
		e.Type, e.Option = EventRejected, action.Option
		err = a.checkOption(e.Option)
	case RequestRevision:
		e.Type, e.Changes = EventRevisionRequested, action.Changes
	case Resubmit:
		e.Type = EventResubmitted
		return c.draft(e, &a.Intake, content)
	case Cancel:
		e.Type = EventCancelled
	case Escalate:
		return c.escalateByHand(e)
	case Comment:
		e.Type = EventCommented
		err = checkCount("comments", a.Comments+1, MaxComments)
	case View:
		if e.Type = EventViewed; a.Views >= maxViews {
			return nil
		}
	case Reveal:
		e.Type = EventRevealed
	case LinkIssue, UnlinkIssue:
		return c.relink(e, action)
	}
	if err != nil {
		return err
	}
	return c.record(e)
}

func (action *Action) validate() error {
	what := "note"
	if action.Verb == Comment {
		if what = "comment"; strings.TrimSpace(action.Note) == "" {
			return invalid("A comment needs some text.")
		}
	}
	edit := action.Edit
	changesText := edit.Title != nil || edit.Description != nil || edit.Evidence != nil || edit.Risks != nil
	if action.Verb != Resubmit && (changesText || (edit.Payload != nil && action.Verb != Approve)) {
		return invalid("Only a resubmit can make that change to a request.")
	}
	return cmp.Or(checkLength(what, action.Note, MaxNote), checkLength("note", action.Memo, MaxNote),
		checkJSON("payload", edit.Payload), checkJSON("list of changes", action.Changes))
}

// checkRevision binds an action to what its actor was shown.
func (a *Approval) checkRevision(action Action) error {
	switch {
	case action.Revision == CurrentRevision || action.Revision == a.Revision || !action.Verb.needsOpen():
		return nil
	case action.Revision != 0:
		return conflict(ReasonStale, "This request has changed: that was revision %d, and it is now at revision %d. Read the new one before you answer.", action.Revision, a.Revision)
	case action.Verb == Approve && a.Revision > 1:
		return conflict(ReasonStale, "This request has changed and is at revision %d. Read it, and name that revision when you approve.", a.Revision)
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
	if content.Payload = payload; e.Merge {
		content.Payload = jsontree.Merge(old, payload)
	}
	return content, !bytes.Equal(jsontree.Parse(old).JSON(), jsontree.Parse(content.Payload).JSON()), nil
}

// editAndVote makes a revision. It counts as the editor's vote if the policy
// that the new payload matches still entitles them.
func (c *change) editAndVote(vote Event, content Content) error {
	a := c.after
	if !a.Editable {
		return invalid("This request is not editable: its requester would not use a changed payload. Ask for changes instead.")
	}
	if err := cmp.Or(a.checkOption(vote.Option), c.draft(Event{Type: EventEdited, By: vote.By, Note: vote.Note}, &a.Intake, content)); err != nil {
		return err
	}
	if a.Status.Final() || !c.dir.mayVote(a, c.dir.personActing(vote.By)) {
		return nil
	}
	return c.vote(vote)
}

// vote records an approval. A quorum is made of people who are still entitled
// and who did not choose different options.
func (c *change) vote(e Event) error {
	a := c.after
	if err := a.checkOption(e.Option); err != nil {
		return err
	}
	count := 1
	for _, earlier := range a.Votes {
		if !c.dir.mayVote(a, c.dir.member(a.Org, earlier.By.ID)) {
			continue
		}
		if e.Option = cmp.Or(e.Option, earlier.Option); earlier.Option != "" && earlier.Option != e.Option {
			return conflict(ReasonWrongState, "%s chose %q, and approvers must agree. Choose that too, reject, or ask for changes.", earlier.By, mask.Text(a.OptionLabel(earlier.Option)))
		}
		count++
	}
	if e.Type = EventVoted; count >= a.Rule.Quorum {
		e.Type = EventApproved
	}
	return c.record(e)
}

func (a *Approval) checkOption(id string) error {
	if _, known := a.Option(id); id != "" && !known && !a.OpenChoice {
		return invalid("%q is not one of this request's options.", id)
	}
	return checkLength("option", id, maxName)
}

func (c *change) relink(e Event, action Action) error {
	linking := action.Verb == LinkIssue
	if slices.Contains(c.after.Issues, action.Issue) == linking {
		return nil
	}
	if e.Type, e.Issues = EventUnlinked, []string{action.Issue}; linking {
		if err := checkCount("issues", len(c.after.Issues)+1, maxListed); err != nil {
			return err
		}
		e.Type = EventLinked
	}
	return c.record(e)
}
