package slackgroups

import (
	"cmp"
	"maps"
	"slices"

	"github.com/signoff-bot/signoff/approvals"
	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

// newPersonPrefix and a member's Slack id make the id of someone whom the
// config does not list.
const newPersonPrefix = "slack:"

// Settings are the parts of a config that say who is who.
type Settings struct {
	Slack Config
	// Rules declares the groups, and Directory is made from Rules alone.
	Rules     approvals.Config
	Directory *approvals.Directory
}

// merger lays a snapshot over the configured people.
type merger struct {
	Settings
	snapshot *snapshot

	people []approvals.Person
	// place is an index into people, by person id.
	place map[string]int
	// holder is the first user who has each confirmed email now.
	holder map[string]string
}

// people returns the configured people with the Slack ids and groups that a
// snapshot gives them, followed by the members who are new.
func (s Settings) people(from *snapshot) []approvals.Person {
	m := &merger{Settings: s, snapshot: from, place: map[string]int{}, holder: map[string]string{}}
	for _, p := range s.Rules.People {
		m.add(p)
	}
	for _, u := range slices.Backward(from.Users) {
		if u.Email != "" && !u.Unconfirmed {
			m.holder[u.Email] = u.ID
		}
	}
	groupsOf := map[string][]string{}
	for _, name := range s.Slack.Names() {
		for _, id := range from.Groups[s.Slack.Groups[name]] {
			groupsOf[id] = append(groupsOf[id], name)
		}
	}
	for _, u := range from.Users {
		m.merge(u, groupsOf[u.ID])
	}
	return m.people
}

func (m *merger) add(p approvals.Person) *approvals.Person {
	accounts := map[string]string{}
	maps.Copy(accounts, p.Accounts)
	p.Accounts = accounts
	p.Groups = slices.Clone(p.Groups)
	m.place[p.ID] = len(m.people)
	m.people = append(m.people, p)
	return &m.people[len(m.people)-1]
}

func (m *merger) merge(u user, groups []string) {
	configured, doubtful := m.identify(u)
	switch {
	case doubtful:
	case configured != nil:
		p := &m.people[m.place[configured.ID]]
		if p.Accounts[channel.Name] == "" {
			p.Accounts[channel.Name] = u.ID
		}
		// In another organisation the same name is another group.
		if configured.Org == m.Slack.Org {
			join(p, groups)
		}
	case len(groups) > 0:
		p := m.add(approvals.Person{ID: newPersonPrefix + u.ID, Name: u.Name, Org: m.Slack.Org})
		p.Accounts[channel.Name] = u.ID
		if m.holder[u.Email] == u.ID {
			p.Accounts[approvals.ChannelEmail] = u.Email
		}
		join(p, groups)
	}
}

// identify returns the configured person that a user is, or nil for someone
// new. A user who might be either is doubtful, and gets no say.
func (m *merger) identify(u user) (configured *approvals.Person, doubtful bool) {
	if p := cmp.Or(m.Directory.PersonAt(channel.Name, u.ID), m.Directory.Person(newPersonPrefix+u.ID)); p != nil {
		return p, false
	}
	for _, email := range append(slices.Clone(m.snapshot.KnownAs[u.ID]), u.Email) {
		p := m.Directory.PersonAt(approvals.ChannelEmail, email)
		holder, held := m.holder[email]
		switch {
		case held && holder != u.ID:
			return nil, true // Another account has that email.
		case p == nil:
		case !held && !slices.Contains(m.snapshot.KnownAs[u.ID], email):
			return nil, true // The user has only claimed it.
		case configured != nil && configured != p:
			return nil, true // The user has been two people.
		default:
			configured = p
		}
	}
	return configured, false
}

func join(p *approvals.Person, groups []string) {
	for _, group := range groups {
		if !slices.Contains(p.Groups, group) {
			p.Groups = append(p.Groups, group)
		}
	}
}

// directoryOf checks people as the config's own are checked.
func (s Settings) directoryOf(people []approvals.Person) (*approvals.Directory, error) {
	s.Rules.People = people
	return approvals.NewDirectory(s.Rules)
}
