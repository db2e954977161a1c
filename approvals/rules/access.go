package rules

import (
	"cmp"
	"slices"
)

// CheckRead hides what actor may not read behind the answer for an unknown id.
func (d *Directory) CheckRead(a *Approval, actor Actor) error {
	if actor.Org != a.Org {
		return notFound("")
	}
	if actor.Kind == ActorAgent {
		if a.Shared || a.RequestedBy(actor) {
			return nil
		}
		return notFound(ReasonPrivate)
	}
	p := d.personActing(actor)
	switch {
	case p == nil:
		return notFound("")
	case a.Owner == "" || p.Admin || a.RequestedBy(actor) || d.actsFor(p, a.Owner):
		return nil
	case d.isApprover(a, p) || len(d.seatsOf(a, p)) > 0 || d.seatHeldBy(a, p) != nil:
		return nil
	}
	return notFound(ReasonPrivate)
}

// actsFor reports whether p is owner or one of owner's delegates.
func (d *Directory) actsFor(p *Person, owner string) bool {
	o := d.member(p.Org, owner)
	return o != nil && (o == p || slices.Contains(o.Delegates, p.ID))
}

func (d *Directory) isApprover(a *Approval, p *Person) bool {
	for _, step := range a.Rule.Ladder[:a.Escalation.Step] {
		if p.namedIn(step.Approvers) {
			return true
		}
	}
	if p.Admin && a.Escalation.ToAdmins {
		return true
	}
	if len(a.Rule.Only) > 0 && !p.namedIn(a.Rule.Only) {
		return false
	}
	return p.namedIn(a.Rule.Approvers) || a.Rule.OwnerDecides && d.actsFor(p, a.Owner)
}

// mayVote reports whether p's approval counts. p may be nil.
func (d *Directory) mayVote(a *Approval, p *Person) bool {
	return p != nil && d.isApprover(a, p) && (a.Rule.SelfApproval || !a.askedBy(p))
}

// voters lists the people whose approval of a counts.
func (d *Directory) voters(a *Approval) []*Person {
	return d.membersWhere(a.Org, func(p *Person) bool { return d.mayVote(a, p) })
}

// Awaits reports whether a is pending and actor's approval would bring it nearer.
func (d *Directory) Awaits(a *Approval, actor Actor) bool {
	if a.Status != StatusPending || actor.Org != a.Org {
		return false
	}
	c := d.count(a, a.Votes)
	return d.needs(a, &c, d.personActing(actor))
}

// Allows reports why actor cannot do verb to a as it stands, or nil. It lets
// a door offer only what would work; [Change.Act] checks again.
func (d *Directory) Allows(a *Approval, actor Actor, verb Verb) error {
	return d.Check(a, actor, Action{Verb: verb, Revision: CurrentRevision})
}

// Check is [Directory.Allows] for the revision that action names, and its wish
// to be remembered.
func (d *Directory) Check(a *Approval, actor Actor, action Action) error {
	if err := d.checkRole(a, actor, action.Verb); err != nil {
		return err
	}
	if err := d.checkTimely(a, actor, action); err != nil || !action.Remember || action.Verb != Approve {
		return err
	}
	return d.checkRemember(a, d.personActing(actor))
}

// CheckAdmin refuses anyone but an admin.
func (d *Directory) CheckAdmin(actor Actor) error {
	if !d.IsAdmin(actor) {
		return forbidden("Only an admin can do that.")
	}
	return nil
}

// ReadsPrivate reports whether actor may read all that is private to owner.
func (d *Directory) ReadsPrivate(actor Actor, owner string) bool {
	p := d.personActing(actor)
	return p != nil && (p.Admin || d.actsFor(p, owner))
}

// MayDecide reports whether a recipient should be offered ways to decide a. A
// room is, since each person who presses a button there is checked.
func (d *Directory) MayDecide(a *Approval, to Recipient) bool {
	return to.Person == "" || len(d.seatsOf(a, d.member(a.Org, to.Person))) > 0
}

// MayRetry reports whether actor may retry a's deliveries by hand.
func (d *Directory) MayRetry(a *Approval, actor Actor) bool {
	p := d.personActing(actor)
	return a.RequestedBy(actor) || p != nil && (p.Admin || d.isApprover(a, p))
}

