package inbox

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type settingsPage struct {
	*visit
	Accounts                      []account
	Types, Spend, EscalationEmail string
	LowRisk                       bool
}

// account is one of the visitor's addresses. Choice is "on", "off" or "".
type account struct{ Channel, Address, Choice string }

func (s *server) settingsPage(v *visit, choice func(channel string) string) *settingsPage {
	v.Title, v.Tab = "Settings", "settings"
	page, dir := &settingsPage{visit: v}, s.Service.Directory()
	for _, channel := range dir.Channels() {
		if p := dir.Person(v.Actor.ID); p != nil && p.Accounts[channel.Name] != "" {
			page.Accounts = append(page.Accounts, account{Channel: channel.Name, Address: p.Accounts[channel.Name], Choice: choice(channel.Name)})
		}
	}
	return page
}

func (s *server) settings(v *visit) error {
	p, err := s.Service.Preferences(v.r.Context(), v.Actor)
	if err != nil {
		return err
	}
	page := s.settingsPage(v, func(channel string) string {
		if on, set := p.Channels[channel]; set {
			return map[bool]string{true: "on", false: "off"}[on]
		}
		return ""
	})
	page.Types, page.Spend = strings.Join(p.AutoApproveTypes, ", "), strconv.FormatFloat(p.MaxAutoApproveSpend, 'f', -1, 64)
	page.LowRisk, page.EscalationEmail = p.AutoApproveLowRisk, p.EscalationEmail
	return s.render(v, "settings", page)
}

func (s *server) saveSettings(v *visit) error {
	page := s.settingsPage(v, func(channel string) string { return v.field("channel-" + channel) })
	page.Types, page.Spend, page.LowRisk, page.EscalationEmail = v.field("types"), v.field("spend"), v.field("low_risk") != "", strings.TrimSpace(v.field("escalation_email"))
	spend, err := strconv.ParseFloat(cmp.Or(page.Spend, "0"), 64)
	if err != nil || math.IsNaN(spend) || math.IsInf(spend, 0) {
		err = edge.BadField("The spending limit", "must be a number")
	} else {
		_, err = s.Service.UpdatePreferences(v.r.Context(), v.Actor, func(p *approvals.Preferences) {
			for _, a := range page.Accounts {
				if p.Channels[a.Channel] = a.Choice == "on"; a.Choice == "" {
					delete(p.Channels, a.Channel)
				}
			}
			p.AutoApproveTypes = strings.Fields(strings.ReplaceAll(page.Types, ",", " "))
			p.MaxAutoApproveSpend, p.AutoApproveLowRisk, p.EscalationEmail = spend, page.LowRisk, page.EscalationEmail
		})
	}
	if err != nil {
		s.refuse(v, err)
		return s.render(v, "settings", page)
	}
	return s.redirect(v, "/settings?done=settings")
}
