package slackgroups

import (
	"fmt"

	"github.com/signoff-bot/signoff/approvals"
	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

// supposedMembers is the most that a policy can require of one team.
const supposedMembers = 100

// SupposedAccount begins the made-up Slack id of a configured person whom a
// server would find by their email.
const SupposedAccount = "supposed:"

// Suppose returns the directory that there would be if each group had members
// enough, for trying policies without Slack, and the ids of those members.
// Each is named after their user group, and is in that one group.
func (s Settings) Suppose() (directory *approvals.Directory, supposed map[string]bool, err error) {
	people := s.people(&snapshot{})
	for _, p := range people {
		if p.Accounts[channel.Name] == "" && p.Accounts[approvals.ChannelEmail] != "" {
			p.Accounts[channel.Name] = SupposedAccount + p.ID
		}
	}
	supposed = map[string]bool{}
	for _, group := range s.Slack.Names() {
		for range supposedMembers {
			id := fmt.Sprintf("%ssupposed-%d", newPersonPrefix, len(supposed))
			supposed[id] = true
			people = append(people, approvals.Person{
				ID:       id,
				Name:     "Whoever is in Slack's user group " + s.Slack.Groups[group],
				Org:      s.Slack.Org,
				Groups:   []string{group},
				Accounts: map[string]string{channel.Name: id, approvals.ChannelEmail: id},
			})
		}
	}
	directory, err = s.directoryOf(people)
	return directory, supposed, err
}
