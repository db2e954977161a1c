package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/google/uuid"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	teamsbot "github.com/signoff-bot/signoff/bot/teams"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/teams"
)

const teamsPackageFile = "signoff-teams.zip"

func teamsCommand() *cobra.Command {
	manifest := &cobra.Command{
		Use: "manifest [FILE]", Short: "Write the app package to upload to Teams", Args: takes(0, 1),
		Long: "Write the app package, a zip file, to FILE or to standard output. At a terminal the default is " + teamsPackageFile + ".",
	}
	var app teamsApp
	manifest.Flags().StringVar(&app.id, "app-id", "", "the bot's Microsoft App `ID`; the default is the config's")
	manifest.Flags().StringVar(&app.url, "public-url", "", "this server's `URL`; the default is the config's")
	manifest.RunE = func(cmd *cobra.Command, args []string) error {
		if err := app.complete(cmd); err != nil {
			return err
		}
		var archive bytes.Buffer
		if err := teamsbot.WritePackage(&archive, app.id, app.url); err != nil {
			return err
		}
		file := teamsPackagePath(args)
		if file == "-" {
			_, err := archive.WriteTo(cmd.OutOrStdout())
			return err
		}
		if err := os.WriteFile(file, archive.Bytes(), 0o644); err != nil {
			return err
		}
		cmd.PrintErrf("Wrote %s. Upload it to Teams, and set the bot's messaging endpoint to %s/chat/%s.\n", file, app.url, teams.Name)
		return nil
	}
	return group("teams", "Set up the Microsoft Teams app", manifest)
}

func teamsPackagePath(args []string) string {
	switch {
	case len(args) > 0:
		return args[0]
	case term.IsTerminal(int(os.Stdout.Fd())):
		return teamsPackageFile
	}
	return "-"
}

type teamsApp struct{ id, url string }

// complete takes from the config what the flags leave out.
func (app *teamsApp) complete(cmd *cobra.Command) error {
	if err := notifiers.CheckURL("--public-url", app.url); err != nil {
		return err
	}
	c := &config.Config{File: config.File{Listen: config.DefaultListen}}
	if app.id == "" || app.url == "" {
		found, err := configIfAny(cmd)
		if err != nil {
			return err
		}
		c = cmp.Or(found, c)
	}
	c.PublicURL = cmp.Or(app.url, c.PublicURL)
	app.url = c.BaseURL(c.Listen)
	app.id = cmp.Or(app.id, config.Section[teams.Config](c).AppID)
	if app.id == "" {
		return errors.New("the package needs the bot's app id: set notifiers.teams in the config, or pass --app-id")
	}
	if uuid.Validate(app.id) != nil {
		return fmt.Errorf("the app id %q is not a GUID; copy the Microsoft App ID from the Azure bot's configuration", app.id)
	}
	return nil
}

// configIfAny returns nil if no config is named and there is no starter config.
func configIfAny(cmd *cobra.Command) (*config.Config, error) {
	path, isStarter, err := configPath(cmd)
	if err != nil {
		return nil, err
	}
	c, err := config.LoadWithoutSecrets(path)
	if isStarter && errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	return c, err
}
