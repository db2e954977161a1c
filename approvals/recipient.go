package approvals

import (
	"fmt"
	"slices"
	"strings"
)

// The channels that the rules know by name.
const (
	// ChannelCallback carries callbacks to the requester.
	ChannelCallback = "callback"
	ChannelEmail    = "email"
	ChannelSMS      = "sms"
)

// Recipient is one place where an approval is shown or reported.
type Recipient struct {
	Channel string `json:"channel"`
	// Address is empty for a feed and for the callback.
	Address string `json:"address,omitempty"`
	// Person is whose own account the address is, if anyone's.
	Person string `json:"person,omitempty"`
}

// String is the destination as a policy writes it.
func (r Recipient) String() string {
	if r.Address == "" {
		return r.Channel
	}
	return r.Channel + ":" + r.Address
}

// Subscription is a recipient that is kept up to date.
type Subscription struct {
	Recipient
	// CalledBy is the last event that called on this recipient to look, and
	// Escalated whether that was an escalation.
	CalledBy  int  `json:"called_by"`
	Escalated bool `json:"escalated,omitzero"`
	// Owed is the last event that the recipient should hear of, or 0.
	Owed int `json:"owed,omitzero"`
}

// subscribe adds e's recipients, and marks e as owed to all who want it.
func (a *Approval) subscribe(e *Event) {
	for _, r := range e.Notify {
		called := Subscription{Recipient: r, CalledBy: e.Seq, Escalated: e.Type == EventEscalated}
		if known := a.subscription(r.String()); known != nil {
			*known = called
		} else {
			a.Subscriptions = append(a.Subscriptions, called)
		}
	}
	for i := range a.Subscriptions {
		if s := &a.Subscriptions[i]; a.wants(s.Recipient, e.Type) {
			s.Owed = e.Seq
		}
	}
}

func (a *Approval) wants(r Recipient, event EventType) bool {
	if r.Channel == ChannelCallback {
		return slices.Contains(a.Callback.Events, event)
	}
	return event.news()
}

func (a *Approval) subscription(destination string) *Subscription {
	for i := range a.Subscriptions {
		if a.Subscriptions[i].String() == destination {
			return &a.Subscriptions[i]
		}
	}
	return nil
}

// firstRecipients is who hears of a new revision. With no voters it was
// decided at once, and only programs are told.
func (c *change) firstRecipients(a *Approval, voters []*Person) []Recipient {
	recipients := c.dir.recipients(a.Rule.Notify, voters)
	if len(voters) == 0 {
		recipients = slices.DeleteFunc(recipients, func(r Recipient) bool { return r.Address != "" })
	} else if owner := c.dir.member(a.Org, a.Owner); owner != nil {
		for _, r := range c.dir.recipients(c.owner.extraChannels(), []*Person{owner}) {
			if !slices.Contains(recipients, r) {
				recipients = append(recipients, r)
			}
		}
	}
	if len(a.Callback.Events) > 0 {
		recipients = append(recipients, Recipient{Channel: ChannelCallback})
	}
	return recipients
}

// recipients turns destinations into recipients. A bare channel stands for
// each of people's own accounts there, and nil for all default channels.
func (d *Directory) recipients(destinations []string, people []*Person) []Recipient {
	if destinations == nil {
		for _, channel := range d.channels {
			if channel.Default {
				destinations = append(destinations, channel.Name)
			}
		}
	}
	var all []Recipient
	add := func(r Recipient) {
		if !slices.Contains(all, r) {
			all = append(all, r)
		}
	}
	for _, destination := range destinations {
		name, address, _ := strings.Cut(destination, ":")
		switch channel, configured := d.channel(name); {
		case !configured:
		case channel.Feed:
			add(Recipient{Channel: name})
		case address != "":
			r := Recipient{Channel: name, Address: address}
			if p := d.PersonAt(name, address); p != nil {
				r.Address, r.Person = p.Accounts[name], p.ID
			}
			add(r)
		default:
			for _, p := range people {
				if address := p.Accounts[name]; address != "" {
					add(Recipient{Channel: name, Address: address, Person: p.ID})
				}
			}
		}
	}
	return all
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
