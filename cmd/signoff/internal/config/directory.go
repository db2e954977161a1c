package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/goccy/go-yaml"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/slackgroups"
	"github.com/signoff-bot/signoff/notifiers/slack"
)

// directories are the sources of people besides the file.
type directories struct {
	Slack *slackgroups.Config `yaml:"slack"`
}

// SlackGroups returns what the groups from Slack are laid over, and whether
// the config has any use for them.
func (c *Config) SlackGroups() (settings slackgroups.Settings, used bool) {
	if c.Directories.Slack == nil {
		return settings, false
	}
	return slackgroups.Settings{Slack: *c.Directories.Slack, Rules: c.rules, Directory: c.Directory}, true
}

// HasSlackGroups reports whether the file at path has a directory.slack. It
// checks nothing else, since the Slack app is made before its tokens are known.
func HasSlackGroups(path string) bool {
	var file struct {
		Directory struct {
			Slack *struct{} `yaml:"slack"`
		} `yaml:"directory"`
	}
	data, err := os.ReadFile(path)
	return err == nil && yaml.Unmarshal(data, &file) == nil && file.Directory.Slack != nil
}

// declareSlackGroups lets the policies of rules name the groups from Slack.
func (c *Config) declareSlackGroups(d *decoder, running *Config, rules *approvals.Config) error {
	const path = "directory.slack"
	section := c.Directories.Slack
	switch {
	case (section == nil) != (running.Directories.Slack == nil):
		return d.blame(path, errors.New("adding or removing it takes a restart"))
	case section == nil:
		return nil
	case Section[slack.Config](running).BotToken == "":
		return d.blame(path, errors.New("it needs notifiers.slack, whose bot_token reads the user groups"))
	}
	orgs := orgsOf(rules)
	if section.Org == "" && len(orgs) == 1 {
		section.Org = orgs[0]
	}
	section.Org = cmp.Or(section.Org, approvals.DefaultOrg)
	if !slices.Contains(orgs, section.Org) {
		return d.blame(path+".org", fmt.Errorf("no person or key is in the organisation %q: set org", section.Org))
	}
	for _, name := range section.Names() {
		isPerson := slices.ContainsFunc(rules.People, func(p approvals.Person) bool { return p.ID == name })
		if name == "" || name == approvals.Admins || isPerson {
			return d.blame(path+".groups."+name, errors.New("a group needs a name that is neither a person's id nor "+approvals.Admins))
		}
	}
	rules.Groups = map[string][]string{section.Org: section.Names()}
	return d.blame(path, section.Validate())
}

func orgsOf(rules *approvals.Config) []string {
	var orgs []string
	for _, p := range rules.People {
		orgs = append(orgs, cmp.Or(p.Org, approvals.DefaultOrg))
	}
	for _, key := range rules.Keys {
		if key.Agent != "" {
			orgs = append(orgs, cmp.Or(key.Org, approvals.DefaultOrg))
		}
	}
	slices.Sort(orgs)
	return slices.Compact(orgs)
}
