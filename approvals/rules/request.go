package rules

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
)

// Request is what a requester asks for.
type Request struct {
	Content
	Terms
	// Issues are ids of the organisation's issues to link.
	Issues []string `json:"issues,omitempty"`
}

// NewIntake checks and tidies a request, and returns what is fixed for good in
// the approval with the given id.
func NewIntake(id string, actor Actor, req *Request) (*Intake, error) {
	req.Issues = slices.Clone(req.Issues)
	slices.Sort(req.Issues)
	req.Issues = slices.Compact(req.Issues)
	req.Options = slices.Clone(req.Options)
	for i := range req.Options {
		req.Options[i].Label = cmp.Or(req.Options[i].Label, req.Options[i].ID)
	}
	if err := cmp.Or(req.Terms.validate(), checkCount("issues", len(req.Issues), maxListed)); err != nil {
		return nil, err
	}
	in := &Intake{ID: id, Org: actor.Org, Requester: actor, Terms: req.Terms}
	if req.IdempotencyKey == "" && req.Ref == "" {
		return in, nil
	}
	if err := req.Content.validate(); err != nil {
		return nil, err
	}
	var err error
	in.Fingerprint, err = fingerprint(req)
	return in, err
}

// fingerprint hashes a value's JSON so that spacing and key order do not count.
func fingerprint(value any) (string, error) {
	encoded, err := codec.Encode(value)
	if err != nil {
		return "", err
	}
	dec := json.NewDecoder(bytes.NewReader(encoded))
	dec.UseNumber()
	var tree any
	if err := dec.Decode(&tree); err != nil {
		return "", err
	}
	sorted, err := json.Marshal(tree)
	return codec.Digest(sorted), err
}

// Repeats reports whether in asks again for a, whose idempotency key or ref it has.
func (in *Intake) Repeats(a *Approval) bool {
	return a.Fingerprint == in.Fingerprint && a.RequestedBy(in.Requester)
}

// Open records a new approval, and its outcome if no person is needed.
func (c *Change) Open(in *Intake, req *Request) error {
	if err := c.dir.checkTerms(in, req.Type); err != nil {
		return err
	}
	created := Event{Type: EventCreated, By: in.Requester, Intake: in, Issues: req.Issues}
	return c.draft(created, in, req.Content)
}

// draft records e, the event that makes a revision out of content.
func (c *Change) draft(e Event, in *Intake, content Content) error {
	err := cmp.Or(content.validate(), content.checkCandidate(), checkCount("revisions", c.After.Revision+1, MaxRevisions))
	if err != nil {
		return err
	}
	m := newMatcher(in, &content)
	rule, auto, err := c.ruleFor(in, m)
	if err != nil {
		return err
	}
	e.Draft = &Draft{Content: content, Rule: rule, Code: NewCode(), ExpiresAt: c.deadline(rule)}

	drafted := &Approval{Intake: *in, Content: content, Rule: rule, Status: StatusPending}
	verdict, decided := c.verdict(drafted, auto, m)
	var voters []*Person
	if !decided {
		voters = c.dir.voters(drafted)
		if err := c.dir.checkQuorum(drafted, voters); err != nil {
			return err
		}
	}
	if !decided && c.Before == nil {
		e.Repeat = c.Rejected.next(in.ID)
		drafted.Repeat = e.Repeat
	}
	e.Notify = c.firstRecipients(drafted, voters)
	if err := c.record(e); err != nil || !decided {
		return err
	}
	return c.record(verdict)
}

// deadline may come nearer under a new rule, but is never put off.
func (c *Change) deadline(rule Rule) time.Time {
	old := c.After.ExpiresAt
	fresh := c.Now.Add(time.Duration(rule.ExpiresIn))
	if rule.ExpiresIn > 0 && (old.IsZero() || fresh.Before(old)) {
		return fresh
	}
	return old
}

// verdict returns the outcome of a revision that needs no person.
func (c *Change) verdict(a *Approval, auto Auto, m *matcher) (Event, bool) {
	by := Actor{Kind: ActorSystem, ID: a.Rule.Policy, Name: "the policy \"" + a.Rule.Policy + "\"", Via: "policy"}
	switch auto {
	case AutoApprove:
		return Event{Type: EventApproved, By: by}, true
	case AutoReject:
		return Event{Type: EventRejected, By: by}, true
	}
	e, decided := c.ownersVerdict(a)
	if !decided {
		e, decided = c.grantsVerdict(a)
	}
	return e, decided && !m.readsTwoWays()
}

// checkTerms checks the names in a new request, and completes its callback.
func (d *Directory) checkTerms(in *Intake, kind string) error {
	if !d.Knows(in.Requester) {
		return forbidden("Only a known person or agent can ask for approval.")
	}
	if err := d.resolveOnBehalfOf(in); err != nil {
		return err
	}
	in.AskerAccounts = d.accountsOf(in.Org, in.Requester.Person(), in.OnBehalfOf)
	if in.Owner != "" && d.member(in.Org, in.Owner) == nil {
		return noPerson(in.Owner)
	}
	if name, found := d.unknownName(in.Org, slices.Concat(in.Asked.Approvers, in.Defaults.Approvers)); found {
		return Refuse(KindInvalid, ReasonNoPerson, "The approver %q is no person or group in this organisation.", name)
	}
	if in.ForAgent != "" && !d.IsAdmin(in.Requester) {
		return forbidden("Only an admin can ask in an agent's name.")
	}
	if err := checkHireTerms(in, kind); err != nil {
		return err
	}
	return d.completeCallback(in)
}

// Supersede cancels an open request for a newer one in its series.
func (c *Change) Supersede(newer *Approval) error {
	switch {
	case c.After.Status.Final():
		return nil
	case c.After.Overdue(c.Now):
		return c.Tick()
	}
	return c.end(Event{Type: EventCancelled, By: newer.Requester, Note: "Superseded by " + newer.Code + ", a newer request in its series."})
}
