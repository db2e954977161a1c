package slackgroups

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

// Report is what a server would make of Slack now.
type Report struct {
	Directory *approvals.Directory
	// Groups has a line on each group that has members.
	Groups   []string
	Warnings []string
}

// Check reads Slack, and stores nothing.
func Check(ctx context.Context, settings Settings, slack *channel.Notifier) (*Report, error) {
	groups, err := api{slack}.groups(ctx, settings.Slack)
	if err != nil {
		return nil, err
	}
	for _, name := range settings.Slack.Names() {
		if id := settings.Slack.Groups[name]; groups[id] == nil {
			return nil, fmt.Errorf("the group %s is empty, because Slack has no user group %s or it is disabled", name, id)
		}
	}
	colleagues, err := api{slack}.colleagues(ctx)
	if err != nil {
		return nil, err
	}
	if err := checkEmails(colleagues, settings.Rules.People); err != nil {
		return nil, err
	}
	read := &snapshot{Groups: groups}
	read.keepUsers(colleagues, settings.Directory)
	directory, err := settings.directoryOf(settings.people(read))
	if err != nil {
		return nil, fmt.Errorf("its members clash with the config: %w", err)
	}
	report := &Report{Directory: directory}
	report.describe(settings.Slack, directory.People(settings.Slack.Org))
	return report, nil
}

func (r *Report) describe(config Config, people []*approvals.Person) {
	for _, name := range config.Names() {
		members := idsWhere(people, func(p *approvals.Person) bool { return slices.Contains(p.Groups, name) })
		if members == "" {
			r.Warnings = append(r.Warnings, "the group "+name+" has nobody; guests, bots, outsiders and deactivated accounts are left out")
		} else {
			r.Groups = append(r.Groups, name+" is "+members)
		}
	}
	unmatched := idsWhere(people, func(p *approvals.Person) bool { return p.Accounts[channel.Name] == "" })
	if unmatched != "" {
		const advice = "set slack or email, or in a user group they count as someone else"
		r.Warnings = append(r.Warnings, "found no Slack account for "+unmatched+": "+advice)
	}
}

func idsWhere(people []*approvals.Person, keep func(*approvals.Person) bool) string {
	const shown = 20
	var ids []string
	for _, p := range people {
		if keep(p) {
			ids = append(ids, p.ID)
		}
	}
	if len(ids) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(ids[:shown], ", "), len(ids)-shown)
	}
	return strings.Join(ids, ", ")
}
