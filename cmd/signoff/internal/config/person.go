package config

import (
	"fmt"
	"maps"
	"regexp"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook"
)

type person struct {
	ID        string   `yaml:"id"`
	Name      string   `yaml:"name"`
	Org       string   `yaml:"org"`
	Admin     bool     `yaml:"admin"`
	Groups    []string `yaml:"groups"`
	Delegates []string `yaml:"delegates"`
	Aliases   []string `yaml:"aliases"`

	Email    string `yaml:"email"`
	Phone    string `yaml:"phone"`
	Slack    string `yaml:"slack"`
	Discord  string `yaml:"discord"`
	Teams    string `yaml:"teams"`
	Telegram string `yaml:"telegram"`
	SSO      string `yaml:"sso"`
	// Accounts holds addresses by channel: for a plugin, or to override the phone.
	Accounts map[string]string `yaml:"accounts"`
}

var (
	phoneShape   = regexp.MustCompile(`^\+[1-9]\d{5,14}$`)
	emailShape   = regexp.MustCompile(`^[^\s@<>,;]+@[^\s@<>,;]+$`)
	slackShape   = regexp.MustCompile(`^\w+$`)
	teamsShape   = regexp.MustCompile(`^[\w-]+$`)
	subjectShape = regexp.MustCompile(`^\S(?:.*\S)?$`)
	digits       = regexp.MustCompile(`^\d+$`)
)

// convert names the field at fault with its error.
func (p person) convert() (out approvals.Person, field string, err error) {
	out = approvals.Person{
		ID:        p.ID,
		Name:      p.Name,
		Org:       p.Org,
		Admin:     p.Admin,
		Groups:    p.Groups,
		Aliases:   p.Aliases,
		Delegates: p.Delegates,
		Accounts:  map[string]string{},
	}
	const international = "a number with + and its country code, such as +15550100001"
	phone := dialled(p.Phone)
	for _, a := range []struct {
		field, channel, address string
		shape                   *regexp.Regexp
		expected                string
	}{
		{"email", "email", p.Email, emailShape, "an email address"},
		{"phone", "sms", phone, phoneShape, international},
		{"phone", "whatsapp", phone, phoneShape, international},
		{"slack", "slack", p.Slack, slackShape, "a member id, such as U012ABCDEF"},
		{"discord", "discord", p.Discord, digits, "a user id, which is all digits"},
		{"teams", "teams", p.Teams, teamsShape, "an Entra object id, such as 3f0c9a52-6d1e-4b7a-9c58-2e41d7b0a6f3"},
		{"sso", webhook.SignOnAccount, p.SSO, subjectShape, "a subject at the sign-on provider"},
		{"telegram", "telegram", p.Telegram, digits, "a user id, which is all digits"},
	} {
		if a.address != "" && !a.shape.MatchString(a.address) {
			return out, a.field, fmt.Errorf("%q is not %s", a.address, a.expected)
		}
		out.Accounts[a.channel] = a.address
	}
	maps.Copy(out.Accounts, p.Accounts)
	for _, channel := range []string{"sms", "whatsapp"} {
		if number := dialled(out.Accounts[channel]); phoneShape.MatchString(number) {
			out.Accounts[channel] = number
		}
	}
	maps.DeleteFunc(out.Accounts, func(_, address string) bool { return address == "" })
	return out, "", nil
}
