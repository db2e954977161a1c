package teams

import (
	"fmt"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/notifiers"
)

const (
	// messageLimit is in bytes of JSON. Teams takes 100 KB counted as UTF-16,
	// and this is at most 80 of those, which leaves room for what it adds.
	messageLimit = 40_000
	// linksLimit is the part of that which clickable links may take.
	linksLimit = 8000
	titleLimit = 500
	textLimit  = 4000
)

var size = notifiers.Length

// textActivity is a card too, since Teams reads markup in a message's text.
func textActivity(text, link string) activity {
	text = notifiers.Clip(text, textLimit, size)
	body := []element{literal(text, plain)}
	if link != "" {
		body = append(body, paragraph(linkTo(link, "Open Signoff", plain)))
	}
	return newActivity(text, body)
}

// cardActivity shortens the card until it fits together with its mentions.
func cardActivity(card *notifiers.Card, alerted []account) activity {
	whole := func(c *notifiers.Card) activity {
		message := render(c)
		message.alert(alerted)
		return message
	}
	fits := func(c *notifiers.Card) bool { return len(encode(whole(c))) <= messageLimit }
	return whole(card.Fit(notifiers.Limits{Title: titleLimit, Part: textLimit, Size: size, Fits: fits}))
}

func render(card *notifiers.Card) activity {
	body := []element{literal(card.Title, heading)}
	if badge := card.RiskBadge(); badge != "" {
		body = append(body, beneath(literal(badge, strong)))
	}
	body = append(body, beneath(literal(card.Byline(), smallPrint)), literal(card.Symbol()+" "+card.State, plain))
	if !card.DecidedAt.IsZero() {
		body = append(body, localTime("", card.DecidedAt))
	}
	if !card.ExpiresAt.IsZero() {
		body = append(body, localTime("Expires ", card.ExpiresAt))
	}
	for _, section := range card.Sections {
		body = append(body, renderSection(card, section))
	}
	body = append(body, buttonRows(card)...)
	footer := append(runs(card.Footer()+" · ", smallPrint), linkTo(card.URL, "Open in Signoff", smallPrint))
	return newActivity(card.Symbol()+" "+card.Title, append(body, paragraph(footer...)))
}

// localTime is shown in each reader's own zone.
func localTime(prefix string, at time.Time) element {
	text := fmt.Sprintf("%s{{DATE(%[2]s, SHORT)}} at {{TIME(%[2]s)}}", prefix, at.UTC().Format(time.RFC3339))
	return beneath(element{Type: "TextBlock", Text: text, Wrap: true, style: smallPrint})
}

func renderSection(card *notifiers.Card, section notifiers.Section) element {
	box := element{Type: "Container"}
	if section.Name != "" {
		box.Items = []element{literal(section.Name, strong)}
	}
	text := []element{literal(section.Text, plain)}
	switch {
	case section.Kind == notifiers.KindWarning:
		box.Style = "warning"
	case section.Kind == notifiers.KindLinks && linksFit(card.Links):
		text = links(card.Links)
	case section.Kind == notifiers.KindDiff || section.Kind == notifiers.KindPlan:
		box.Style = "emphasis"
		text = []element{changes(section)}
	case section.Code:
		box.Style = "emphasis"
		text = []element{literal(section.Text, monospace)}
	}
	for _, block := range text {
		box.Items = append(box.Items, beneath(block))
	}
	return box
}

func colourOf(line string, kind notifiers.Kind) string {
	if kind == notifiers.KindPlan { // In a diff, a sign after a space is part of an unchanged line.
		line = strings.TrimLeft(line, " ")
	}
	switch {
	case strings.HasPrefix(line, "+"):
		return "Good"
	case strings.HasPrefix(line, "-"):
		return "Attention"
	}
	return ""
}

// changes colours the lines that add or remove. Neighbours of one colour share a run.
func changes(section notifiers.Section) element {
	block := paragraph()
	look := monospace
	var pending strings.Builder
	for line := range strings.Lines(section.Text) {
		colour := colourOf(line, section.Kind)
		if colour != look.Color && pending.Len() > 0 {
			block.Inlines = append(block.Inlines, runs(pending.String(), look)...)
			pending.Reset()
		}
		look.Color = colour
		pending.WriteString(line)
	}
	block.Inlines = append(block.Inlines, runs(pending.String(), look)...)
	return block
}

// linksFit reports whether links, which are never cut, leave room for the rest.
func linksFit(all []notifiers.Link) bool {
	return len(encode(newActivity("", links(all)))) <= linksLimit
}

// links makes only the host clickable, since the requester chose the label.
func links(all []notifiers.Link) []element {
	var lines []element
	for _, link := range all {
		switch {
		case link.URL == "":
			lines = append(lines, literal(link.Label, plain))
		case link.Label == "":
			lines = append(lines, paragraph(linkTo(link.URL, link.Host, plain)))
		default:
			lines = append(lines, paragraph(append(runs(link.Label+": ", plain), linkTo(link.URL, link.Host, plain))...))
		}
	}
	return lines
}

// beneath sets a block close under the one before.
func beneath(block element) element {
	block.Spacing = "None"
	return block
}
