package discord

import (
	"strings"

	"github.com/bwmarrin/discordgo"
)

const contentLimit = 2000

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
	// Users are the only people whom the message can ping.
	Users *[]string `json:"users,omitempty"`
}

type reference struct {
	MessageID      string `json:"message_id"`
	FailIfNotExist bool   `json:"fail_if_not_exists"`
}

// TextMessage is plain text, cut to fit.
func TextMessage(text string) Message { return mentioning(text, nil) }

// mentioning is plain text, and a line that pings users.
func mentioning(text string, users []string) Message {
	message := Message{Embeds: []*discordgo.MessageEmbed{}, Components: []discordgo.MessageComponent{}}
	message.mention(users)
	message.Content = clip(text, contentLimit-len(message.Content)) + message.Content
	return message
}

// mention adds a line that pings users, if there are any.
func (m *Message) mention(users []string) {
	if len(users) > 0 {
		m.Content += "\nWaiting for <@" + strings.Join(users, "> <@") + ">"
		m.Mentions.Users = &users
	}
}
