package main

import (
	"context"
	"time"

	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/slackgroups"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/slack"
)

// workspaceLimit is time for Slack to list some 40,000 users.
const workspaceLimit = 10 * time.Minute

// checkSlackGroups also has the later checks see the people from Slack.
func (d *doctor) checkSlackGroups(ctx context.Context) {
	const subject = "groups"
	settings, used := d.config.SlackGroups()
	if !used {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, workspaceLimit)
	defer cancel()
	progress := startProgress()
	progress.show(func() string { return "Reading the users and user groups of Slack" })
	report, err := slackgroups.Check(ctx, settings, slack.New(config.Section[slack.Config](d.config), notifiers.Env{}))
	progress.end()
	d.report(subject, "read from Slack", err)
	if err != nil {
		return
	}
	for _, group := range report.Groups {
		d.report(subject, group, nil)
	}
	for _, warning := range report.Warnings {
		d.print("warn", subject, warning)
	}
	d.config.Directory = report.Directory
}
