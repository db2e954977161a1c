package email

import (
	"cmp"
	_ "embed"
	htmltemplate "html/template"
	texttemplate "text/template"

	"github.com/wneessen/go-mail"

	"github.com/signoff-bot/signoff/notifiers"
)

const (
	subjectLimit = 150
	// partLimit keeps a mail short of the size at which readers cut off its
	// end, where the link is.
	partLimit = 5000
)

var (
	//go:embed letter.html
	htmlSource string
	//go:embed letter.txt
	textSource string

	htmlPart = htmltemplate.Must(htmltemplate.New("").Parse(htmlSource))
	textPart = texttemplate.Must(texttemplate.New("").Parse(textSource))
)

// letter is a card, or news of one.
type letter struct {
	Card *notifiers.Card
	News *notifiers.News
	Link string
	// Personal is set if Link lets its holder decide.
	Personal bool
}

func fit(card *notifiers.Card) *notifiers.Card {
	return card.Fit(notifiers.Limits{Title: partLimit, Part: partLimit, Size: notifiers.Length})
}

func (l letter) writeTo(message *mail.Msg) error {
	return cmp.Or(message.SetBodyTextTemplate(textPart, l), message.AddAlternativeHTMLTemplate(htmlPart, l))
}
