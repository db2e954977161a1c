package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// checkCatchAlls warns of a policy that takes the dialects' requests unawares.
func (d *doctor) checkCatchAlls() {
	for i, policy := range d.config.Policies {
		if strings.TrimSpace(policy.When) != "" {
			continue
		}
		d.print("warn", "config", fmt.Sprintf(`the policy %q has no when, so it also overrides each dialect's own rules, `+
			`such as who decides a checkpoint or a review: give it when: dialect == "", or when: "true" if that is meant`,
			cmp.Or(policy.Name, fmt.Sprintf("policies[%d]", i))))
	}
}

// checkTargets warns of a target whose receiver cannot tell its calls from those
// that any agent can have sent to the same URL.
func (d *doctor) checkTargets() {
	targets := d.config.Callbacks.Targets
	for _, name := range slices.Sorted(maps.Keys(targets)) {
		target := targets[name]
		hasHeaders := len(target.Headers) > 0 || target.Approved != nil && len(target.Approved.Headers) > 0
		if target.Secret == "" && !hasHeaders {
			d.print("warn", "config", "callbacks.targets."+name+" has no secret of its own, "+
				"so its receiver cannot tell its calls from those to a callback_url that an agent chose")
		}
	}
}
