package inbox

import (
	"cmp"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

// A moment is an event in plain words.
type moment struct {
	Type approvals.EventType
	// Who is empty for what happened by itself.
	Who, Did, Note, Where, Hash string
	At                          time.Time
}

func momentOf(a *approvals.Approval, e approvals.Event) moment {
	m := moment{Type: e.Type, Who: e.By.String(), Did: notifiers.Deed(e.Type) + " it", Note: e.Note, Hash: e.Hash, At: e.At}
	if e.By.Kind != approvals.ActorSystem {
		m.Where = whereOf(e.By.Via)
	}
	switch e.Type {
	case approvals.EventCreated:
		m.Did = "asked"
	case approvals.EventVoted:
		m.Did = "approved it"
	case approvals.EventCommented:
		m.Did, m.Note = "commented", ""
	case approvals.EventExpired:
		m.Who, m.Did = "", "It expired without a decision"
	default:
	}
	if e.Option != "" {
		m.Did += ", choosing " + a.OptionLabel(e.Option)
	}
	return m
}

func whereOf(via string) string {
	switch via {
	case "inbox":
		return "in the inbox"
	case approvals.ChannelEmail, approvals.ChannelSMS:
		return "by " + channelName(via)
	case "mcp":
		return "through MCP"
	}
	if name, known := channelNames[via]; known {
		return "in " + name
	}
	return "through the API"
}

// A message is a delivery in plain words.
type message struct {
	Destination string
	State       approvals.DeliveryState
	// Who, and How they fare, make a sentence. Why is the cause of a failure.
	Who, How, Why string
	Retryable     bool
}

var fates = map[approvals.DeliveryState]string{
	approvals.DeliveryIdle:      "will be told the outcome",
	approvals.DeliveryPending:   "is being told",
	approvals.DeliveryRetrying:  "is being tried again",
	approvals.DeliveryDelivered: "was told",
	approvals.DeliveryFailed:    "could not be told",
	approvals.DeliverySkipped:   "was not told",
}

func (s *server) messageOf(a *approvals.Approval, d approvals.Delivery) message {
	m := message{
		Destination: d.String(), State: d.State, How: fates[d.State], Why: cmp.Or(d.Error, d.Skipped),
		Retryable: d.State == approvals.DeliveryFailed || d.State == approvals.DeliveryRetrying,
	}
	if d.State == approvals.DeliveryIdle && a.Status.Final() {
		m.How = "did not ask to be told of this outcome"
	}
	switch {
	case d.Channel == approvals.ChannelCallback:
		m.Who = cmp.Or(a.Callback.Target, a.Requester.String())
	case d.Person == "" && d.Address == "":
		m.Who = "The " + channelName(d.Channel)
	default:
		m.Who = cmp.Or(s.nameOf(d.Person), d.Address)
		m.How += " by " + channelName(d.Channel)
	}
	return m
}

// nameOf is the id itself for someone who has left the config.
func (s *server) nameOf(id string) string {
	if person := s.Service.Directory().Person(id); person != nil {
		return person.Actor(via).String()
	}
	return id
}
