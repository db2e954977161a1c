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
	Away                          absence
	Accounts                      []account
	Types, Spend, EscalationEmail string
	LowRisk                       bool
}

// account is one of the visitor's addresses. Choice is "on", "off" or "".
type account struct{ Channel, Address, Choice string }

func (s *server) accountsOf(v *visit, choice func(channel string) string) []account {
	var accounts []account
	dir := s.Service.Directory()
	person := dir.Person(v.Actor.ID)
	for _, channel := range dir.Channels() {
		if person != nil && person.Accounts[channel.Name] != "" {
			address := person.Accounts[channel.Name]
			accounts = append(accounts, account{Channel: channel.Name, Address: address, Choice: choice(channel.Name)})
		}
	}
	return accounts
}

func (s *server) renderSettings(page *settingsPage) error {
	away, err := s.absenceOf(page.visit)
	if err != nil {
		return err
	}
	page.Away = away
	page.Title, page.Tab = "Settings", "settings"
	return s.render(page.visit, "settings", page)
}

func (s *server) settings(v *visit) error {
	p, err := s.Service.Preferences(v.r.Context(), v.Actor)
	if err != nil {
		return err
	}
	choice := func(channel string) string {
		if on, set := p.Channels[channel]; set {
			return map[bool]string{true: "on", false: "off"}[on]
		}
		return ""
	}
	return s.renderSettings(&settingsPage{
		visit:           v,
		Accounts:        s.accountsOf(v, choice),
		Types:           strings.Join(p.AutoApproveTypes, ", "),
		Spend:           strconv.FormatFloat(p.MaxAutoApproveSpend, 'f', -1, 64),
		LowRisk:         p.AutoApproveLowRisk,
		EscalationEmail: p.EscalationEmail,
	})
}

func (s *server) saveSettings(v *visit) error {
	page := &settingsPage{
		visit:           v,
		Accounts:        s.accountsOf(v, func(channel string) string { return v.field("channel-" + channel) }),
		Types:           v.field("types"),
		Spend:           v.field("spend"),
		LowRisk:         v.field("low_risk") != "",
		EscalationEmail: strings.TrimSpace(v.field("escalation_email")),
	}
	if err := s.save(page); err != nil {
		s.refuse(v, err)
		return s.renderSettings(page)
	}
	return s.redirect(v, "/settings?done=settings")
}

func (s *server) save(page *settingsPage) error {
	spend, err := strconv.ParseFloat(cmp.Or(page.Spend, "0"), 64)
	if err != nil || math.IsNaN(spend) || math.IsInf(spend, 0) {
		return edge.BadField("The spending limit", "must be a number")
	}
	_, err = s.Service.UpdatePreferences(page.r.Context(), page.Actor, func(p *approvals.Preferences) {
		for _, a := range page.Accounts {
			if a.Choice == "" {
				delete(p.Channels, a.Channel)
			} else {
				p.Channels[a.Channel] = a.Choice == "on"
			}
		}
		p.AutoApproveTypes = strings.Fields(strings.ReplaceAll(page.Types, ",", " "))
		p.MaxAutoApproveSpend = spend
		p.AutoApproveLowRisk = page.LowRisk
		p.EscalationEmail = page.EscalationEmail
	})
	return err
}
