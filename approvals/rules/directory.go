package rules

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// DefaultOrg is the organisation of people, keys and policies that name none.
const DefaultOrg = "default"

// Admins stands for an organisation's admins in a list of approvers.
const Admins = "@admins"

// Person is someone who can read and decide.
type Person struct {
	// ID is unique across organisations.
	ID     string
	Name   string
	Org    string
	Admin  bool
	Groups []string
	// Aliases are further names by which on_behalf_of may name this person.
	Aliases []string
	// Delegates may read and decide what this person owns, and stand in for them
	// while they are away.
	Delegates []string
	// Accounts holds the person's address on each channel, by channel name.
	Accounts map[string]string
}

// Actor is the person acting through the door via.
func (p *Person) Actor(via string) Actor {
	return Actor{Kind: ActorPerson, ID: p.ID, Name: p.Name, Org: p.Org, Via: via}
}

// namedIn reports whether a list of people and groups includes p.
func (p *Person) namedIn(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		return name == p.ID || name == Admins && p.Admin || slices.Contains(p.Groups, name)
	})
}

// Channel is a configured way of sending.
type Channel struct {
	Name string
	// Default channels are used when a policy has no notify list.
	Default bool
	// Feed channels have one destination of their own, not one for each person.
	Feed bool
}

// Config is the operator's description of people and rules.
type Config struct {
	People   []Person
	Keys     []Key
	Policies []Policy
	Channels []Channel
	Targets  map[string]Target
	// Groups lists, by organisation, the groups whose members come and go, so
	// that they may be named even while nobody is in them.
	Groups map[string][]string
}

// ConfigError says which entry of a [Config] is wrong.
type ConfigError struct {
	// List is "people", "keys" or "policies", and Index counts from 0.
	List  string
	Index int
	Err   error
}

func (e *ConfigError) Error() string { return fmt.Sprintf("%s[%d]: %v", e.List, e.Index, e.Err) }

func (e *ConfigError) Unwrap() error { return e.Err }

type account struct{ channel, address string }

func accountOf(channel, address string) account { return account{channel, strings.ToLower(address)} }

// Directory is a checked [Config]. It never changes; a reload makes a new one.
type Directory struct {
	people   map[string]*Person
	members  map[string][]*Person // By organisation.
	accounts map[account]*Person
	keys     map[[sha256.Size]byte]Key
	policies map[string][]*policy // By organisation.
	orgs     map[string]bool
	// delegates are the ids of those who are anyone's delegate.
	delegates map[string]bool
	// principals are the people who are away, by the ids of their delegates.
	principals map[string][]*Person
	aliases    map[orgAlias]*Person
	channels   []Channel
	targets    map[string]Target
	declared   map[string][]string // Groups, by organisation.
}

// NewDirectory checks config. An error about one entry is a [*ConfigError].
func NewDirectory(config Config) (*Directory, error) {
	d := &Directory{
		people:    map[string]*Person{},
		members:   map[string][]*Person{},
		accounts:  map[account]*Person{},
		keys:      map[[sha256.Size]byte]Key{},
		policies:  map[string][]*policy{},
		orgs:      map[string]bool{},
		delegates: map[string]bool{},
		aliases:   map[orgAlias]*Person{},
		channels:  config.Channels,
		targets:   maps.Clone(config.Targets),
		declared:  config.Groups,
	}
	if err := each("people", config.People, d.addPerson); err != nil {
		return nil, err
	}
	err := cmp.Or(
		each("people", config.People, d.checkRelations),
		each("people", config.People, d.addAliases),
		each("keys", config.Keys, d.addKey),
		each("policies", config.Policies, d.addPolicy),
	)
	if err != nil {
		return nil, err
	}
	d.inferTargetOrgs()
	return d, nil
}

func each[T any](list string, items []T, add func(T) error) error {
	for i, item := range items {
		if err := add(item); err != nil {
			return &ConfigError{List: list, Index: i, Err: err}
		}
	}
	return nil
}

