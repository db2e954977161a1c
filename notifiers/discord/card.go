package discord

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	titleLimit       = 256
	descriptionLimit = 4096
	fieldLimit       = 1024
	embedLimit       = 6000
	optionLimit      = 100
	mostLinks        = 10
	// linksLimit leaves room in a field for the links' markup.
	linksLimit = fieldLimit - mostLinks*len(": []()\n")
)

var (
	statusColours = map[approvals.Status]int{
		approvals.StatusPending: 0xd9a106, approvals.StatusRevisionRequested: 0x3b6fd4, approvals.StatusApproved: 0x1f8a4c,
		approvals.StatusRejected: 0xc43d3d, approvals.StatusExpired: 0x80848e, approvals.StatusCancelled: 0x80848e,
	}
	riskColours = map[string]int{"critical": 0xb3001b, "high": 0xf03e3e, "medium": 0xf08c00, "low": 0x3aa6a6}
)

func colour(card *notifiers.Card) int {
	if card.Status == approvals.StatusPending {
		return cmp.Or(riskColours[strings.ToLower(card.Risk)], statusColours[card.Status])
	}
	return statusColours[card.Status]
}

// CardMessage renders a card.
func CardMessage(card *notifiers.Card) Message {
	card, links := card.TakeLinks(mostLinks, linksLimit, size)
	fitted := card.Fit(notifiers.Limits{
		Title: descriptionLimit, Part: descriptionLimit, Size: notifiers.Length,
		Fits: func(c *notifiers.Card) bool { return fits(embedOf(c, links)) },
	})
	return Message{
		Content:    clip(card.Headline(), titleLimit), // Notifications show this.
		Embeds:     []*discordgo.MessageEmbed{embedOf(fitted, links)},
		Components: components(card),
	}
}

func fits(embed *discordgo.MessageEmbed) bool {
	total := notifiers.Length(embed.Title + embed.Description + embed.Footer.Text)
	for _, field := range embed.Fields {
		total += notifiers.Length(field.Name + field.Value)
	}
	return total <= embedLimit && notifiers.Length(embed.Description) <= descriptionLimit
}

// embedOf makes fields of the last sections, as far as they are short enough.
// The others go in the description, which holds four times as much.
func embedOf(card *notifiers.Card, links []notifiers.Link) *discordgo.MessageEmbed {
	embed := &discordgo.MessageEmbed{
		Title: clip(card.Title, titleLimit), Color: colour(card), Footer: &discordgo.MessageEmbedFooter{Text: card.Footer()},
	}
	var paragraphs []string
	if title := escape(card.Title); title != embed.Title {
		paragraphs = append(paragraphs, title)
	}
	paragraphs = append(paragraphs, lead(card))

	var fields []*discordgo.MessageEmbedField
	for _, section := range card.Sections {
		fields = append(fields, fieldOf(section))
	}
	first := len(fields)
	for first > 0 && fields[first-1].Name != "" && notifiers.Length(fields[first-1].Value) <= fieldLimit {
		first--
	}
	for _, field := range fields[:first] {
		if field.Name == "" {
			paragraphs = append(paragraphs, field.Value)
		} else {
			paragraphs = append(paragraphs, "**"+field.Name+"**\n"+field.Value)
		}
	}
	embed.Fields = fields[first:]
	if len(links) > 0 {
		embed.Fields = append(embed.Fields, linksField(links))
	}
	if linkable(card.URL) {
		embed.URL = card.URL
	} else if card.URL != "" {
		paragraphs = append(paragraphs, "Open in Signoff: <"+card.URL+">")
	}
	embed.Description = strings.Join(paragraphs, "\n\n")
	return embed
}

// publicHost is a host that Discord takes in an embed's URL. It refuses the
// whole message for one such as "signoff" or "localhost".
var publicHost = regexp.MustCompile(`^(?:(?:[A-Za-z0-9-]+\.)+[A-Za-z][A-Za-z0-9-]+|\d+\.\d+\.\d+\.\d+)$`)

func linkable(address string) bool {
	u, err := url.Parse(address)
	return err == nil && publicHost.MatchString(u.Hostname())
}

// lead is the risk, who asks and who must still answer. It is a quote, which
// the requester's own text cannot imitate.
func lead(card *notifiers.Card) string {
	var lines []string
	if card.Risk != "" && !card.Status.Final() {
		lines = append(lines, "**"+escape(strings.TrimSpace(card.RiskBadge()))+"**")
	}
	lines = append(lines, escape(card.Byline()), escape(card.Symbol()+" "+card.State))
	if word, at := card.Moment(); word != "" {
		lines = append(lines, fmt.Sprintf("%s <t:%d:f>", word, at.Unix()))
	}
	return "> " + strings.ReplaceAll(strings.Join(lines, "\n"), "\n", "\n> ")
}

func fieldOf(section notifiers.Section) *discordgo.MessageEmbedField {
	field := &discordgo.MessageEmbedField{Name: section.Name}
	switch {
	case !section.Code || strings.Contains(section.Text, "```"): // Nothing escapes a fence's end.
		field.Value = escape(section.Text)
	case section.Kind == notifiers.KindDiff:
		field.Value = "```diff\n" + section.Text + "\n```"
	default:
		field.Value = "```\n" + section.Text + "\n```"
	}
	if section.Kind == notifiers.KindWarning {
		field.Name = "⚠️ " + field.Name
	}
	return field
}

func linksField(links []notifiers.Link) *discordgo.MessageEmbedField {
	var lines []string
	for _, l := range links {
		line := "[" + l.Host + "](" + l.URL + ")"
		if l.Label != "" {
			line = escape(l.Label) + ": " + line
		}
		lines = append(lines, line)
	}
	return &discordgo.MessageEmbedField{Name: "Links", Value: strings.Join(lines, "\n")}
}

var styles = map[approvals.Verb]discordgo.ButtonStyle{
	approvals.Approve: discordgo.SuccessButton, approvals.Reject: discordgo.DangerButton,
	approvals.RequestRevision: discordgo.SecondaryButton, approvals.Comment: discordgo.SecondaryButton,
}

func components(card *notifiers.Card) []discordgo.MessageComponent {
	if !card.Open() {
		return []discordgo.MessageComponent{} // On an edit, only an empty list removes the old ones.
	}
	var buttons []discordgo.MessageComponent
	for _, button := range card.Buttons() {
		buttons = append(buttons, discordgo.Button{Label: button.Label(), Style: styles[button.Verb], CustomID: button.Data()})
	}
	if button, label := card.RememberButton(); label != "" {
		remember := discordgo.Button{Label: label, Style: discordgo.SecondaryButton, CustomID: button.Data()}
		buttons = slices.Insert(buttons, 1, discordgo.MessageComponent(remember))
	}
	rows := []discordgo.MessageComponent{discordgo.ActionsRow{Components: buttons}}

	menu := discordgo.SelectMenu{MenuType: discordgo.StringSelectMenu, CustomID: "choose", Placeholder: "Approve with an option"}
	for _, choice := range card.Choices() {
		label := card.ChoiceLabel(choice, optionLimit, notifiers.Length)
		menu.Options = append(menu.Options, discordgo.SelectMenuOption{Label: label, Value: choice.Data()})
	}
	if len(menu.Options) > 0 {
		rows = append(rows, discordgo.ActionsRow{Components: []discordgo.MessageComponent{menu}})
	}
	return rows
}
