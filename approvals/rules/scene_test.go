package rules_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func person(id string) Actor { return Actor{Kind: ActorPerson, ID: id, Org: DefaultOrg, Via: "test"} }

var (
	admin = person("admin")
	ana   = person("ana")
	bo    = person("bo")
	cy    = person("cy")
	dee   = person("dee")
	bot   = Actor{Kind: ActorAgent, ID: "bot", Org: DefaultOrg, Via: "test"}

	approve = Action{Verb: Approve}
)

func hours(n int) Duration { return Duration(time.Duration(n) * time.Hour) }

// company has Ana and Bo in sre, Cy in security, and Dee in no group.
func company(policies ...Policy) Config {
	chat := func(id string) map[string]string { return map[string]string{"chat": id} }
	return Config{
		People: []Person{
			{ID: "admin", Admin: true, Accounts: chat("admin")},
			{ID: "ana", Groups: []string{"sre"}, Accounts: chat("ana")},
			{ID: "bo", Groups: []string{"sre"}, Accounts: chat("bo")},
			{ID: "cy", Groups: []string{"security"}, Accounts: chat("cy")},
			{ID: "dee", Accounts: chat("dee")},
		},
		Channels: []Channel{{Name: "chat", Default: true}, {Name: "sms"}},
		Policies: policies,
	}
}

func sre(quorum int) Policy { return Policy{Name: "sre", Approvers: []string{"sre"}, Quorum: quorum} }

func anyTwo() Policy {
	return Policy{Name: "anyone", Approvers: []string{"sre", "security"}, Quorum: 2}
}

func titled(title string) Request { return Request{Content: Content{Title: title}} }

func withPayload(payload string) Request {
	return Request{Content: Content{Title: "Do it", Payload: []byte(payload)}}
}

// A scene is one approval under a config that can change, with no store.
type scene struct {
	t      require.TestingT
	config Config
	dir    *Directory
	now    time.Time
	away   []string

	a      *Approval
	events []Event
}

func newScene(t require.TestingT, config Config) *scene {
	s := &scene{t: t, config: config, now: time.Date(2030, 3, 10, 12, 0, 0, 0, time.UTC)}
	s.reload(func(*Config) {})
	return s
}

// asked returns a scene in which bot has made a request.
func asked(t *testing.T, config Config, req Request) *scene {
	t.Helper()
	s := newScene(t, config)
	require.NoError(t, s.open(bot, req))
	return s
}

func (s *scene) reload(edit func(*Config)) {
	s.config.People = slices.Clone(s.config.People)
	s.config.Policies = slices.Clone(s.config.Policies)
	edit(&s.config)
	dir, err := NewDirectory(s.config)
	require.NoError(s.t, err)
	s.dir = dir.WithAway(s.away)
}

func (s *scene) setAway(ids ...string) {
	s.away = ids
	s.dir = s.dir.WithAway(ids)
}

func (s *scene) personNamed(id string) *Person {
	i := slices.IndexFunc(s.config.People, func(p Person) bool { return p.ID == id })
	return &s.config.People[i]
}

func (s *scene) setGroups(id string, groups ...string) {
	s.reload(func(*Config) { s.personNamed(id).Groups = groups })
}

// change runs a rule a second later, and keeps what it records unless it refuses.
func (s *scene) change(rule func(*Change) error) error {
	s.now = s.now.Add(time.Second)
	c := NewChange(s.dir, s.now, s.a)
	if err := rule(c); err != nil {
		return err
	}
	events, err := DecodeEvents(c.Lines)
	require.NoError(s.t, err)
	s.a = c.After
	s.events = append(s.events, events...)
	return nil
}

func (s *scene) open(actor Actor, req Request) error {
	s.a = nil
	s.events = nil
	in, err := NewIntake(fmt.Sprint("id-", s.now.Unix()), actor, &req)
	if err != nil {
		return err
	}
	return s.change(func(c *Change) error { return c.Open(in, &req) })
}

func (s *scene) try(actor Actor, action Action) error {
	action.Revision = s.a.Revision
	return s.change(func(c *Change) error { return c.Act(actor, action) })
}

func (s *scene) act(actor Actor, action Action) { require.NoError(s.t, s.try(actor, action)) }

func (s *scene) do(actor Actor, verb Verb) { s.act(actor, Action{Verb: verb, Note: "note"}) }

func (s *scene) pass(d time.Duration) {
	s.now = s.now.Add(d)
	require.NoError(s.t, s.change((*Change).Tick))
}

func (s *scene) last() Event { return s.events[len(s.events)-1] }

func votersOf(a *Approval) []string {
	var ids []string
	for _, vote := range a.Votes {
		ids = append(ids, vote.By.ID)
	}
	return ids
}

func destinations(recipients []Recipient) []string {
	var all []string
	for _, r := range recipients {
		all = append(all, r.String())
	}
	return all
}
