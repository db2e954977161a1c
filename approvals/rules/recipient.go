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
	// Address is empty for a feed, for the callback, and for a person who has none.
	Address string `json:"address,omitempty"`
	// Person is whose own account the address is, if anyone's.
	Person string `json:"person,omitempty"`
}

// String is the destination as a policy writes it.
func (r Recipient) String() string {
	switch {
	case r.lacksAddress():
		return r.Channel + " (" + r.Person + ")"
	case r.Address == "":
		return r.Channel
	}
	return r.Channel + ":" + r.Address
}

// lacksAddress is true of a person who was to be told on a channel where they
// have no account. They are a recipient so that the failure is recorded.
func (r Recipient) lacksAddress() bool { return r.Address == "" && r.Person != "" }

func (r Recipient) isProgram() bool { return r.Address == "" && r.Person == "" }

func (r Recipient) isRoom() bool { return r.Address != "" && r.Person == "" }

// Subscription is a recipient that is kept up to date.
type Subscription struct {
	Recipient
	// CalledBy is the last event that called on this recipient to look, and
	// Escalated whether that was an escalation.
	CalledBy  int  `json:"called_by"`
	Escalated bool `json:"escalated,omitzero"`
	// Owed is the last event that the recipient should hear of, or 0.
	Owed int `json:"owed,omitzero"`
	// Follows is set for someone who asked, and so is told of the request but
	// was never called on to answer it.
	Follows bool `json:"follows,omitzero"`
}

// Tells reports whether e calls for a message to r, and not only a silent edit.
func (e *Event) Tells(r Recipient) bool {
	return slices.Contains(e.Notify, r) || slices.Contains(e.Inform, r)
}

// subscribe adds e's recipients, and marks e as owed to all who want it.
func (a *Approval) subscribe(e *Event) {
	a.call(e)
	for _, r := range e.Inform {
		if a.Subscription(r.String()) == nil {
			a.Subscriptions = append(a.Subscriptions, Subscription{Recipient: r, Follows: true})
		}
	}
	for i := range a.Subscriptions {
		s := &a.Subscriptions[i]
		isAbout := e.To != nil && *e.To == s.Recipient
		if !isAbout && a.Wants(s.Recipient, e.Type) || s.lacksAddress() && s.CalledBy == e.Seq {
			s.Owed = e.Seq
		}
	}
}

func (a *Approval) call(e *Event) {
	if len(e.Notify) == 0 {
		return
	}
	places := make(map[string]int, len(a.Subscriptions))
	for i, s := range a.Subscriptions {
		places[s.String()] = i
	}
	for _, r := range e.Notify {
		called := Subscription{Recipient: r, CalledBy: e.Seq, Escalated: e.Type == EventEscalated}
		if i, known := places[r.String()]; known {
			a.Subscriptions[i] = called
			continue
		}
		places[r.String()] = len(a.Subscriptions)
		a.Subscriptions = append(a.Subscriptions, called)
		a.forgetUndelivered(Recipient{Channel: r.Channel, Person: r.Person})
	}
}

// Wants reports whether a recipient is to hear of an event.
func (a *Approval) Wants(r Recipient, event EventType) bool {
	if r.Channel == ChannelCallback {
		return slices.Contains(a.Callback.Events, event)
	}
	return event.news() && !r.lacksAddress()
}

// Subscription returns the recipient at a destination, or nil.
func (a *Approval) Subscription(destination string) *Subscription {
	channel, address, _ := strings.Cut(destination, ":")
	for i := range a.Subscriptions {
		s := &a.Subscriptions[i]
		if s.lacksAddress() {
			if s.String() == destination {
				return s
			}
		} else if s.Channel == channel && s.Address == address {
			return s
		}
	}
	return nil
}

// CheckSendable says why nothing can be sent to a recipient, however often it is tried.
func (d *Directory) CheckSendable(a *Approval, to Recipient) error {
	switch {
	case to.Channel == ChannelCallback:
		return d.checkTargetsOrg(&a.Intake)
	case to.lacksAddress():
		return invalid("%s has no %s address in the config.", d.nameOf(to.Person), to.Channel)
	}
	return nil
}

// SkipReason says why a person's own account is to be sent nothing, or "".
// preferences are theirs, and hasCard is set if they were sent a card before.
func (d *Directory) SkipReason(a *Approval, to Subscription, hasCard bool, preferences Preferences) string {
	if to.Person == "" {
		return ""
	}
	p := d.PersonAt(to.Channel, to.Address)
	stillTheirs := p != nil && p.ID == to.Person && d.CheckRead(a, p.Actor("")) == nil
	switch {
	case !to.lacksAddress() && !stillTheirs:
		return "this address no longer belongs to someone who may read the request"
	case !to.Escalated && !hasCard && preferences.mutes(to.Channel):
		return fmt.Sprintf("%s turned %s off", d.nameOf(to.Person), to.Channel)
	}
	return ""
}
