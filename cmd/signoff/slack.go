package main

import (
	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/bot/slack"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/slackgroups"
	"github.com/signoff-bot/signoff/notifiers"
)

func slackCommand() *cobra.Command {
	manifest := &cobra.Command{Use: "manifest", Short: "Print an app manifest to paste into Slack", Args: cobra.NoArgs}
	url := manifest.Flags().String("public-url", "", "have Slack call this server's `URL`, instead of using Socket Mode")
	manifest.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := notifiers.CheckURL("--public-url", *url); err != nil {
			return err
		}
		app := slack.Manifest(*url)
		if path, _, err := configPath(cmd); err == nil && config.HasSlackGroups(path) {
			app.OAuthConfig.Scopes.Bot = append(app.OAuthConfig.Scopes.Bot, slackgroups.Scopes...)
		}
		return printJSON(cmd.OutOrStdout(), slack.ManifestJSON(app))
	}
	return group("slack", "Set up the Slack app", manifest)
}
