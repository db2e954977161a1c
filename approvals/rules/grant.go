package rules

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Grant is an approval that its people asked to have remembered. Until it ends,
// it approves its requester's later requests of the same [Rule.Scope].
type Grant struct {
	// ID and Code are those of the approval that made it.
	ID     string `json:"id"`
	Code   string `json:"code"`
	Org    string `json:"org"`
	Policy string `json:"policy"`
	Scope  string `json:"scope"`
	// RememberBy says what must be the same, and is empty for the whole payload.
	RememberBy string `json:"remember_by,omitempty"`
	// Title is that approval's, masked.
	Title string `json:"title"`
	Type  string `json:"type,omitempty"`

	Requester  Actor  `json:"requester"`
	OnBehalfOf string `json:"on_behalf_of,omitempty"`
	Owner      string `json:"owner,omitempty"`
	// Votes are the grantors', without their notes.
	Votes  []Vote `json:"votes"`
	Option string `json:"option,omitempty"`

	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at"`
	// Uses counts the requests that it has approved.
	Uses int `json:"uses,omitzero"`
}

// ViaGrant is the [Actor.Via] of an approval by a grant. The actor's ID is the grant's.
const ViaGrant = "grant"

// offerToRemember says in rule how long an approval under p can be remembered,
// and for which requests. Nothing is offered if it is unclear what would count
// as the same.
func (d *Directory) offerToRemember(rule *Rule, p *policy, in *Intake, m *matcher) {
	rule.Remember = 0
	rule.Scope = ""
	if p == nil || p.Remember == 0 {
		return
	}
	subject, known := m.subjectOf(p)
	if !known || m.readsTwoWays() {
		return
	}
	values := valuesFor(d.targets[in.Callback.Target], in.Metadata, in.Ref)
	scope, err := fingerprint([]any{
		p.Name, p.RememberBy, in.asker(), in.Asked.Approvers, in.Asked.Quorum,
		m.content.Type, m.content.Options, subject, in.Callback, values,
	})
	if err == nil {
		rule.Remember = p.Remember
		rule.RememberBy = p.RememberBy
		rule.Scope = scope
	}
}

// subjectOf returns what must be the same in a later request. With no payload,
// the request's text is all that says what it is about.
func (m *matcher) subjectOf(p *policy) (subject any, known bool) {
	if p.rememberBy == nil {
		if root := m.payload(); root.Kind == jsontree.Null || root.Kind == jsontree.Object && len(root.Children) == 0 {
			return map[string]string{"title": m.content.Title, "description": m.content.Description}, true
		}
		return []any{m.content.Payload}, true
	}
	m.read = append(m.read, p.rememberBy.paths...)
	value, err := m.run(p.rememberBy)
	return value, err == nil && namesSomething(value) && isExact(value)
}

// namesSomething is false of a value that is made only of what a request lacks,
// since all requests that lack it would then count as the same.
func namesSomething(value any) bool {
	switch v := value.(type) {
	case string:
		return v != "" && !strings.Contains(v, "<nil>") // As Expr's string() writes nothing.
	case []any:
		return slices.ContainsFunc(v, namesSomething)
	case map[string]any:
		return slices.ContainsFunc(slices.Collect(maps.Values(v)), namesSomething)
	}
	return value != nil
}

// isExact is false if value holds a number so large that others would be read as it.
func isExact(value any) bool {
	inexact := func(item any) bool { return !isExact(item) }
	switch v := value.(type) {
	case float64:
		return math.Abs(v) < 1<<53
	case []any:
		return !slices.ContainsFunc(v, inexact)
	case map[string]any:
		return !slices.ContainsFunc(slices.Collect(maps.Values(v)), inexact)
	}
	return true
}

// checkRemember refuses a wish that could not be met. A say that is borrowed, or
// that came with an escalation, does not reach to later requests.
func (d *Directory) checkRemember(a *Approval, voter *Person) error {
	if a.Rule.Remember == 0 {
		return invalid("An approval of this request cannot be remembered. Approve it just this once.")
	}
	unescalated := *a
	unescalated.Escalation = Escalation{}
	before := d.count(a, a.Votes)
	if seat, _ := d.bestSeat(a, &before, voter); seat != voter || !d.mayVote(&unescalated, voter) {
		return forbidden("Only the policy's own approvers can have an approval remembered. Approve it just this once.")
	}
	return nil
}

