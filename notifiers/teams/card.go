package teams

import (
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	// messageLimit is in bytes of JSON. Teams takes 100 KB counted as UTF-16,
	// and this is at most 80 of those, which leaves room for what it adds.
	messageLimit = 40_000
	titleLimit   = 500
	textLimit    = 4000
	optionLimit  = 75
	inputLimit   = 3000
)

// textActivity is a card too, since Teams reads markup in a message's text.
func textActivity(text, link string) activity {
	text = notifiers.Clip(text, textLimit, size)
	body := []element{literal(text, plain)}
	if link != "" {
		body = append(body, element{Type: "RichTextBlock", Inlines: []run{linkTo(link, "Open Signoff", plain)}})
	}
	return newActivity(text, body)
}

var size = notifiers.Length

func cardActivity(card *notifiers.Card) activity {
	fits := func(c *notifiers.Card) bool { return len(encode(render(c))) <= messageLimit }
	return render(card.Fit(notifiers.Limits{Title: titleLimit, Part: textLimit, Size: size, Fits: fits}))
}

func render(card *notifiers.Card) activity {
	body := []element{literal(card.Title, heading), beneath(literal(card.About, smallPrint))}
	for _, section := range card.Sections {
		body = append(body, renderSection(section)...)
	}
	state := literal(card.Symbol()+" "+card.State, plain)
	state.Separator = true
	body = append(body, state)
	if offered := actions(card); len(offered) > 0 {
		body = append(body, element{Type: "ActionSet", Actions: offered})
	}
	footer := literal(card.Footer()+" · ", smallPrint)
	footer.Inlines = append(footer.Inlines, linkTo(card.URL, "Open in Signoff", smallPrint))
	return newActivity(card.Title, append(body, footer))
}

func renderSection(section notifiers.Section) []element {
	text := literal(section.Text, plain)
	if section.Code {
		text = literal(section.Text, monospace)
	}
	if section.Name == "" {
		return []element{text}
	}
	return []element{literal(section.Name, strong), beneath(text)}
}

// beneath sets a block close under the one before.
func beneath(block element) element {
	block.Spacing = "None"
	return block
}

// actions are the card's buttons. Each sends its data as "button", and what was
// typed under the name of its verb. The verb "choose" sends the data of the
// chosen option under that name instead.
func actions(card *notifiers.Card) []action {
	var offered []action
	for _, button := range card.Buttons() {
		send := action{Type: "Action.Execute", Title: button.Label(), Verb: string(button.Verb), Data: map[string]string{"button": button.Data()}}
		if button.Verb == approvals.Approve {
			send.Style = "positive"
			offered = append(offered, send)
			continue
		}
		input := element{Type: "Input.Text", Label: strings.TrimSpace(button.Label()), IsMultiline: true, MaxLength: inputLimit}
		if button.Verb != approvals.Reject {
			input.IsRequired = true
			input.ErrorMessage = "Write something first."
		}
		offered = append(offered, form(button.Label(), input, send))
	}
	if choices := card.Choices(); len(choices) > 0 {
		offered = append(offered, optionForm(card, choices))
	}
	return offered
}

// optionForm approves only when its button is pressed, not when an option is picked.
func optionForm(card *notifiers.Card, choices []notifiers.Button) action {
	input := element{Type: "Input.ChoiceSet", Label: "Which option?", IsRequired: true, ErrorMessage: "Pick an option first."}
	for _, button := range choices {
		input.Choices = append(input.Choices, choice{Title: card.ChoiceLabel(button, optionLimit, size), Value: button.Data()})
	}
	return form("Approve with an option", input, action{Type: "Action.Execute", Title: "Approve this option", Verb: "choose", Style: "positive"})
}

// form is a button that unfolds an input, and the button that sends it.
func form(title string, input element, send action) action {
	input.ID = send.Verb
	return action{Type: "Action.ShowCard", Title: title, Card: &adaptiveCard{Type: "AdaptiveCard", Body: []element{input}, Actions: []action{send}}}
}
