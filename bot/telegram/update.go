package telegram

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/bot"
	channel "github.com/signoff-bot/signoff/notifiers/telegram"
)

const (
	// skip is the answer that gives no reason.
	skip = "-"
	// inlineLimit bounds a call that the next update has to wait for.
	inlineLimit = 3 * time.Second
)

var errNotStored = errors.New("an update could not be stored, and will be taken again")

// update is read here because the library's types lack forum topics.
type update struct {
	ID      int64    `json:"update_id"`
	Message *message `json:"message"`
	Tap     *tap     `json:"callback_query"`
}

type message struct {
	ID   int64 `json:"message_id"`
	Chat peer  `json:"chat"`
	From peer  `json:"from"`
	// SenderChat is set when From only stands in for a chat or an anonymous admin.
	SenderChat *peer     `json:"sender_chat"`
	Forwarded  *struct{} `json:"forward_origin"`
	InTopic    bool      `json:"is_topic_message"`
	Topic      int64     `json:"message_thread_id"`
	Text       string    `json:"text"`
	Entities   []entity  `json:"entities"`
	Caption    string    `json:"caption"`
	Voice      *struct{} `json:"voice"`
	ReplyTo    *message  `json:"reply_to_message"`
}

// An entity is a style, which Telegram takes out of the text.
type entity struct {
	Type   string `json:"type"`
	Offset int    `json:"offset"`
}

// disowns reports a style that makes a whole message someone else's words, or takes it back.
func (e entity) disowns() bool {
	return e.Offset == 0 && slices.Contains([]string{"strikethrough", "blockquote", "expandable_blockquote"}, e.Type)
}

// objection says why a message is not taken as its sender's word, or is "".
func (m *message) objection() string {
	switch {
	case m.SenderChat != nil:
		return "Nothing was done. Signoff cannot tell who is writing in the name of a chat, so write as yourself."
	case m.Text == "":
		return "Nothing was done: Signoff reads only text and buttons. Send /help to see the commands."
	case m.Forwarded != nil:
		return "Nothing was done: that message was forwarded. Type it yourself if you mean it."
	case slices.ContainsFunc(m.Entities, entity.disowns):
		return "Nothing was done: that is quoted or struck out. Type it plainly if you mean it."
	}
	return ""
}

// deservesAnswer leaves out service messages, and in a group all but people's own text.
func (m *message) deservesAnswer() bool {
	if m.Chat == m.From {
		return m.Text != "" || m.Caption != "" || m.Voice != nil
	}
	return m.Text != "" && m.Forwarded == nil
}

type peer struct {
	ID int64 `json:"id"`
}

func (p peer) String() string { return strconv.FormatInt(p.ID, 10) }

func (m *message) id() string { return strconv.FormatInt(m.ID, 10) }

func (m *message) address() string {
	if m.InTopic {
		return m.Chat.String() + "/" + strconv.FormatInt(m.Topic, 10)
	}
	return m.Chat.String()
}

type prompt struct {
	// Account is who was asked: in a group, anyone can reply.
	Account  string `json:"account"`
	Button   string `json:"button"`
	Optional bool   `json:"optional"`
}

// handle fails only if the update should be delivered again.
func (a *adapter) handle(ctx context.Context, u update) error {
	from := bot.Sender{Channel: channel.Name, Event: strconv.FormatInt(u.ID, 10), Prefix: "/"}
	switch {
	case u.Tap != nil:
		from.Account = u.Tap.From.String()
		return a.tapped(ctx, from, u.Tap)
	case u.Message != nil && u.Message.deservesAnswer():
		from.Account = u.Message.From.String()
		return a.typed(ctx, from, u.Message)
	}
	return nil
}

func (a *adapter) typed(ctx context.Context, from bot.Sender, m *message) error {
	act, err := a.interpret(ctx, from, m)
	if err != nil || act == nil {
		return err
	}
	reply := bot.Reply{Text: m.objection()}
	if reply.Text == "" {
		reply = act()
	}
	if reply.Retry {
		return errNotStored
	}
	if !reply.Repeat {
		a.bot.Send(func(ctx context.Context) error { return a.reply(ctx, m, reply) })
	}
	return nil
}

var commandStart = regexp.MustCompile(`^\s*/(\w*)(?:@(\w+))?`)

// interpret returns what a message asks for, or nil if it is not for this bot.
func (a *adapter) interpret(ctx context.Context, from bot.Sender, m *message) (func() bot.Reply, error) {
	text, name := m.Text, ""
	addressed := m.Chat == m.From
	if start := commandStart.FindStringSubmatch(text); start != nil {
		if mine, err := a.isMe(ctx, start[2]); err != nil || !mine {
			return nil, err
		}
		name = start[1]
		text = name + text[len(start[0]):]
		// Every bot in a group may hear a command that names none.
		addressed = addressed || start[2] != "" || name != "" && bot.IsCommand(name)
	}
	if m.ReplyTo != nil && (name == "" || !bot.IsCommand(text)) {
		asked, found, err := a.prompts.Get(ctx, m.Chat.String()+":"+m.ReplyTo.id())
		if err != nil {
			return nil, errNotStored
		}
		if found && asked.Account == from.Account {
			return func() bot.Reply { return a.answer(ctx, from, asked, m.Text, text) }, nil
		}
	}
	if !addressed {
		return nil, nil
	}
	return func() bot.Reply {
		reply := a.bot.Command(ctx, from, text)
		if strings.EqualFold(name, "whoami") && m.Chat != m.From {
			reply.Text += "\nTo send cards here, notify " + channel.Name + ":" + m.address()
		}
		return reply
	}, nil
}

// answer takes the reply to a question. asCommand is that text without a leading slash and bot's name.
func (a *adapter) answer(ctx context.Context, from bot.Sender, asked prompt, text, asCommand string) bot.Reply {
	text = strings.TrimSpace(text)
	if bot.IsCancel(asCommand) {
		return bot.Reply{Text: bot.Cancelled}
	}
	if asked.Optional && text == skip {
		text = ""
	}
	return a.bot.Answer(ctx, from, asked.Button, text)
}

// isMe reports whether the name after a command's @, if any, is this bot's.
func (a *adapter) isMe(ctx context.Context, name string) (bool, error) {
	if name != "" && a.username.Load() == nil {
		ctx, cancel := context.WithTimeout(ctx, inlineLimit)
		defer cancel()
		username, err := a.telegram.Username(ctx)
		if err != nil {
			return false, err
		}
		a.username.Store(&username)
	}
	return name == "" || strings.EqualFold(name, *a.username.Load()), nil
}

// reply never shows a private reply in a group.
func (a *adapter) reply(ctx context.Context, to *message, reply bot.Reply) error {
	content := channel.TextMessage(reply.Text)
	if reply.Card != nil {
		content = channel.CardMessage(reply.Card)
	} else if reply.Link != "" {
		content = channel.LinkMessage(reply.Text, reply.Link)
	}
	if reply.Private && to.Chat != to.From {
		_, err := a.telegram.Send(ctx, to.From.String(), content)
		if !approvals.IsPermanent(err) {
			return err
		}
		content = channel.TextMessage("That answer is private. Start a chat with me, and ask again.")
	}
	_, err := a.telegram.Send(ctx, to.address(), channel.InReplyTo(to.id(), content))
	return err
}
