package slackgroups

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	channel "github.com/signoff-bot/signoff/notifiers/slack"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const onCall = "S0ONCALL"

func person(id, slackID, email string) approvals.Person {
	p := approvals.Person{ID: id, Accounts: map[string]string{}}
	if slackID != "" {
		p.Accounts[channel.Name] = slackID
	}
	if email != "" {
		p.Accounts[approvals.ChannelEmail] = email
	}
	return p
}

// The config knows Ana by her email and Bo by his Slack id.
func cast() []approvals.Person {
	return []approvals.Person{person("ana", "", "Ana@Example.com"), person("bo", "UBO", "")}
}

// world is a Slack with Ana, Bo and Cy, a store, and a clock.
type world struct {
	*slacktest.Workspace
	t     *testing.T
	slack *slacktest.Slack
	store approvals.Store
	clock time.Time
}

func newWorld(t *testing.T) *world {
	t.Helper()
	t.Parallel()
	slack := slacktest.New(t, false)
	w := &world{Workspace: slack.ServeWorkspace(), t: t, slack: slack, store: storagetest.OpenBolt(t), clock: time.Now()}
	w.SetUser("UANA", "Ana A", "ana@example.com", nil)
	w.SetUser("UBO", "Bo B", "bo@example.com", nil)
	w.SetUser("UCY", "Cy C", "cy@example.com", nil)
	w.SetGroup(onCall)
	return w
}

func (w *world) pass(d time.Duration) { w.clock = w.clock.Add(d) }

func (w *world) breakSlack() {
	w.slack.Fail(func(string, string) fake.Fault { return fake.Fault{Status: 503} })
}

func (w *world) settings(people []approvals.Person) Settings {
	w.t.Helper()
	rules := approvals.Config{
		People:   people,
		Groups:   map[string][]string{approvals.DefaultOrg: {"oncall"}},
		Policies: []approvals.Policy{{Approvers: []string{"oncall"}}},
	}
	directory, err := approvals.NewDirectory(rules)
	require.NoError(w.t, err)
	section := Config{Groups: map[string]string{"oncall": onCall}, Org: approvals.DefaultOrg}
	return Settings{Slack: section, Rules: rules, Directory: directory}
}

func (w *world) notifier() *channel.Notifier {
	w.t.Helper()
	var config channel.Config
	require.NoError(w.t, yaml.Unmarshal([]byte(w.slack.Section()), &config))
	return channel.New(config, notifiers.Env{})
}

// replica is a Sync whose steps the test takes one by one.
type replica struct {
	*Sync
	t *testing.T
}

func (w *world) start(people []approvals.Person) replica {
	w.t.Helper()
	settings := w.settings(people)
	now := func() time.Time { return w.clock }
	service := approvals.NewService(approvals.Options{Store: w.store, Directory: settings.Directory, Now: now})
	r := replica{New(settings, w.notifier(), notifiers.Env{Service: service, Log: slog.New(slog.DiscardHandler)}), w.t}
	require.NoError(w.t, r.Start(w.t.Context()))
	return r
}

func (r replica) readSlack() {
	r.t.Helper()
	require.NoError(r.t, r.read(r.t.Context()))
}

func (r replica) readStore() {
	r.t.Helper()
	require.NoError(r.t, r.look(r.t.Context()))
}

func (r replica) directory() *approvals.Directory { return r.service.Directory() }

// onCall lists the ids of the people in the group.
func (r replica) onCall() (ids []string) {
	for _, org := range r.directory().Orgs() {
		for _, p := range r.directory().People(org) {
			if slices.Contains(p.Groups, "oncall") {
				ids = append(ids, p.ID)
			}
		}
	}
	return ids
}

// who returns the id of the person that a Slack user acts as, or "".
func (r replica) who(slackID string) string {
	if p := r.directory().PersonAt(channel.Name, slackID); p != nil {
		return p.ID
	}
	return ""
}
