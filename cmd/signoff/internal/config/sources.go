package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/signoff-bot/signoff/webhook"
)

// readSources needs the directory, and the targets that it was checked against.
func (c *Config) readSources(d *decoder) error {
	c.Hooks = map[string]*webhook.Source{}
	for _, name := range slices.Sorted(maps.Keys(c.Sources)) {
		path := "sources." + name
		section := c.Sources[name]
		if section.Org == "" {
			section.Org = c.orgOfAgent(section.Agent)
		}
		target, known := c.Callbacks.Targets[section.Callback]
		if section.Callback != "" && !known {
			return d.blame(path+".callback", fmt.Errorf("there is no callback target %q", section.Callback))
		}
		source, err := webhook.NewSource(name, section, len(target.Policies) == 0)
		if wrong, ok := errors.AsType[*webhook.SourceError](err); ok {
			return d.blame(path+"."+wrong.Key, wrong.Err)
		}
		if err != nil {
			return d.blame(path, err)
		}
		if org := source.Agent().Org; len(c.Directory.People(org)) == 0 {
			return d.blame(path+".org", fmt.Errorf("nobody is in the organisation %q, so nobody could decide its requests", org))
		}
		c.Hooks[name] = source
		if len(source.Secret()) >= minLoggedSecret {
			c.Secrets = append(c.Secrets, source.Secret())
		}
	}
	return nil
}

// orgOfAgent is "" unless the agent has keys, all in one organisation.
func (c *Config) orgOfAgent(agent string) string {
	var orgs []string
	for _, key := range c.Keys {
		if key.Agent == agent {
			orgs = append(orgs, key.Org)
		}
	}
	if orgs := slices.Compact(orgs); len(orgs) == 1 {
		return orgs[0]
	}
	return ""
}

// sourceCalls reports whether a source names a callback target.
func (c *Config) sourceCalls(target string) bool {
	for _, section := range c.Sources {
		if section.Callback == target {
			return true
		}
	}
	return false
}
