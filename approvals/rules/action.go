package rules

import (
	"cmp"
	"encoding/json"
	"strings"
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
	// Remember, with Approve, wishes to approve the same request for the policy's
	// remember too.
	Remember bool
	// Issue is the id for LinkIssue and UnlinkIssue.
	Issue string
	// Once names a message that may be delivered again. Each name acts once.
	Once string
}

// Revises reports whether the action could make a revision.
func (action *Action) Revises() bool {
	return action.Verb == Resubmit || action.Edit.Payload != nil
}

// Act records what action does, or refuses it.
func (c *Change) Act(actor Actor, action Action) error {
	a := c.After
	if err := cmp.Or(c.dir.checkRole(a, actor, action.Verb), action.validate()); err != nil {
		return err
	}
	content, edited, err := action.Edit.applyTo(a.Content)
	if err != nil {
		return err
	}
	err = c.dir.checkTimely(a, actor, action)
	clearsOwnVote := edited && Refusal(err).Reason == ReasonAlreadyVoted
	if err != nil && !clearsOwnVote {
		return err
	}

	e := Event{By: actor, Note: action.Note, Memo: action.Memo}
	switch action.Verb {
	case Approve:
		e.Option = action.Option
		e.Remember = action.Remember
		if edited {
			return c.editAndVote(e, content)
		}
		return c.vote(e)
	case Reject:
		e.Type = EventRejected
		e.Option = action.Option
		if err := a.checkOption(e.Option); err != nil {
			return err
		}
		return c.object(e)
	case RequestRevision:
		e.Type = EventRevisionRequested
		e.Changes = action.Changes
		return c.object(e)
	case Resubmit:
		return c.resubmit(e, content, edited)
	case Cancel:
		e.Type = EventCancelled
		return c.end(e)
	case Escalate:
		return c.escalateByHand(e)
	case Comment:
		e.Type = EventCommented
		if err := checkCount("comments", a.Comments+1, MaxComments); err != nil {
			return err
		}
	case View:
		if a.Views >= maxViews {
			return nil
		}
		e.Type = EventViewed
	case Reveal:
		e.Type = EventRevealed
	case LinkIssue:
		return c.link(e, action.Issue)
	case UnlinkIssue:
		return c.unlink(e, action.Issue)
	}
	return c.record(e)
}

func (action *Action) validate() error {
	what := "note"
	if action.Verb == Comment {
		what = "comment"
	}
	if action.Verb == Comment && strings.TrimSpace(action.Note) == "" {
		return invalid("A comment needs some text.")
	}
	if action.Remember && action.Verb != Approve {
		return invalid("Only an approval can be remembered.")
	}
	return cmp.Or(
		action.Edit.checkFor(action.Verb),
		checkLength(what, action.Note, MaxNote),
		checkLength("note", action.Memo, MaxNote),
		checkJSON("payload", action.Edit.Payload),
		checkJSON("list of changes", action.Changes),
	)
}
