package approvals

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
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
	// Delegates may read and decide what this person owns.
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

// Key is an API key of one agent or one person.
type Key struct {
	Agent  string `yaml:"agent"`
	Person string `yaml:"person"`
	Org    string `yaml:"org"`
	// One of Secret and SHA256, the secret's hash in hex, is set.
	Secret string `yaml:"key"`
	SHA256 string `yaml:"key_sha256"`
	// Callback names a target that this key may use under any policy.
	Callback string `yaml:"callback"`
}

// Channel is a configured way of sending.
type Channel struct {
	Name string
	// Default channels are used when a policy has no notify list.
	Default bool
	// Feed channels have one destination of their own, not one for each person.
	Feed bool
}

// Target is what the rules need to know of a named callback.
type Target struct {
	// Policies are those under which a request may name it.
	Policies []string
	// Events are those that it has a call for.
	Events []EventType
}

// Config is the operator's description of people and rules.
type Config struct {
	People   []Person
	Keys     []Key
	Policies []Policy
	Channels []Channel
	Targets  map[string]Target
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
	channels []Channel
	targets  map[string]Target
}

// NewDirectory checks config. An error about one entry is a [*ConfigError].
func NewDirectory(config Config) (*Directory, error) {
	d := &Directory{
		people: map[string]*Person{}, members: map[string][]*Person{}, accounts: map[account]*Person{},
		keys: map[[sha256.Size]byte]Key{}, policies: map[string][]*policy{}, orgs: map[string]bool{},
		channels: config.Channels, targets: config.Targets,
	}
	if err := each("people", config.People, d.addPerson); err != nil {
		return nil, err
	}
	err := cmp.Or(each("people", config.People, d.checkRelations), each("keys", config.Keys, d.addKey), each("policies", config.Policies, d.addPolicy))
	if err != nil {
		return nil, err
	}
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
	d.people[p.ID], d.members[p.Org], d.orgs[p.Org] = &p, append(d.members[p.Org], &p), true
	return nil
}

func (d *Directory) checkRelations(p Person) error {
	org := d.people[p.ID].Org
	for _, id := range p.Delegates {
		if d.member(org, id) == nil {
			return fmt.Errorf("the delegate %q is not a person in the organisation %q", id, org)
		}
	}
	for _, group := range p.Groups {
		if group != p.ID && d.member(org, group) != nil {
			return fmt.Errorf("%q is both a group and a person's id", group)
		}
	}
	return nil
}

func (d *Directory) addKey(key Key) error {
	if (key.Agent == "") == (key.Person == "") {
		return errors.New("a key needs either agent or person")
	}
	if (key.Secret == "") == (key.SHA256 == "") {
		return errors.New("a key needs either key or key_sha256")
	}
	if key.Person != "" {
		p := d.people[key.Person]
		if p == nil || key.Org != "" && key.Org != p.Org {
			return fmt.Errorf("there is no person %q in this key's organisation", key.Person)
		}
		key.Org = p.Org
	}
	if _, known := d.targets[key.Callback]; key.Callback != "" && !known {
		return fmt.Errorf("there is no callback target %q", key.Callback)
	}
	hash := sha256.Sum256([]byte(key.Secret))
	if key.SHA256 != "" {
		decoded, err := hex.DecodeString(key.SHA256)
		if err != nil || len(decoded) != sha256.Size {
			return errors.New("key_sha256 must be 64 hex digits")
		}
		hash = [sha256.Size]byte(decoded)
	}
	if _, taken := d.keys[hash]; taken {
		return errors.New("the same key is listed twice")
	}
	key.Org, key.Secret = cmp.Or(key.Org, DefaultOrg), ""
	d.keys[hash], d.orgs[key.Org] = key, true
	return nil
}

// Person returns the person with the given id, or nil.
func (d *Directory) Person(id string) *Person { return d.people[id] }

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

// CallbackOf returns the target set on an agent's keys, or "". If they name
// several, it is the first by name.
func (d *Directory) CallbackOf(org, agent string) string {
	target := ""
	for _, key := range d.keys {
		if agent != "" && key.Org == org && key.Agent == agent && key.Callback != "" && (target == "" || key.Callback < target) {
			target = key.Callback
		}
	}
	return target
}

// IsAdmin reports whether actor is a person who administers their organisation.
func (d *Directory) IsAdmin(actor Actor) bool {
	p := d.personActing(actor)
	return p != nil && p.Admin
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

// unknownName returns the first of names that is no person or group in org.
func (d *Directory) unknownName(org string, names []string) (string, bool) {
	for i, name := range names {
		if name != Admins && !slices.ContainsFunc(d.members[org], func(p *Person) bool { return p.namedIn(names[i : i+1]) }) {
			return name, true
		}
	}
	return "", false
}

func (d *Directory) keyPrint(person string) string {
	var hashes []string
	for hash, key := range d.keys {
		if key.Person == person {
			hashes = append(hashes, hex.EncodeToString(hash[:]))
		}
	}
	slices.Sort(hashes)
	return strings.Join(hashes, " ")
}

// actorWithKey looks a key up by its hash, so timing says nothing of the key.
func (d *Directory) actorWithKey(secret, via string) (Actor, bool) {
	key, ok := d.keys[sha256.Sum256([]byte(secret))]
	if !ok || secret == "" {
		return Actor{}, false
	}
	actor := Actor{Kind: ActorAgent, ID: key.Agent, Org: key.Org, Via: via}
	if key.Person != "" {
		actor = d.people[key.Person].Actor(via)
	}
	actor.Callback = key.Callback
	return actor, true
}
