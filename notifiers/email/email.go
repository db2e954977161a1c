// Package email sends cards over SMTP, each with a signed link to a page where
// its recipient can decide.
package email

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/digest"
)

// Name is the channel's name in policies.
const Name = approvals.ChannelEmail

// Notifier is the email channel. A card's id is the Message-ID of its thread's first mail.
type Notifier struct {
	config   Config
	links    *link.Signer
	gatherer *digest.Gatherer
	// tokens is nil without OAuth.
	tokens *tokens
	// connections has a slot for each that may be open.
	connections chan struct{}
}

// New returns the notifier that config describes.
func New(config Config, env notifiers.Env) *Notifier {
	n := &Notifier{config: config, links: env.Links, connections: make(chan struct{}, maxConnections)}
	n.gatherer = digest.New(digest.Channel{Name: Name, Size: digestSize, Connections: maxConnections, Send: n.sendDigest}, env)
	if config.OAuth.isSet() {
		n.tokens = newTokens(config.OAuth)
	}
	return n
}

// Post implements [notifiers.Notifier].
func (n *Notifier) Post(ctx context.Context, m notifiers.Message) (string, error) {
	return cmp.Or(m.Earlier, n.messageID(m)), n.send(ctx, m, subjectOf(m.Card), n.cardLetter(m.To, m.Card).fitted())
}

// cardLetter has a link that decides only for a person who may.
func (n *Notifier) cardLetter(to approvals.Recipient, card *notifiers.Card) letter {
	if to.Person == "" || !card.Open() {
		return letter{Card: card, Link: card.URL}
	}
	return letter{Card: card, Link: n.links.DecideURL(to.Person, card.ID, card.Revision), Personal: true}
}

// Reply implements [notifiers.Replier].
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	return n.send(ctx, m, subjectOf(m.Card), letter{News: &news, Link: m.Card.URL})
}

func (n *Notifier) messageID(m notifiers.Message) string {
	sender := n.config.sender()
	return m.Key + "@" + sender[strings.LastIndex(sender, "@")+1:]
}

func (n *Notifier) send(ctx context.Context, m notifiers.Message, subject string, content letter) error {
	message := newOutgoing()
	if err := cmp.Or(message.From(n.config.From), message.To(m.To.Address), content.writeTo(message.Msg)); err != nil {
		return approvals.Permanent(err)
	}
	if m.Earlier != "" {
		subject = "Re: " + subject
		message.SetGenHeader(mail.HeaderInReplyTo, "<"+m.Earlier+">")
	}
	// The first mail refers to itself, because Amazon SES replaces its Message-ID.
	message.SetGenHeader(mail.HeaderReferences, "<"+cmp.Or(m.Earlier, n.messageID(m))+">")
	// A reader would decode "=?" as an encoded word, and could show other text.
	message.Subject(strings.ReplaceAll(subject, "=?", `=\u003F`))
	message.SetMessageIDWithValue(n.messageID(m))
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	return n.deliver(ctx, message)
}

// Check implements [notifiers.Checker].
func (n *Notifier) Check(ctx context.Context) (string, error) {
	credentials := "password"
	if n.tokens != nil {
		credentials = "oauth"
	}
	if err := n.deliver(ctx, nil); err != nil {
		return "", fmt.Errorf("check host, port, tls, username and %s (%w)", credentials, err)
	}
	return "connected to " + n.config.Host, nil
}
