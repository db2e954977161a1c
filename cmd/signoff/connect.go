package main

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/webhook/client"
)

// role says which of the local config's keys a command uses.
type role func(*config.Config) string

func asAgent(c *config.Config) string { return c.AgentKey() }

func asAdmin(c *config.Config) string { return c.AdminKey().Secret }

// withClient makes a command's RunE of a function that calls the server.
func withClient(as role, run func(cmd *cobra.Command, c *client.Client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		c, err := connect(cmd, as)
		if err != nil {
			return err
		}
		return run(cmd, c, args)
	}
}

func connect(cmd *cobra.Command, as role) (*client.Client, error) {
	base := strings.TrimSpace(os.Getenv("SIGNOFF_URL"))
	key := strings.TrimSpace(os.Getenv("SIGNOFF_KEY"))
	if base != "" && key != "" {
		return client.New(base, key), nil
	}
	if base != "" && !isLoopback(base) { // The local keys must not go to another server.
		return nil, errors.New("SIGNOFF_URL is set, so set SIGNOFF_KEY too")
	}
	path, _, err := configPath(cmd)
	var local *config.Config
	if err == nil {
		local, err = config.LoadForClient(path)
	}
	switch {
	case err == nil && key == "" && as(local) == "":
		return nil, errors.New(path + " has no key for this command: set SIGNOFF_KEY")
	case err == nil:
		return client.New(cmp.Or(base, config.LocalURL(local.Listen)), cmp.Or(key, as(local))), nil
	case !errors.Is(err, os.ErrNotExist):
		return nil, err
	case key == "":
		return nil, errors.New("there is no local server yet: run signoff serve, or set SIGNOFF_URL and SIGNOFF_KEY")
	}
	return client.New(config.LocalURL(config.DefaultListen), key), nil
}

func isLoopback(base string) bool {
	u, err := url.Parse(base)
	return err == nil && (u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback())
}
