package rules

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// masker masks values in place and remembers whether it hid anything.
type masker struct{ hid bool }

func (m *masker) text(values ...*string) {
	for _, value := range values {
		if masked := mask.Text(*value); masked != *value {
			*value = masked
			m.hid = true
		}
	}
}

func (m *masker) json(value *json.RawMessage) {
	if masked := mask.JSON(*value); !bytes.Equal(masked, *value) {
		*value = masked
		m.hid = true
	}
}

func (m *masker) content(c *Content) {
	c.Risks = slices.Clone(c.Risks)
	c.Options = slices.Clone(c.Options)
	c.Links = slices.Clone(c.Links)
	m.text(&c.Title, &c.Description)
	m.json(&c.Payload)
	m.json(&c.Evidence)
	for i := range c.Risks {
		m.text(&c.Risks[i])
	}
	for i := range c.Options {
		m.text(&c.Options[i].Label, &c.Options[i].Description)
	}
	for i := range c.Links {
		m.text(&c.Links[i].Label, &c.Links[i].URL)
	}
}

func (m *masker) result(r *Result) *Result {
	if r == nil {
		return nil
	}
	masked := *r
	m.json(&masked.Body)
	return &masked
}

// Masked returns a copy with its secrets masked, as people and logs see it.
func (a *Approval) Masked() *Approval {
	c := new(*a)
	c.mask()
	return c
}

// mask is for a shallow copy, and changes nothing that it shares with the
// original. It reports whether the two now differ.
func (a *Approval) mask() (differs bool) {
	var m masker
	m.content(&a.Content)
	a.HasMasks = a.HasMasks || m.hid
	m.json(&a.Metadata)
	a.Votes = slices.Clone(a.Votes)
	for i := range a.Votes {
		m.text(&a.Votes[i].Note)
	}
	if a.Decision != nil {
		decision := *a.Decision
		m.text(&decision.Note, &decision.Memo)
		m.json(&decision.Changes)
		a.Decision = &decision
	}
	a.Result = m.result(a.Result)
	differs = m.hid || a.Callback.URL != ""
	a.Callback.URL = ""
	return differs
}

// Masked returns a copy with its secrets masked, and without its Intake.
func (e Event) Masked() Event {
	var m masker
	m.text(&e.Note, &e.Memo)
	m.json(&e.Changes)
	if e.Draft != nil {
		draft := *e.Draft
		m.content(&draft.Content)
		e.Draft = &draft
	}
	e.Intake = nil
	e.Result = m.result(e.Result)
	return e
}

// ViewFor returns a as actor may see it: whole for its requester, masked for
// anyone else, and without memos for an agent.
func (a *Approval) ViewFor(actor Actor) *Approval {
	if !a.RequestedBy(actor) {
		if masked := *a; masked.mask() {
			a = new(masked)
		}
	}
	if actor.Kind == ActorAgent && a.Decision != nil && a.Decision.Memo != "" {
		decision := *a.Decision
		decision.Memo = ""
		a = new(*a)
		a.Decision = &decision
	}
	return a
}

// AnswerTo returns a as it is shown to an actor who has just done verb to it.
// Only a reveal lifts the masks.
func (a *Approval) AnswerTo(actor Actor, verb Verb) *Approval {
	if verb != Reveal {
		return a.ViewFor(actor)
	}
	revealed := new(*a)
	revealed.Callback.URL = ""
	return revealed
}

// ViewFor returns one of a's events as actor may see it.
func (e Event) ViewFor(a *Approval, actor Actor) Event {
	if actor.Kind == ActorAgent {
		e.Memo = ""
	}
	if a.RequestedBy(actor) {
		return e
	}
	return e.Masked()
}
