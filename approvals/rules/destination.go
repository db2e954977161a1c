package rules

import (
	"fmt"
	"slices"
	"strings"
)

// firstRecipients is who hears of a new revision. With no voters it was
// decided at once, and only programs are told.
func (c *Change) firstRecipients(a *Approval, voters []*Person) []Recipient {
	recipients := c.dir.callOn(a.Rule.Notify, voters)
	if len(voters) == 0 || a.isQuiet() {
		recipients = slices.DeleteFunc(recipients, func(r Recipient) bool { return !r.isProgram() })
	} else {
		recipients = distinct(slices.Concat(recipients, c.ownersOwnChannels(a), c.dir.standInsOf(a)))
	}
	if len(a.Callback.Events) > 0 {
		recipients = append(recipients, Recipient{Channel: ChannelCallback})
	}
	return recipients
}

// callOn is [Directory.recipients] for people who must answer. It adds a
// recipient with no address for each whom a bare channel ought to reach and
// does not: because nothing else reaches them, or it reaches nobody.
func (d *Directory) callOn(destinations []string, people []*Person) []Recipient {
	recipients := d.recipients(destinations, people)
	reached := map[string]bool{}
	for _, r := range recipients {
		reached[r.Person] = true
	}
	named := destinations != nil
	for _, name := range d.orDefault(destinations) {
		if channel, bare := d.channel(name); !bare || channel.Feed {
			continue
		}
		useless := named && !slices.ContainsFunc(people, func(p *Person) bool { return p.Accounts[name] != "" })
		for _, p := range people {
			if useless || !reached[p.ID] {
				recipients = append(recipients, Recipient{Channel: name, Person: p.ID})
				reached[p.ID] = true
			}
		}
	}
	return distinct(recipients)
}

// recipients turns destinations into recipients. A bare channel stands for
// each of people's own accounts there, and nil for all default channels.
func (d *Directory) recipients(destinations []string, people []*Person) []Recipient {
	var all []Recipient
	for _, destination := range d.orDefault(destinations) {
		name, address, _ := strings.Cut(destination, ":")
		switch channel, configured := d.channel(name); {
		case !configured:
		case channel.Feed:
			all = append(all, Recipient{Channel: name})
		case address != "":
			all = append(all, d.recipientAt(name, address))
		default:
			for _, p := range people {
				if p.Accounts[name] != "" {
					all = append(all, Recipient{Channel: name, Address: p.Accounts[name], Person: p.ID})
				}
			}
		}
	}
	return distinct(all)
}

func (d *Directory) recipientAt(channel, address string) Recipient {
	if p := d.PersonAt(channel, address); p != nil {
		return Recipient{Channel: channel, Address: p.Accounts[channel], Person: p.ID}
	}
	return Recipient{Channel: channel, Address: address}
}

// directly returns a person's own accounts on the channels that a rule uses, or
// else on the default ones. A rule that notifies nobody gives none.
func (d *Directory) directly(rule *Rule, p *Person) []Recipient {
	if rule.Notify != nil && len(rule.Notify) == 0 {
		return nil
	}
	var channels []string
	for _, destination := range rule.Notify {
		if name, _, _ := strings.Cut(destination, ":"); p.Accounts[name] != "" {
			channels = append(channels, name)
		}
	}
	return slices.DeleteFunc(d.recipients(channels, []*Person{p}), Recipient.isProgram)
}

func (d *Directory) orDefault(destinations []string) []string {
	if destinations != nil {
		return destinations
	}
	for _, channel := range d.channels {
		if channel.Default {
			destinations = append(destinations, channel.Name)
		}
	}
	return destinations
}

func distinct(recipients []Recipient) []Recipient {
	if len(recipients) < 2 {
		return recipients
	}
	seen := make(map[Recipient]bool, len(recipients))
	return slices.DeleteFunc(recipients, func(r Recipient) bool {
		repeated := seen[r]
		seen[r] = true
		return repeated
	})
}

func (d *Directory) channel(name string) (Channel, bool) {
	i := slices.IndexFunc(d.channels, func(c Channel) bool { return c.Name == name })
	if i < 0 {
		return Channel{}, false
	}
	return d.channels[i], true
}

func (d *Directory) checkDestination(destination string) error {
	name, address, hasAddress := strings.Cut(destination, ":")
	switch channel, configured := d.channel(name); {
	case !configured:
		return fmt.Errorf("it notifies %q, which is not set up under notifiers", name)
	case channel.Feed && hasAddress:
		return fmt.Errorf("%s takes no address", name)
	case hasAddress && strings.TrimSpace(address) == "":
		return fmt.Errorf("%q has no address after the colon", destination)
	}
	return nil
}
