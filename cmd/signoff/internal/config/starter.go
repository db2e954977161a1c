package config

import (
	"cmp"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"text/template"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
)

//go:embed starter.yaml
var starter string

// StarterPath is where the starter config is, or will be.
func StarterPath() (string, error) {
	dir, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("there is no config directory, so name a file with --config: %w", err)
	}
	return filepath.Join(dir, "signoff", "config.yaml"), nil
}

// WriteStarter creates a config with fresh secrets, unless there is a file at
// path, and reports whether it did.
func WriteStarter(path, listen string) (created bool, err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return false, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	err = template.Must(template.New("").Parse(starter)).Execute(file, map[string]string{
		"Listen": cmp.Or(listen, DefaultListen), "Secret": rand.Text() + rand.Text(), "CallbackSecret": envelope.NewSecret(),
		"AgentKey": "signoff_" + rand.Text(), "AdminKey": "signoff_" + rand.Text(),
	})
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return false, errors.Join(err, os.Remove(path))
	}
	return true, nil
}

// AgentKey returns the first agent's key that is written out, or "".
func (c *Config) AgentKey() string {
	for _, key := range c.Keys {
		if key.Agent != "" && key.Secret != "" {
			return key.Secret
		}
	}
	return ""
}

// AdminKey returns the first admin's key that is written out, or none.
func (c *Config) AdminKey() approvals.Key {
	for _, key := range c.Keys {
		isAdmin := slices.ContainsFunc(c.People, func(p person) bool { return p.ID == key.Person && p.Admin })
		if isAdmin && key.Secret != "" {
			return key
		}
	}
	return approvals.Key{}
}
