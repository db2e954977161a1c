package discord

import (
	"regexp"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	contentLimit = 2000
	titleLimit   = 256
	optionLimit  = 100
	// partLimit leaves room in a field's 1024 for a fence or a symbol.
	partLimit = 1010
	// embedLimit leaves room in 6000 for the fences, the names and the footer.
	embedLimit = 5600
)

// Message is the body of a post, an edit or an interaction's answer. The
// library's own types lack the nonce, and cannot say "mention nobody".
type Message struct {
	Content      string                       `json:"content"`
	Embeds       []*discordgo.MessageEmbed    `json:"embeds"`
	Components   []discordgo.MessageComponent `json:"components"`
	Mentions     mentions                     `json:"allowed_mentions"`
	Nonce        string                       `json:"nonce,omitempty"`
	EnforceNonce bool                         `json:"enforce_nonce,omitempty"`
	Reference    *reference                   `json:"message_reference,omitempty"`
}

type mentions struct {
	Parse [0]string `json:"parse"`
}

type reference struct {
	MessageID      string `json:"message_id"`
	FailIfNotExist bool   `json:"fail_if_not_exists"`
}

// markup is what can start markdown, a mention, an emoji or a link.
var markup = regexp.MustCompile("[\\\\*_~`|<>\\[\\]#@:-]")

func escape(text string) string { return markup.ReplaceAllString(text, `\$0`) }

func size(text string) int { return notifiers.Length(escape(text)) }

// TextMessage is plain text, cut to fit.
func TextMessage(text string) Message {
	return Message{Content: escape(notifiers.Clip(text, contentLimit, size)), Embeds: []*discordgo.MessageEmbed{}, Components: []discordgo.MessageComponent{}}
}

var colours = map[approvals.Status]int{
	approvals.StatusPending: 0xd9a106, approvals.StatusRevisionRequested: 0x3b6fd4, approvals.StatusApproved: 0x1f8a4c,
	approvals.StatusRejected: 0xc43d3d, approvals.StatusExpired: 0x80848e, approvals.StatusCancelled: 0x80848e,
}

// CardMessage renders a card.
func CardMessage(card *notifiers.Card) Message {
	card = card.Fit(notifiers.Limits{Title: titleLimit, Part: partLimit, Size: size, Fits: func(c *notifiers.Card) bool { return c.Size(size) <= embedLimit }})
	embed := &discordgo.MessageEmbed{
		Title: escape(card.Title), URL: card.URL, Description: escape(card.About), Color: colours[card.Status],
		Footer: &discordgo.MessageEmbedFooter{Text: card.Footer()},
	}
	for _, section := range card.Sections {
		text := escape(section.Text)
		if section.Code && !strings.Contains(section.Text, "``") { // Nothing escapes a fence's end.
			text = "```\n" + section.Text + "\n```"
		}
		if section.Name == "" {
			embed.Description += "\n\n" + text
		} else {
			embed.Fields = append(embed.Fields, &discordgo.MessageEmbedField{Name: section.Name, Value: text})
		}
	}
	embed.Fields = append(embed.Fields, &discordgo.MessageEmbedField{Name: "Status", Value: card.Symbol() + " " + escape(card.State)})
	return Message{Embeds: []*discordgo.MessageEmbed{embed}, Components: components(card)}
}

func components(card *notifiers.Card) []discordgo.MessageComponent {
	styles := map[approvals.Verb]discordgo.ButtonStyle{
		approvals.Approve: discordgo.SuccessButton, approvals.Reject: discordgo.DangerButton,
		approvals.RequestRevision: discordgo.SecondaryButton, approvals.Comment: discordgo.SecondaryButton,
	}
	rows := []discordgo.MessageComponent{} // On an edit, only an empty list removes the old ones.
	var buttons discordgo.ActionsRow
	for _, button := range card.Buttons() {
		buttons.Components = append(buttons.Components, discordgo.Button{Label: button.Label(), Style: styles[button.Verb], CustomID: button.Data()})
	}
	if card.Open() {
		rows = append(rows, buttons)
	}
	menu := discordgo.SelectMenu{MenuType: discordgo.StringSelectMenu, CustomID: "choose", Placeholder: "Approve with an option"}
	for _, choice := range card.Choices() {
		menu.Options = append(menu.Options, discordgo.SelectMenuOption{Label: card.ChoiceLabel(choice, optionLimit, notifiers.Length), Value: choice.Data()})
	}
	if len(menu.Options) > 0 {
		rows = append(rows, discordgo.ActionsRow{Components: []discordgo.MessageComponent{menu}})
	}
	return rows
}
