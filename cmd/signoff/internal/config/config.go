// Package config reads and checks the config file. Each error names its line.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml/ast"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/storage/redis"
	"github.com/signoff-bot/signoff/webhook"
	"github.com/signoff-bot/signoff/webhook/callback"
	"github.com/signoff-bot/signoff/webhook/compat/checkpoint"
)

// DefaultListen is where the server listens unless told otherwise.
const DefaultListen = "127.0.0.1:8080"

const (
	minSecret = 32
	// minLoggedSecret is the shortest secret that is looked for in logs. A shorter one would match ordinary words.
	minLoggedSecret = 8
)

// File is the config file as it is written.
type File struct {
	Listen    string       `yaml:"listen"`
	PublicURL string       `yaml:"public_url"`
	Secret    string       `yaml:"secret"`
	DataDir   string       `yaml:"data_dir"`
	RedisURL  string       `yaml:"redis_url"`
	Redis     redis.Config `yaml:"redis"`
	// Retain is how long closed approvals are kept, or 0 for ever.
	Retain approvals.Duration `yaml:"retain"`

	People    []person            `yaml:"people"`
	Keys      []approvals.Key     `yaml:"keys"`
	Policies  []approvals.Policy  `yaml:"policies"`
	Notifiers map[string]ast.Node `yaml:"notifiers"`
	Callbacks callback.Config     `yaml:"callbacks"`

	Sources map[string]webhook.SourceConfig `yaml:"sources"`

	SSO         webhook.SignOn `yaml:"sso"`
	Directories directories    `yaml:"directory"`
	Mask        maskNames      `yaml:"mask"`

	Compat struct {
		Checkpoint checkpoint.Config `yaml:"checkpoint"`
	} `yaml:"compat"`
	Limits struct {
		RequestsPerSecond int `yaml:"requests_per_second"`
	} `yaml:"limits"`
	Log struct {
		Level  slog.Level `yaml:"level"`
		Format string     `yaml:"format"`
	} `yaml:"log"`
}

// Config is a file that has been checked, with what follows from it.
type Config struct {
	File
	Path      string
	Directory *approvals.Directory
	Channels  []Channel
	Courier   *callback.Courier
	// Hooks are the sources, checked.
	Hooks map[string]*webhook.Source
	// Secrets are the file's secret values, to be kept out of logs.
	Secrets []string

	// rules are what Directory was made from.
	rules approvals.Config
}

// Load reads the file at path.
func Load(path string) (*Config, error) {
	return load(path, func(c *Config, d *decoder, root ast.Node) error { return c.read(d, root, c) })
}

// Reload reads the file again, for its people, groups, keys, policies and names to mask. They
// must fit the channels and targets of c, which do not change while the server runs.
func (c *Config) Reload() (*Config, error) {
	return load(c.Path, func(next *Config, d *decoder, root ast.Node) error { return next.read(d, root, c) })
}

