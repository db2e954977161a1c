package envelope

import "github.com/signoff-bot/signoff/approvals/rules"

// Tally is how the vote on a revision stands.
type Tally struct {
	Count       int      `json:"count" doc:"How much of the quorum is made. It reaches the quorum only on approval."`
	Option      string   `json:"option,omitempty" doc:"What the voters chose. To approve after them is to approve this option."`
	Awaited     []Person `json:"awaited" doc:"The first 25 people whose approval would bring a pending request nearer."`
	MoreAwaited bool     `json:"more_awaited,omitzero"`
	Teams       []string `json:"teams,omitempty" doc:"Those that the policy requires and that have yet to approve."`
}

// Person is someone from the config.
type Person struct {
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
}

// Effect is what approval calls.
type Effect struct {
	Target string            `json:"target,omitempty" doc:"The name of a target in the config."`
	Host   string            `json:"host,omitempty" doc:"The host of a callback_url."`
	Values map[string]string `json:"values,omitempty" doc:"What the call takes from metadata and ref, such as metadata.env."`
}

func fromTally(t rules.Tally) Tally {
	out := Tally{Count: t.Count, Option: t.Option, Awaited: make([]Person, len(t.Awaited)), MoreAwaited: t.MoreAwaited, Teams: t.Teams}
	for i, p := range t.Awaited {
		out.Awaited[i] = Person{ID: p.ID, Name: p.Name}
	}
	return out
}

func fromEffect(e rules.Effect) *Effect {
	if e.Target == "" && e.Host == "" {
		return nil
	}
	out := &Effect{Target: e.Target, Host: e.Host}
	if len(e.Values) > 0 {
		out.Values = make(map[string]string, len(e.Values))
	}
	for _, value := range e.Values {
		out.Values[value.Name] = value.Value
	}
	return out
}
