// Package slackgroups makes the members of Slack's user groups people and
// groups of Signoff. One replica reads Slack and stores a copy, and every
// replica lays that copy over the people of its config.
package slackgroups

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/signoff-bot/signoff/approvals"
)

// Scopes are those that the Slack app needs besides its usual ones.
var Scopes = []string{"usergroups:read", "users:read", "users:read.email"}

// Config is the directory.slack section of the config.
type Config struct {
	// Groups holds a Slack user group's id by the name that policies use.
	Groups map[string]string `yaml:"groups"`
	// Org is the organisation of the groups, and of new people.
	Org string `yaml:"org"`
	// Every is the period within which a change in Slack takes effect.
	Every approvals.Duration `yaml:"every"`
	// TrustFor is how long a copy holds while Slack cannot be read.
	TrustFor approvals.Duration `yaml:"trust_for"`
}

var groupID = regexp.MustCompile(`^S\w+$`)

// Validate says what is wrong with the section.
func (c Config) Validate() error {
	for _, name := range c.Names() {
		if !groupID.MatchString(c.Groups[name]) {
			return fmt.Errorf("the group %q needs the id of a user group, such as S0123ABCD, not %q", name, c.Groups[name])
		}
	}
	if c.trustFor() < 2*c.period() {
		return errors.New("trust_for must be at least twice every, or one late answer from Slack would empty the groups")
	}
	return nil
}

// Names lists the groups in order.
func (c Config) Names() []string { return slices.Sorted(maps.Keys(c.Groups)) }

func (c Config) period() time.Duration { return cmp.Or(time.Duration(c.Every), time.Minute) }

// trustFor has a floor that outlasts a restart or a change of leader.
func (c Config) trustFor() time.Duration {
	return cmp.Or(time.Duration(c.TrustFor), max(10*c.period(), 30*time.Second))
}

// A period has room for the wait until Slack is read, the read itself, and the
// wait until another replica looks at the copy.
func (c Config) readEvery() time.Duration { return c.period() * 9 / 10 }

func (c Config) lookEvery() time.Duration {
	return min(max(c.period()/20, 10*time.Millisecond), 3*time.Second)
}
