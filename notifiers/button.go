package notifiers

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/signoff-bot/signoff/approvals"
)

// Button is one action on one revision of an approval. It grants nothing:
// whoever presses it is checked like any other caller.
type Button struct {
	Verb     approvals.Verb
	Approval string
	Revision int
	// Option counts from 1, and is 0 for none.
	Option int
	// Remember also approves the same request for a while. Its Verb is Approve.
	Remember bool
}

// rememberWord stands for the verb in the data of a button with Remember.
const rememberWord = "remember"

var buttonLabels = map[approvals.Verb]string{
	approvals.Approve: "Approve", approvals.Reject: "Reject", approvals.RequestRevision: "Request changes", approvals.Comment: "Comment",
}

// Buttons returns the four actions of an open card, and none for another.
func (c *Card) Buttons() []Button {
	if !c.Open() {
		return nil
	}
	var buttons []Button
	for _, verb := range []approvals.Verb{approvals.Approve, approvals.Reject, approvals.RequestRevision, approvals.Comment} {
		buttons = append(buttons, Button{Verb: verb, Approval: c.ID, Revision: c.Revision})
	}
	return buttons
}

// RememberButton returns the button that approves for a while, and its label,
// such as "Approve for 1h". The label is empty if the card offers none.
func (c *Card) RememberButton() (button Button, label string) {
	if !c.Open() || c.Remember <= 0 {
		return Button{}, ""
	}
	button = Button{Verb: approvals.Approve, Approval: c.ID, Revision: c.Revision, Remember: true}
	return button, "Approve for " + approvals.Duration(c.Remember).String()
}

// Choices returns a button for each option of an open card, which approves
// with that option.
func (c *Card) Choices() []Button {
	var choices []Button
	for i := 0; c.Open() && i < len(c.Options); i++ {
		choices = append(choices, Button{Verb: approvals.Approve, Approval: c.ID, Revision: c.Revision, Option: i + 1})
	}
	return choices
}

// ChoiceLabel names a choice in at most limit of size. Its number tells apart
// labels that are cut to the same text.
func (c *Card) ChoiceLabel(choice Button, limit int, size func(string) int) string {
	return Clip(fmt.Sprintf("%d. %s", choice.Option, c.Options[choice.Option-1]), limit, size)
}

// Label is the action's name.
func (b Button) Label() string { return buttonLabels[b.Verb] }

// Data encodes the button in at most 64 bytes. Cards that were posted long ago
// carry it, so the form is fixed.
func (b Button) Data() string {
	word := string(b.Verb)
	if b.Remember {
		word = rememberWord
	}
	return fmt.Sprintf("%s:%s:%d:%d", word, b.Approval, b.Revision, b.Option)
}

var buttonData = regexp.MustCompile(`^([a-z-]+):([0-9a-f-]{36}):([1-9]\d{0,2}):(0|[1-9]\d?)$`)

// ParseButton reads what [Button.Data] wrote.
func ParseButton(data string) (Button, error) {
	parts := buttonData.FindStringSubmatch(data)
	if parts == nil || parts[1] != rememberWord && buttonLabels[approvals.Verb(parts[1])] == "" {
		return Button{}, errors.New("that button is not one of Signoff's")
	}
	button := Button{Verb: approvals.Verb(parts[1]), Approval: parts[2], Remember: parts[1] == rememberWord}
	if button.Remember {
		button.Verb = approvals.Approve
	}
	button.Revision, _ = strconv.Atoi(parts[3])
	button.Option, _ = strconv.Atoi(parts[4])
	return button, nil
}
