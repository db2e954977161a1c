package teams

import (
	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	optionLimit = 75
	inputLimit  = 3000
)

// questions label the input of each button that has one.
var questions = map[approvals.Verb]string{
	approvals.Reject:          "Why? (optional)",
	approvals.RequestRevision: "What should change?",
	approvals.Comment:         "Your comment",
}

// buttonRows are the card's buttons. Each sends its data as "button", and what
// was typed under the name of its verb. The verb "choose" sends the data of the
// chosen option under that name instead.
func buttonRows(card *notifiers.Card) []element {
	var approving, others []action
	for _, button := range card.Buttons() {
		if question, asks := questions[button.Verb]; asks {
			others = append(others, textForm(button, question))
		} else {
			approving = append(approving, execute(button, button.Label()))
		}
	}
	if button, label := card.RememberButton(); label != "" {
		approving = append(approving, execute(button, label))
	}
	if choices := card.Choices(); len(choices) > 0 {
		approving = append(approving, optionForm(card, choices))
	}
	switch len(approving) {
	case 0:
		return nil
	case 1:
		return []element{{Type: "ActionSet", Actions: append(approving, others...)}}
	}
	// In one row their titles would be cut short.
	return []element{{Type: "ActionSet", Actions: approving}, {Type: "ActionSet", Actions: others}}
}

func execute(button notifiers.Button, title string) action {
	send := action{Type: "Action.Execute", Title: title, Verb: string(button.Verb), Data: map[string]string{"button": button.Data()}}
	switch {
	case button.Verb == approvals.Approve && !button.Remember:
		send.Style = "positive"
	case button.Verb == approvals.Reject:
		send.Style = "destructive"
	}
	return send
}

func textForm(button notifiers.Button, question string) action {
	input := element{Type: "Input.Text", Label: question, IsMultiline: true, MaxLength: inputLimit}
	if button.Verb != approvals.Reject {
		input.IsRequired = true
		input.ErrorMessage = "Write something first."
	}
	return form(button.Label(), input, execute(button, button.Label()))
}

// optionForm approves only when its button is pressed, not when an option is picked.
func optionForm(card *notifiers.Card, choices []notifiers.Button) action {
	input := element{Type: "Input.ChoiceSet", Label: "Which option?", IsRequired: true, ErrorMessage: "Pick an option first."}
	for _, button := range choices {
		input.Choices = append(input.Choices, choice{Title: card.ChoiceLabel(button, optionLimit, size), Value: button.Data()})
	}
	send := action{Type: "Action.Execute", Title: "Approve this option", Verb: "choose", Style: "positive"}
	return form("Approve with an option", input, send)
}

// form is a button that unfolds an input, and the button that sends it.
func form(title string, input element, send action) action {
	input.ID = send.Verb
	card := &adaptiveCard{Type: "AdaptiveCard", Body: []element{input}, Actions: []action{send}}
	return action{Type: "Action.ShowCard", Title: title, Card: card}
}
