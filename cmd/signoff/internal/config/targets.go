package config

import (
	"fmt"
	"maps"
	"slices"
)

// checkTargetOrgs refuses a target that no request could ever name, and a source
// whose requests could not name its own.
func (c *Config) checkTargetOrgs(d *decoder) error {
	for _, name := range slices.Sorted(maps.Keys(c.Callbacks.Targets)) {
		org := c.Callbacks.Targets[name].Org
		if org != "" && !slices.Contains(c.Directory.Orgs(), org) {
			return d.blame("callbacks.targets."+name+".org", fmt.Errorf("no person or key is in the organisation %q", org))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Hooks)) {
		target := c.Sources[name].Callback
		org := c.Callbacks.Targets[target].Org
		if org != "" && org != c.Hooks[name].Agent().Org {
			return d.blame("sources."+name+".callback", fmt.Errorf("the callback target %q belongs to the organisation %q", target, org))
		}
	}
	return nil
}