func load(path string, read func(c *Config, d *decoder, root ast.Node) error) (*Config, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the config: %w", err)
	}
	c := &Config{Path: path}
	d, root, err := parse(data)
	if err == nil {
		err = read(c, d, root)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func (c *Config) read(d *decoder, root ast.Node, running *Config) error {
	c.Limits.RequestsPerSecond = 1000
	if err := d.decode(root, "", reflect.ValueOf(&c.File).Elem()); err != nil {
		return err
	}
	if err := cmp.Or(c.checkServer(d), d.blame("sso", c.SSO.Validate()), c.Mask.check(d), c.readChannels(d), c.readCallbacks(d)); err != nil {
		return err
	}
	secrets := slices.Concat(d.secrets, []string{c.Compat.Checkpoint.Token})
	c.Secrets = slices.DeleteFunc(secrets, func(secret string) bool { return len(secret) < minLoggedSecret })
	if err := c.readDirectory(d, running); err != nil {
		return err
	}
	if err := c.readSources(d); err != nil {
		return err
	}
	return c.checkTargetOrgs(d)
}

func (c *Config) checkServer(d *decoder) error {
	c.Listen, c.DataDir = cmp.Or(c.Listen, DefaultListen), cmp.Or(c.DataDir, "data")
	if !filepath.IsAbs(c.DataDir) {
		c.DataDir = filepath.Join(filepath.Dir(c.Path), c.DataDir)
	}
	point := &c.Compat.Checkpoint
	point.Token, point.ResumeURL = cmp.Or(point.Token, os.Getenv("MODAL_AUTH_TOKEN")), cmp.Or(point.ResumeURL, os.Getenv("MODAL_HITL_APPROVE_URL"))

	_, port, _ := net.SplitHostPort(c.Listen)
	_, portErr := strconv.ParseUint(port, 10, 16)
	public, _ := url.Parse(c.PublicURL)
	switch {
	case portErr != nil:
		return d.blame("listen", fmt.Errorf("%q is not a host and port, such as %s", c.Listen, DefaultListen))
	case notifiers.CheckURL("it", c.PublicURL) != nil || public.RawQuery != "" || public.Fragment != "" || public.User != nil:
		return d.blame("public_url", errors.New("it must be an http or https URL with no query, such as https://signoff.example.com"))
	case len(c.Secret) < minSecret:
		return d.blame("secret", fmt.Errorf(`it needs %d random characters or more, such as "openssl rand -hex 32" prints`, minSecret))
	case c.Limits.RequestsPerSecond < 0:
		return d.blame("limits.requests_per_second", errors.New("it must not be negative; 0 turns the limit off"))
	case !slices.Contains([]string{"", "text", "json"}, c.Log.Format):
		return d.blame("log.format", errors.New("it must be text or json"))
	}
	return d.blame("compat.checkpoint", notifiers.CheckURL("resume_url", point.ResumeURL))
}

func (c *Config) readChannels(d *decoder) error {
	var names []string
	for _, k := range kinds {
		names = append(names, k.name)
		node, path := c.Notifiers[k.name], "notifiers."+k.name
		if node == nil {
			continue
		}
		channel, err := k.read(func(section notifiers.Config) error {
			if err := d.decode(node, path, reflect.ValueOf(section).Elem()); err != nil {
				return err
			}
			return d.blame(path, section.Validate())
		})
		if err == nil {
			c.Channels = append(c.Channels, channel)
		} else if !errors.Is(err, notifiers.ErrUnset) {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Notifiers)) {
		if !slices.Contains(names, name) {
			return d.unknownKey(name, "notifiers."+name, names)
		}
	}
	return nil
}

func (c *Config) readCallbacks(d *decoder) (err error) {
	if _, err := envelope.NewSigner(c.Callbacks.Secret); err != nil && c.Callbacks.Secret != "" {
		return d.blame("callbacks.secret", err)
	}
	c.Courier, err = callback.New(c.Callbacks)
	if wrong, ok := errors.AsType[*callback.TargetError](err); ok {
		return d.blame("callbacks.targets."+wrong.Name, wrong.Err)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Callbacks.Targets)) {
		policies, path := c.Callbacks.Targets[name].Policies, "callbacks.targets."+name
		owned := c.sourceCalls(name) || slices.ContainsFunc(c.Keys, func(key approvals.Key) bool { return key.Callback == name })
		if len(policies) == 0 && !owned {
			return d.blame(path, errors.New("it needs the policies under which a request may name it"))
		}
		for _, policy := range policies {
			if policy == "" || !slices.ContainsFunc(c.Policies, func(p approvals.Policy) bool { return p.Name == policy }) {
				return d.blame(path+".policies", fmt.Errorf("there is no policy %q", policy))
			}
		}
	}
	return d.blame("callbacks.allow", err)
}

// readDirectory checks the people, keys and policies against running's
// channels and targets.
func (c *Config) readDirectory(d *decoder, running *Config) (err error) {
	rules := approvals.Config{Keys: c.Keys, Policies: c.Policies, Targets: running.Courier.Targets()}
	for _, channel := range running.Channels {
		rules.Channels = append(rules.Channels, channel.Channel)
	}
	for i, p := range c.People {
		converted, field, err := p.convert()
		if err != nil {
			return d.blame(fmt.Sprintf("people[%d].%s", i, field), err)
		}
		rules.People = append(rules.People, converted)
	}
	for i, policy := range c.Policies {
		path := fmt.Sprintf("policies[%d].when", i)
		if _, written := d.lines[path]; written && strings.TrimSpace(policy.When) == "" {
			return d.blame(path, errors.New("it is blank, and would match every request; if that is meant, remove it"))
		}
	}
	if err := c.declareSlackGroups(d, running, &rules); err != nil {
		return err
	}
	c.rules = rules
	c.Directory, err = approvals.NewDirectory(rules)
	if wrong, ok := errors.AsType[*approvals.ConfigError](err); ok {
		return d.blame(fmt.Sprintf("%s[%d]", wrong.List, wrong.Index), wrong.Err)
	}
	return err
}

// LocalURL is where this machine reaches a server that listens on addr.
func LocalURL(addr string) string {
	host, port, _ := net.SplitHostPort(addr)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return "http://" + net.JoinHostPort(host, port)
}

// BaseURL is the public URL of a server that listens on addr.
func (c *Config) BaseURL(addr string) string {
	return strings.TrimRight(cmp.Or(c.PublicURL, LocalURL(addr)), "/")
}
