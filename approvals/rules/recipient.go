package rules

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
		if known := a.Subscription(r.String()); known != nil {
			*known = called
		} else {
			a.Subscriptions = append(a.Subscriptions, called)
		}
	}
	for i := range a.Subscriptions {
		if s := &a.Subscriptions[i]; a.Wants(s.Recipient, e.Type) {
			s.Owed = e.Seq
		}
	}
}

// Wants reports whether a recipient is to hear of an event.
func (a *Approval) Wants(r Recipient, event EventType) bool {
	if r.Channel == ChannelCallback {
		return slices.Contains(a.Callback.Events, event)
	}
	return event.news()
}

// Subscription returns the recipient at a destination, or nil.
func (a *Approval) Subscription(destination string) *Subscription {
	for i := range a.Subscriptions {
		if a.Subscriptions[i].String() == destination {
			return &a.Subscriptions[i]
		}
	}
	return nil
}

// firstRecipients is who hears of a new revision. With no voters it was
// decided at once, and only programs are told.
func (c *Change) firstRecipients(a *Approval, voters []*Person) []Recipient {
	recipients := c.dir.recipients(a.Rule.Notify, voters)
	if len(voters) == 0 {
		recipients = slices.DeleteFunc(recipients, func(r Recipient) bool { return r.Address != "" })
	} else {
		recipients = addNew(recipients, c.ownersOwnChannels(a)...)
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
	for _, destination := range destinations {
		name, address, _ := strings.Cut(destination, ":")
		switch channel, configured := d.channel(name); {
		case !configured:
		case channel.Feed:
			all = addNew(all, Recipient{Channel: name})
		case address != "":
			r := Recipient{Channel: name, Address: address}
			if p := d.PersonAt(name, address); p != nil {
				r.Address = p.Accounts[name]
				r.Person = p.ID
			}
			all = addNew(all, r)
		default:
			for _, p := range people {
				if address := p.Accounts[name]; address != "" {
					all = addNew(all, Recipient{Channel: name, Address: address, Person: p.ID})
				}
			}
		}
	}
	return all
}

func addNew(recipients []Recipient, more ...Recipient) []Recipient {
	for _, r := range more {
		if !slices.Contains(recipients, r) {
			recipients = append(recipients, r)
		}
	}
	return recipients
}

// SkipReason says why a person's own account is to be sent nothing, or "".
// preferences are theirs, and hasCard is set if they were sent a card before.
func (d *Directory) SkipReason(a *Approval, to Subscription, hasCard bool, preferences Preferences) string {
	if to.Person == "" {
		return ""
	}
	p := d.PersonAt(to.Channel, to.Address)
	switch {
	case p == nil || p.ID != to.Person || d.CheckRead(a, p.Actor("")) != nil:
		return "this address no longer belongs to someone who may read the request"
	case !to.Escalated && !hasCard && preferences.mutes(to.Channel):
		return fmt.Sprintf("%s turned %s off", p.Actor(""), to.Channel)
	}
	return ""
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
