package inbox

import (
	"cmp"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/notifiers"
)

// A moment is an event in plain words.
type moment struct {
	Type approvals.EventType
	// Who is empty for what happened by itself.
	Who, Did, Note, Where, Hash string
	At                          time.Time
}

// happenings word the events that nobody does.
var happenings = map[approvals.EventType]string{
	approvals.EventExpired: "It expired without a decision",
	rules.EventReminded:    "Those who have yet to answer were reminded",
	rules.EventRematched:   "Its approvers could no longer decide it, so it was matched to the policies again",
	rules.EventStranded:    "Too few people are left who may approve it",
	rules.EventRepeated:    "The same request was made again",
	rules.EventRevoked:     "The approval is no longer remembered",
}

// deeds word what someone did, where a card's words would not do.
var deeds = map[approvals.EventType]string{
	approvals.EventCreated:   "asked",
	approvals.EventVoted:     "approved it",
	approvals.EventCommented: "commented",
	rules.EventReminded:      "went away, and their stand-ins were told",
	rules.EventRevoked:       "revoked the remembered approval",
}

func (s *server) momentOf(a *approvals.Approval, e approvals.Event) moment {
	m := moment{Type: e.Type, Note: e.Note, Hash: e.Hash, At: e.At}
	system := e.By.Kind == approvals.ActorSystem
	switch {
	case e.Type == rules.EventUndelivered:
		m.Who, m.Did = s.telling(a, *e.To, fates[approvals.DeliveryFailed])
	case e.Type == rules.EventRedelivered:
		m.Who, m.Did = s.telling(a, *e.To, "was told after all")
	case happenings[e.Type] != "" && (system || deeds[e.Type] == ""):
		m.Did = happenings[e.Type]
	default:
		m.Who = e.Vote().Who()
		m.Did = cmp.Or(deeds[e.Type], notifiers.Deed(e.Type)+" it")
	}
	if !system {
		m.Where = whereOf(e.By.Via)
	}
	if e.Type == approvals.EventCommented {
		m.Note = ""
	}
	if e.Remember {
		m.Did += " for " + a.Rule.Remember.String()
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
		Destination: d.String(), State: d.State, Why: cmp.Or(d.Error, d.Skipped),
		Retryable: d.State == approvals.DeliveryFailed || d.State == approvals.DeliveryRetrying,
	}
	fate := fates[d.State]
	if d.State == approvals.DeliveryIdle && a.Status.Final() {
		fate = "did not need to be told"
	}
	m.Who, m.How = s.telling(a, d.Recipient, fate)
	return m
}

// telling names a recipient, and adds their channel to how they fare.
func (s *server) telling(a *approvals.Approval, to approvals.Recipient, fate string) (who, how string) {
	switch {
	case to.Channel == approvals.ChannelCallback:
		return cmp.Or(a.Callback.Target, a.Requester.String()), fate
	case to.Person == "" && to.Address == "":
		return "The " + channelName(to.Channel), fate
	}
	return cmp.Or(s.nameOf(to.Person), to.Address), fate + " by " + channelName(to.Channel)
}

// nameOf is the id itself for someone who has left the config.
func (s *server) nameOf(id string) string {
	if person := s.Service.Directory().Person(id); person != nil {
		return person.Actor(via).String()
	}
	return id
}
