package email

import (
	"cmp"
	_ "embed"
	htmltemplate "html/template"
	"strings"
	"sync"
	texttemplate "text/template"

	"github.com/wneessen/go-mail"

	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/layout"
)

const (
	subjectLimit = 150
	partLimit    = 5000
	// htmlLimit keeps a mail, once encoded, short of the 102 KB at which Gmail
	// cuts off its end, where the link is.
	htmlLimit = 60_000
)

var (
	//go:embed letter.html
	htmlSource string
	//go:embed letter.txt
	textSource string

	helpers = texttemplate.FuncMap{
		"byline": layout.Byline, "state": layout.State, "heading": layout.Heading, "alarm": layout.Alarm, "lines": lines,
	}
	htmlPart = sync.OnceValue(func() *htmltemplate.Template {
		return htmltemplate.Must(htmltemplate.New("").Funcs(helpers).Parse(htmlSource))
	})
	textPart = sync.OnceValue(func() *texttemplate.Template {
		return texttemplate.Must(texttemplate.New("").Funcs(helpers).Parse(textSource))
	})
)

// letter is a card, news of one, or a digest.
type letter struct {
	Card    *notifiers.Card
	News    *notifiers.News
	Heading string
	Items   []item
	Link    string
	// Personal is set if a link in it lets its holder decide.
	Personal bool
}

func subjectOf(card *notifiers.Card) string {
	subject := "Approval needed: " // It stays so for what follows, which keeps the thread together.
	if card.ReadOnly {
		subject = "For your information: "
	}
	if alarm := layout.Alarm(card); alarm != "" {
		subject = "[" + alarm + "] " + subject
	}
	return subject + notifiers.Clip(card.Title, subjectLimit, notifiers.Length)
}

func (l letter) fitted() letter {
	fits := func(card *notifiers.Card) bool {
		var html strings.Builder
		err := htmlPart().Execute(&html, letter{Card: card, Link: l.Link, Personal: l.Personal})
		return err != nil || html.Len() <= htmlLimit // writeTo reports the error.
	}
	l.Card = layout.Fit(l.Card, notifiers.Limits{Title: partLimit, Part: partLimit, Size: notifiers.Length, Fits: fits})
	return l
}

func (l letter) writeTo(message *mail.Msg) error {
	return cmp.Or(message.SetBodyTextTemplate(textPart(), l), message.AddAlternativeHTMLTemplate(htmlPart(), l))
}

// Outlook has no white-space style, so breaks and indents are in the markup.
var keepSpaces = strings.NewReplacer("\t", "&nbsp; &nbsp; ", "  ", "&nbsp; ").Replace

// lines escapes text, and keeps its shape. The changes of a diff or a plan get colours.
func lines(text string, kind notifiers.Kind) htmltemplate.HTML {
	var out []string
	for line := range strings.SplitSeq(text, "\n") {
		html := strings.ReplaceAll(keepSpaces(htmltemplate.HTMLEscapeString(line)), "  ", " &nbsp;")
		if rest, indented := strings.CutPrefix(html, " "); indented {
			html = "&nbsp;" + rest
		}
		if colour := colourOf(line, kind); colour != "" {
			html = `<span style="color:` + colour + `">` + html + "</span>"
		}
		out = append(out, html)
	}
	return htmltemplate.HTML(strings.Join(out, "<br>"))
}

func colourOf(line string, kind notifiers.Kind) string {
	if kind == notifiers.KindPlan {
		line = strings.TrimLeft(line, " ")
	}
	switch {
	case kind != notifiers.KindDiff && kind != notifiers.KindPlan:
		return ""
	case strings.HasPrefix(line, "-") || strings.HasPrefix(line, "+/-"):
		return "#b42318"
	case strings.HasPrefix(line, "+"):
		return "#17694a"
	}
	return ""
}
