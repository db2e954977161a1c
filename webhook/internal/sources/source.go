// Package sources turns other systems' webhooks into requests, at /hooks/NAME.
package sources

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"

	"github.com/signoff-bot/signoff/approvals"
)

// via is the door through which sources ask.
const via = "webhook"

// Config is one source, as the config file has it.
type Config struct {
	// Preset names a mapping, which the keys that are set here override.
	Preset string `yaml:"preset"`
	// Agent is who asks, in the organisation Org. It needs no key.
	Agent  string `yaml:"agent"`
	Org    string `yaml:"org"`
	Verify Verify `yaml:"verify"`
	// Callback names the target that hears of the outcome.
	Callback string `yaml:"callback"`
	// Gate answers 403 until the request is approved, for a sender that polls.
	Gate    *bool `yaml:"gate"`
	Mapping `yaml:",inline"`
}

// Mapping holds expressions over body, headers, item and source.
type Mapping struct {
	Each        string `yaml:"each"`
	When        string `yaml:"when"`
	CancelWhen  string `yaml:"cancel_when"`
	ID          string `yaml:"id"`
	Title       string `yaml:"title"`
	Description string `yaml:"description"`
	Type        string `yaml:"type"`
	Risk        string `yaml:"risk"`
	Payload     string `yaml:"payload"`
	Links       string `yaml:"links"`
	OnBehalfOf  string `yaml:"on_behalf_of"`
	Series      string `yaml:"series"`
}

// ConfigError says which key of a [Config] is wrong.
type ConfigError struct {
	Key string
	Err error
}

func (e *ConfigError) Error() string { return e.Key + ": " + e.Err.Error() }

// Source is a [Config] that has been checked.
type Source struct {
	name     string
	actor    approvals.Actor
	callback string
	gate     bool
	verify   verifier
	secret   string

	// Those that the config leaves out are nil.
	each, when, cancelWhen, id            *expression
	title, description, kind, risk, links *expression
	payload, onBehalfOf, series           *expression
}

var nameShape = regexp.MustCompile(`^\w[\w.-]{0,99}$`)

// New checks a source. With ownsCallback, it may use its target under any
// policy, as a key may use its own. An error about one key is a [*ConfigError].
func New(name string, config Config, ownsCallback bool) (*Source, error) {
	base, known := presets[config.Preset]
	switch {
	case !nameShape.MatchString(name):
		return nil, errors.New(`its name is part of a URL, so use up to 100 letters, digits, "-", "_" and "."`)
	case !known && config.Preset != "":
		return nil, &ConfigError{"preset", fmt.Errorf("%q is none of alertmanager, cloudevents and flagger", config.Preset)}
	case config.Agent == "":
		return nil, &ConfigError{"agent", errors.New("a source needs the name of the agent that it asks as")}
	}
	s := &Source{
		name: name, callback: config.Callback, gate: *cmp.Or(config.Gate, &base.gate),
		actor: approvals.Actor{Kind: approvals.ActorAgent, ID: config.Agent, Org: cmp.Or(config.Org, approvals.DefaultOrg), Via: via},
	}
	if ownsCallback {
		s.actor.Callback = config.Callback
	}
	if err := s.chooseVerifier(config.Verify); err != nil {
		return nil, err
	}
	if err := s.compile(config.Mapping, base.Mapping); err != nil {
		return nil, err
	}
	switch {
	case s.title == nil:
		return nil, &ConfigError{"title", errors.New("a source needs a title, or a preset")}
	case s.id == nil && s.gate:
		return nil, &ConfigError{"gate", errors.New("it needs an id, by which each poll finds its request")}
	case s.id == nil && s.cancelWhen != nil:
		return nil, &ConfigError{"cancel_when", errors.New("it needs an id, by which to find the request")}
	}
	return s, nil
}

// Secret is what the sender proves that it knows. It is to be kept out of logs.
func (s *Source) Secret() string { return s.secret }

// Agent is who asks.
func (s *Source) Agent() approvals.Actor { return s.actor }

func (s *Source) compile(own, preset Mapping) error {
	for _, field := range []struct {
		key  string
		text string
		into **expression
	}{
		{"each", cmp.Or(own.Each, preset.Each), &s.each},
		{"when", cmp.Or(own.When, preset.When), &s.when},
		{"cancel_when", cmp.Or(own.CancelWhen, preset.CancelWhen), &s.cancelWhen},
		{"id", cmp.Or(own.ID, preset.ID), &s.id},
		{"title", cmp.Or(own.Title, preset.Title), &s.title},
		{"description", cmp.Or(own.Description, preset.Description), &s.description},
		{"type", cmp.Or(own.Type, preset.Type), &s.kind},
		{"risk", cmp.Or(own.Risk, preset.Risk), &s.risk},
		{"payload", cmp.Or(own.Payload, preset.Payload), &s.payload},
		{"links", cmp.Or(own.Links, preset.Links), &s.links},
		{"on_behalf_of", cmp.Or(own.OnBehalfOf, preset.OnBehalfOf), &s.onBehalfOf},
		{"series", cmp.Or(own.Series, preset.Series), &s.series},
	} {
		if field.text == "" {
			continue
		}
		compiled, err := compile(field.key, field.text)
		if err != nil {
			return &ConfigError{field.key, err}
		}
		*field.into = compiled
	}
	return nil
}
