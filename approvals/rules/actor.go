package rules

// ActorKind says what sort of thing acted.
type ActorKind string

// Only a person decides. The system acts for policies and timers.
const (
	ActorPerson ActorKind = "person"
	ActorAgent  ActorKind = "agent"
	ActorSystem ActorKind = "system"
)

// Actor is whoever calls the service, as a door has identified them.
type Actor struct {
	Kind ActorKind `json:"kind"`
	ID   string    `json:"id"`
	Name string    `json:"name,omitempty"`
	// Via is the door: "api", "slack", "inbox" and so on.
	Via string `json:"via"`
	Org string `json:"-"`
	// Callback is the target set on the key that was presented.
	Callback string `json:"-"`
}

// String is the actor's name for people.
func (a Actor) String() string {
	if a.Name != "" {
		return a.Name
	}
	return a.ID
}

// Agent is the actor's id if it is an agent, else "".
func (a Actor) Agent() string {
	if a.Kind == ActorAgent {
		return a.ID
	}
	return ""
}

// Person is the actor's id if it is a person, else "".
func (a Actor) Person() string {
	if a.Kind == ActorPerson {
		return a.ID
	}
	return ""
}
