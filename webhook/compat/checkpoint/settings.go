package checkpoint

import (
	"cmp"
	"encoding/json"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type settings struct {
	UserID              string   `json:"user_id"`
	AutoApproveTypes    []string `json:"auto_approve_types"`
	MaxAutoApproveSpend float64  `json:"max_auto_approve_spend"`
	AutoApproveLowRisk  bool     `json:"auto_approve_low_risk"`
	NotifyEmail         bool     `json:"notify_email"`
	NotifySMS           bool     `json:"notify_sms"`
	EscalationEmail     *string  `json:"escalation_email"`
}

func settingsOf(user string, p approvals.Preferences) settings {
	email, set := p.Channels[approvals.ChannelEmail]
	return settings{
		UserID:              user,
		AutoApproveTypes:    p.AutoApproveTypes,
		MaxAutoApproveSpend: p.MaxAutoApproveSpend,
		AutoApproveLowRisk:  p.AutoApproveLowRisk,
		NotifyEmail:         email || !set,
		NotifySMS:           p.Channels[approvals.ChannelSMS],
		EscalationEmail:     edge.OrNull(p.EscalationEmail),
	}
}

func (s *server) settings(c *edge.Call) (settings, error) {
	p, err := s.Service.Preferences(c, c.Actor)
	return settingsOf(c.Actor.ID, p), err
}

// settingsChange leaves what it does not name as it is.
type settingsChange struct {
	AutoApproveTypes    []string        `json:"auto_approve_types"`
	MaxAutoApproveSpend *float64        `json:"max_auto_approve_spend"`
	AutoApproveLowRisk  *bool           `json:"auto_approve_low_risk"`
	NotifyEmail         *bool           `json:"notify_email"`
	NotifySMS           *bool           `json:"notify_sms"`
	EscalationEmail     json.RawMessage `json:"escalation_email"` // Null clears it.

	email string
}

func (in *settingsChange) read(c *edge.Call) error {
	err := c.Body(in)
	for _, name := range in.AutoApproveTypes {
		err = cmp.Or(err, edge.OneOf("auto_approve_types", name, types...))
	}
	if err == nil && in.EscalationEmail != nil && json.Unmarshal(in.EscalationEmail, &in.email) != nil {
		return edge.BadField("escalation_email", "must be an email address or null")
	}
	return err
}

func (in *settingsChange) apply(p *approvals.Preferences) {
	if in.AutoApproveTypes != nil {
		p.AutoApproveTypes = in.AutoApproveTypes
	}
	p.MaxAutoApproveSpend = *cmp.Or(in.MaxAutoApproveSpend, &p.MaxAutoApproveSpend)
	p.AutoApproveLowRisk = *cmp.Or(in.AutoApproveLowRisk, &p.AutoApproveLowRisk)
	for channel, on := range map[string]*bool{approvals.ChannelEmail: in.NotifyEmail, approvals.ChannelSMS: in.NotifySMS} {
		if on != nil {
			p.Channels[channel] = *on
		}
	}
	if in.EscalationEmail != nil {
		p.EscalationEmail = in.email
	}
}

type saved struct {
	Success     bool     `json:"success"`
	Preferences settings `json:"preferences"`
}

func (s *server) updateSettings(c *edge.Call) (saved, error) {
	var in settingsChange
	var p approvals.Preferences
	err := in.read(c)
	if err == nil {
		p, err = s.Service.UpdatePreferences(c, c.Actor, in.apply)
	}
	if err != nil {
		return saved{}, s.reword(err, "Invalid JSON body", "Invalid request body")
	}
	return saved{Success: true, Preferences: settingsOf(c.Actor.ID, p)}, nil
}