// rememberUntil is zero unless those who wish it make a quorum by themselves.
func (c *Change) rememberUntil(votes []Vote) time.Time {
	a := c.After
	if a.Rule.Remember == 0 || c.dir.count(a, wishing(votes)).missing > 0 {
		return time.Time{}
	}
	return c.Now.Add(time.Duration(a.Rule.Remember))
}

func wishing(votes []Vote) []Vote {
	var wishes []Vote
	for _, vote := range votes {
		if vote.Remember {
			wishes = append(wishes, Vote{By: vote.By, At: vote.At, Remember: true})
		}
	}
	return wishes
}

// Granted returns the grant that the change makes or uses, as it then stands, or nil.
func (c *Change) Granted() *Grant {
	a := c.After
	if a.Status != StatusApproved || c.Before != nil && c.Before.Status == StatusApproved {
		return nil
	}
	if c.Grant != nil && a.Decision.By.Via == ViaGrant {
		used := *c.Grant
		used.Uses++
		return &used
	}
	if a.RememberedUntil.IsZero() {
		return nil
	}
	return &Grant{
		ID:         a.ID,
		Code:       a.Code,
		Org:        a.Org,
		Policy:     a.Rule.Policy,
		Scope:      a.Rule.Scope,
		RememberBy: a.Rule.RememberBy,
		Title:      mask.Text(a.Title),
		Type:       a.Type,
		Requester:  a.Requester,
		OnBehalfOf: a.OnBehalfOf,
		Owner:      a.Owner,
		Votes:      wishing(a.Votes),
		Option:     a.Decision.Option,
		CreatedAt:  c.Now,
		ExpiresAt:  a.RememberedUntil,
	}
}

// grantsVerdict approves a new request that the grantors could approve now.
func (c *Change) grantsVerdict(a *Approval) (Event, bool) {
	g := c.Grant
	if g == nil || c.Before != nil || g.Scope != a.Rule.Scope || !c.dir.Honours(g, c.Now) || c.dir.count(a, g.Votes).missing > 0 {
		return Event{}, false
	}
	by := Actor{Kind: ActorSystem, ID: g.ID, Name: "the grant " + g.Code + " from " + g.Grantors(), Via: ViaGrant}
	return Event{Type: EventApproved, By: by, Option: g.Option}, true
}

// Grantors names the people who gave the grant.
func (g *Grant) Grantors() string {
	names := make([]string, len(g.Votes))
	for i, vote := range g.Votes {
		names[i] = vote.By.String()
	}
	return strings.Join(names, ", ")
}

// Honours reports whether a grant holds: its policy still allows it, and all of
// its grantors still have their say.
func (d *Directory) Honours(g *Grant, now time.Time) bool {
	p := d.policyNamed(g.Org, g.Policy)
	if p == nil || p.RememberBy != g.RememberBy || !now.Before(earliest(g.ExpiresAt, g.CreatedAt.Add(time.Duration(p.Remember)))) {
		return false
	}
	c := d.count(d.requestUnder(g), g.Votes)
	return c.missing == 0 && len(c.votes) == len(g.Votes)
}

// requestUnder is the kind of request that g approves, under its policy as that is now.
func (d *Directory) requestUnder(g *Grant) *Approval {
	in := Intake{Org: g.Org, Requester: g.Requester, Terms: Terms{OnBehalfOf: g.OnBehalfOf, Owner: g.Owner}}
	a := &Approval{Intake: in, Status: StatusPending}
	if p := d.policyNamed(g.Org, g.Policy); p != nil {
		a.Rule = p.rule()
	}
	return a
}

// SeesGrant reports whether actor may read the requests that g approves.
func (d *Directory) SeesGrant(g *Grant, actor Actor) bool {
	return d.CheckRead(d.requestUnder(g), actor) == nil
}

// CheckRevoke says why actor cannot end a grant, or nil.
func (d *Directory) CheckRevoke(g *Grant, actor Actor) error {
	if !d.MayRetry(d.requestUnder(g), actor) {
		return forbidden("Only the requester, an approver or an admin can revoke a grant.")
	}
	return nil
}

// Revoke records that actor ended the grant which the approval made.
func (c *Change) Revoke(actor Actor) error {
	return c.record(Event{Type: EventRevoked, By: actor})
}

// Lapse records that the approval's grant ended because the config changed.
func (c *Change) Lapse() error {
	return c.record(Event{Type: EventRevoked, By: timer, Note: "Its policy or its grantors' say has changed."})
}
