package approvals

import (
	"cmp"
	"slices"
	"time"
)

// Request is what a requester asks for.
type Request struct {
	Content
	Terms
	// Issues are ids of the organisation's issues to link.
	Issues []string `json:"issues,omitempty"`
}

// open records a new approval, and its outcome if no person is needed.
func (c *change) open(in *Intake, req *Request) error {
	if err := c.dir.checkTerms(in, req.Type); err != nil {
		return err
	}
	return c.draft(Event{Type: EventCreated, By: in.Requester, Intake: in, Issues: req.Issues}, in, req.Content)
}

// draft records e, the event that makes a revision out of content.
func (c *change) draft(e Event, in *Intake, content Content) error {
	if err := cmp.Or(content.validate(), checkCount("revisions", c.after.Revision+1, MaxRevisions)); err != nil {
		return err
	}
	rule, auto, err := c.ruleFor(in, &content)
	if err != nil {
		return err
	}
	e.Draft = &Draft{Content: content, Rule: rule, Code: NewCode(), ExpiresAt: c.after.ExpiresAt}
	// A revision may bring the deadline nearer, but never puts it off.
	if deadline := c.now.Add(time.Duration(rule.ExpiresIn)); rule.ExpiresIn > 0 && (e.Draft.ExpiresAt.IsZero() || deadline.Before(e.Draft.ExpiresAt)) {
		e.Draft.ExpiresAt = deadline
	}

	drafted := &Approval{Intake: *in, Content: content, Rule: rule}
	verdict, decided := c.verdict(drafted, auto)
	var voters []*Person
	if !decided {
		voters = c.dir.voters(drafted)
		if err := c.dir.checkQuorum(drafted, voters); err != nil {
			return err
		}
	}
	e.Notify = c.firstRecipients(drafted, voters)
	if err := c.record(e); err != nil || !decided {
		return err
	}
	return c.record(verdict)
}

// verdict returns the outcome of a revision that needs no person.
func (c *change) verdict(a *Approval, auto Auto) (Event, bool) {
	by := Actor{Kind: ActorSystem, ID: a.Rule.Policy, Name: "the policy \"" + a.Rule.Policy + "\"", Via: "policy"}
	switch auto {
	case AutoApprove:
		return Event{Type: EventApproved, By: by}, true
	case AutoReject:
		return Event{Type: EventRejected, By: by}, true
	}
	owner := c.dir.member(a.Org, a.Owner)
	if c.before != nil || !a.Rule.OwnerDecides || a.Rule.Quorum > 1 || a.Type == TypeHire || !c.dir.mayVote(a, owner) {
		return Event{}, false
	}
	reason := c.owner.autoApproves(&a.Content)
	e := Event{
		Type: EventApproved, Note: reason,
		By: Actor{Kind: ActorSystem, ID: owner.ID, Name: owner.Actor("").String() + "'s preferences", Via: "preferences"},
	}
	if len(a.Options) > 0 {
		e.Option = a.Options[0].ID
	}
	return e, reason != ""
}

// checkTerms checks the names in a new request, and completes its callback.
func (d *Directory) checkTerms(in *Intake, kind string) error {
	if p := d.PersonAt(ChannelEmail, in.OnBehalfOf); p != nil && d.people[in.OnBehalfOf] == nil {
		in.OnBehalfOf = p.ID
	}
	for _, id := range []string{in.OnBehalfOf, in.Owner} {
		if id != "" && d.member(in.Org, id) == nil {
			return refuse(KindInvalid, ReasonNoPerson, "There is no person %q in this organisation.", id)
		}
	}
	if name, found := d.unknownName(in.Org, slices.Concat(in.Asked.Approvers, in.Defaults.Approvers)); found {
		return refuse(KindInvalid, ReasonNoPerson, "The approver %q is no person or group in this organisation.", name)
	}
	if in.ForAgent != "" && !d.IsAdmin(in.Requester) {
		return forbidden("Only an admin can ask in an agent's name.")
	}
	if kind == TypeHire && (in.Asked.Approvers != nil || in.Owner != "") && in.Source == "" {
		return invalid("A %s request cannot choose who decides it.", TypeHire)
	}
	return d.completeCallback(in)
}

func (d *Directory) completeCallback(in *Intake) error {
	callback := &in.Callback
	offered, defaults := append(Outcomes(), EventCommented), Outcomes()
	switch {
	case callback.URL != "" && callback.Target != "":
		return invalid("Give either callback_url or callback, not both.")
	case callback.URL != "":
		if err := checkURL("callback_url", callback.URL); err != nil {
			return err
		}
	case callback.Target != "":
		target, known := d.targets[callback.Target]
		if !known {
			return invalid("There is no callback target %q.", callback.Target)
		}
		offered, defaults = target.Events, target.Events
	case in.Source == "" && (callback.Events != nil || callback.KeepReply):
		return invalid("callback_events and keep_reply need a callback_url or a callback.")
	default:
		defaults = nil // A dialect that names events makes the call itself.
	}
	callback.OfKey = callback.Target != "" &&
		(callback.Target == in.Requester.Callback || in.ForAgent != "" && callback.Target == d.CallbackOf(in.Org, in.ForAgent))
	if callback.Events == nil {
		callback.Events = defaults
	}
	for _, event := range callback.Events {
		if !slices.Contains(offered, event) {
			return invalid("This callback cannot report approval.%s.", event)
		}
	}
	return nil
}
