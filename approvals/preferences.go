package approvals

import (
	"context"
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

// Preferences returns the acting person's settings.
func (s *Service) Preferences(ctx context.Context, actor Actor) (Preferences, error) {
	if err := s.checkHasPreferences(actor); err != nil {
		return Preferences{}, err
	}
	return s.preferencesOf(ctx, actor.Org, actor.ID)
}

// UpdatePreferences changes the acting person's settings atomically. edit may
// run more than once, and gets a Channels map that is not nil.
func (s *Service) UpdatePreferences(ctx context.Context, actor Actor, edit func(*Preferences)) (Preferences, error) {
	if err := s.checkHasPreferences(actor); err != nil {
		return Preferences{}, err
	}
	return orgTable[Preferences](s, actor.Org, "preferences").Update(ctx, actor.ID, func(p *Preferences, _ bool) error {
		if p.Channels == nil {
			p.Channels = map[string]bool{}
		}
		edit(p)
		return p.validate()
	})
}

func (s *Service) checkHasPreferences(actor Actor) error {
	if s.Directory().personActing(actor) == nil {
		return forbidden("Only a person has preferences.")
	}
	return nil
}

func (s *Service) preferencesOf(ctx context.Context, org, person string) (Preferences, error) {
	p, _, err := orgTable[Preferences](s, org, "preferences").Get(ctx, person)
	return p, err
}

func (s *Service) loadOwner(ctx context.Context, c *change, in *Intake) (err error) {
	if in.Owner != "" {
		c.owner, err = s.preferencesOf(ctx, in.Org, in.Owner)
	}
	return err
}

func (p *Preferences) validate() error {
	if p.MaxAutoApproveSpend < 0 {
		return invalid("max_auto_approve_spend must not be negative.")
	}
	if address, err := mail.ParseAddress(p.EscalationEmail); p.EscalationEmail != "" && (err != nil || address.Address != p.EscalationEmail) {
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