func (d *Directory) addPerson(p Person) error {
	p.Org = cmp.Or(p.Org, DefaultOrg)
	switch {
	case p.ID == "":
		return errors.New("a person needs an id")
	case p.ID == Admins || slices.Contains(p.Groups, Admins):
		return fmt.Errorf("%s is reserved: set admin: true instead", Admins)
	case d.people[p.ID] != nil:
		return fmt.Errorf("the id %q is used twice", p.ID)
	}
	for channel, address := range p.Accounts {
		if other := d.accounts[accountOf(channel, address)]; other != nil {
			return fmt.Errorf("%q and %q have the same %s address, so their votes could not be told apart", other.ID, p.ID, channel)
		}
		d.accounts[accountOf(channel, address)] = &p
	}
	d.people[p.ID] = &p
	d.members[p.Org] = append(d.members[p.Org], &p)
	d.orgs[p.Org] = true
	return nil
}

func (d *Directory) checkRelations(p Person) error {
	org := d.people[p.ID].Org
	for _, id := range p.Delegates {
		if d.member(org, id) == nil {
			return fmt.Errorf("the delegate %q is not a person in the organisation %q", id, org)
		}
		d.delegates[id] = true
	}
	for _, group := range p.Groups {
		if group != p.ID && d.member(org, group) != nil {
			return fmt.Errorf("%q is both a group and a person's id", group)
		}
	}
	return nil
}

// Person returns the person with the given id, or nil.
func (d *Directory) Person(id string) *Person { return d.people[id] }

// nameOf is a person's name, or their id if they have none or have left.
func (d *Directory) nameOf(id string) string {
	if p := d.people[id]; p != nil {
		return cmp.Or(p.Name, id)
	}
	return id
}

// PersonAt returns the person who has an address on a channel, or nil.
func (d *Directory) PersonAt(channel, address string) *Person {
	return d.accounts[accountOf(channel, address)]
}

// People lists an organisation's people in the config's order.
func (d *Directory) People(org string) []*Person { return slices.Clone(d.members[org]) }

// Orgs lists the organisations that have a person or a key.
func (d *Directory) Orgs() []string { return slices.Sorted(maps.Keys(d.orgs)) }

// Channels lists the configured channels.
func (d *Directory) Channels() []Channel { return slices.Clone(d.channels) }

// IsAdmin reports whether actor is a person who administers their organisation.
func (d *Directory) IsAdmin(actor Actor) bool {
	p := d.personActing(actor)
	return p != nil && p.Admin
}

// Knows reports whether actor is an agent, or a person who is still in the config.
func (d *Directory) Knows(actor Actor) bool {
	return actor.Kind == ActorAgent || d.personActing(actor) != nil
}

func (d *Directory) member(org, id string) *Person {
	if p := d.people[id]; p != nil && p.Org == org {
		return p
	}
	return nil
}

// personActing is nil for an agent, and for a person who has left the config.
func (d *Directory) personActing(actor Actor) *Person {
	if actor.Kind != ActorPerson {
		return nil
	}
	return d.member(actor.Org, actor.ID)
}

func (d *Directory) membersWhere(org string, keep func(*Person) bool) []*Person {
	var people []*Person
	for _, p := range d.members[org] {
		if keep(p) {
			people = append(people, p)
		}
	}
	return people
}

func (d *Directory) admins(org string) []*Person {
	return d.membersWhere(org, func(p *Person) bool { return p.Admin })
}

// unknownName returns the first of names that is no person or group in org.
func (d *Directory) unknownName(org string, names []string) (string, bool) {
	for i, name := range names {
		if name == Admins || slices.Contains(d.declared[org], name) {
			continue
		}
		if !slices.ContainsFunc(d.members[org], func(p *Person) bool { return p.namedIn(names[i : i+1]) }) {
			return name, true
		}
	}
	return "", false
}