func (d *Directory) checkRole(a *Approval, actor Actor, verb Verb) error {
	if err := d.CheckRead(a, actor); err != nil {
		return err
	}
	switch verb {
	case Approve, Reject, RequestRevision, Reveal:
		return d.checkApprover(a, actor, verb)
	case Resubmit, Cancel:
		if !a.RequestedBy(actor) && !d.IsAdmin(actor) {
			return forbidden("Only the requester or an admin can %s this request.", verb)
		}
	case LinkIssue, UnlinkIssue:
		if !a.RequestedBy(actor) && !d.IsAdmin(actor) {
			return forbidden("Only the requester or an admin can change this request's issues.")
		}
	case Comment, Escalate, View:
	default:
		return invalid("%q is not an action.", verb)
	}
	return nil
}

func (d *Directory) checkApprover(a *Approval, actor Actor, verb Verb) error {
	p := d.personActing(actor)
	held := d.seatHeldBy(a, p)
	switch {
	case p == nil:
		return forbidden("An agent key cannot decide. Only a person can.")
	case !a.Rule.SelfApproval && verb != Reveal && a.RequestedBy(actor):
		return forbidden("You cannot decide your own request. You can cancel it.")
	case len(d.seatsOf(a, p)) > 0:
		return nil
	case held != nil && (verb == Reject || verb == RequestRevision):
		return nil
	case held != nil && !d.isApprover(a, p):
		return forbidden("You approved this for %s, who is back. You can only take that back: reject, or ask for changes.", d.nameOf(held.ID))
	case !d.isApprover(a, p):
		return forbidden("You are not an approver of this request%s.", d.whyNoStandIn(a, p))
	case verb == Approve && p.ID == a.OnBehalfOf:
		return forbidden("You cannot approve your own request, and this one was made on your behalf.")
	case verb == Approve:
		return forbidden("You cannot approve your own request, and whoever asked for this one had one of your accounts.")
	}
	return nil
}

// checkTimely refuses an action that comes too late or too soon.
func (d *Directory) checkTimely(a *Approval, actor Actor, action Action) error {
	if a.Status.Final() {
		return a.checkState(action.Verb)
	}
	if action.Verb == RequestRevision && a.holdsVoteOf(d.personActing(actor)) {
		return a.checkRevision(action) // Even if someone else asked first, or the vote could not be taken back.
	}
	if err := cmp.Or(a.checkRevision(action), a.checkState(action.Verb)); err != nil || action.Verb != Approve {
		return err
	}
	return d.checkNotVoted(a, d.personActing(actor))
}

// checkRevision binds an action to what its actor was shown.
func (a *Approval) checkRevision(action Action) error {
	switch {
	case action.Revision == CurrentRevision || action.Revision == a.Revision || !action.Verb.needsOpen():
		return nil
	case action.Revision != 0:
		return conflict(ReasonStale,
			"This request has changed: that was revision %d, and it is now at revision %d. Read the new one before you answer.",
			action.Revision, a.Revision)
	case action.Verb == Approve && a.Revision > 1:
		return conflict(ReasonStale,
			"This request has changed and is at revision %d. Read it, and name that revision when you approve.", a.Revision)
	}
	return nil
}

func (a *Approval) checkState(verb Verb) error {
	switch {
	case !verb.needsOpen():
		return nil
	case a.Status.Final():
		return conflict(ReasonClosed, "%s", a.closedMessage())
	case verb == Resubmit && a.Status == StatusPending:
		return conflict(ReasonWrongState, "Nobody has asked for changes, so there is nothing to resubmit.")
	case (verb == RequestRevision || verb == Escalate) && a.Status == StatusRevisionRequested:
		return conflict(ReasonWrongState, "%s already asked for changes. The request is back with %s.", a.Decision.By, a.Requester)
	}
	return nil
}

func (a *Approval) closedMessage() string {
	if a.Decision == nil {
		return "This request has expired."
	}
	return "This request was already " + string(a.Status) + " by " + a.Decision.By.String() + "."
}
