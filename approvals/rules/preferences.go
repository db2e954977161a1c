package rules

import (
	"maps"
	"net/mail"
	"slices"
	"strconv"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// typeSpend is the request type whose payload.increase is held against
// [Preferences.MaxAutoApproveSpend].
const typeSpend = "spend_increase"

// Preferences are one person's own settings.
type Preferences struct {
	// Channels turns a channel off or on for this person. Off stops first
	// notices there, but not escalations. On adds the channel for requests
	// that they own. A channel that is not listed follows the policy.
	Channels map[string]bool `json:"channels,omitempty"`

	// The rest applies to requests that the person owns and no policy matches.

	AutoApproveTypes    []string `json:"auto_approve_types,omitempty"`
	MaxAutoApproveSpend float64  `json:"max_auto_approve_spend,omitzero"`
	AutoApproveLowRisk  bool     `json:"auto_approve_low_risk,omitzero"`
	// EscalationEmail is told of a request that has waited 24 hours.
	EscalationEmail string `json:"escalation_email,omitempty"`
}

// CheckHasPreferences refuses anyone but a person.
func (d *Directory) CheckHasPreferences(actor Actor) error {
	if d.personActing(actor) == nil {
		return forbidden("Only a person has preferences.")
	}
	return nil
}

// Validate says what is wrong with the preferences, or nil.
func (p *Preferences) Validate() error {
	if p.MaxAutoApproveSpend < 0 {
		return invalid("max_auto_approve_spend must not be negative.")
	}
	address, err := mail.ParseAddress(p.EscalationEmail)
	if p.EscalationEmail != "" && (err != nil || address.Address != p.EscalationEmail) {
		return invalid("%q is not an email address.", p.EscalationEmail)
	}
	return checkCount("types and channels", len(p.AutoApproveTypes)+len(p.Channels), maxListed)
}

func (p *Preferences) mutes(channel string) bool {
	on, set := p.Channels[channel]
	return set && !on
}

// extraChannels is never nil, which would mean the default channels.
func (p *Preferences) extraChannels() []string {
	channels := slices.AppendSeq([]string{}, maps.Keys(p.Channels))
	slices.Sort(channels)
	return slices.DeleteFunc(channels, p.mutes)
}

// ownersOwnChannels are those that a's owner has turned on for themselves.
func (c *Change) ownersOwnChannels(a *Approval) []Recipient {
	owner := c.dir.member(a.Org, a.Owner)
	if owner == nil {
		return nil
	}
	return c.dir.recipients(c.Owner.extraChannels(), []*Person{owner})
}

func (p *Preferences) ladder() []Step {
	if p.EscalationEmail == "" {
		return nil
	}
	return []Step{{After: Duration(day), Notify: []string{ChannelEmail + ":" + p.EscalationEmail}}}
}

// ownersVerdict approves a new request that its owner could approve alone, if
// their preferences say so.
func (c *Change) ownersVerdict(a *Approval) (Event, bool) {
	owner := c.dir.member(a.Org, a.Owner)
	if c.Before != nil || !a.Rule.OwnerDecides || a.Rule.Quorum > 1 || a.Type == TypeHire || !c.dir.mayVote(a, owner) {
		return Event{}, false
	}
	reason := c.Owner.autoApproves(&a.Content)
	by := Actor{Kind: ActorSystem, ID: owner.ID, Name: owner.Actor("").String() + "'s preferences", Via: "preferences"}
	e := Event{Type: EventApproved, By: by, Note: reason}
	if len(a.Options) > 0 {
		e.Option = a.Options[0].ID
	}
	return e, reason != ""
}

// autoApproves returns why the preferences approve c, or "". The first test
// that applies has the last word: spending over the limit is not let through
// for being low risk.
func (p *Preferences) autoApproves(c *Content) string {
	switch {
	case slices.Contains(p.AutoApproveTypes, c.Type):
		return "The type " + c.Type + " is approved automatically."
	case c.Type == typeSpend && p.MaxAutoApproveSpend > 0:
		increase := jsontree.Parse(c.Payload).Get("increase")
		amount, err := strconv.ParseFloat(increase.String(), 64)
		if err == nil && increase.Kind == jsontree.Number && amount > 0 && amount <= p.MaxAutoApproveSpend {
			return "The increase is within the limit of " + strconv.FormatFloat(p.MaxAutoApproveSpend, 'f', -1, 64) + "."
		}
	case c.Risk == "low" && p.AutoApproveLowRisk:
		return "Low-risk requests are approved automatically."
	}
	return ""
}
