// Package telegramtest is a strict fake of the Telegram Bot API, with long
// polling and a webhook.
package telegramtest

import (
	"context"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// What the fake knows of the bot and its chats.
const (
	BotToken      = "4242:bot-token-of-the-fake-telegram"
	WebhookSecret = "webhook-secret-of-the-fake-telegram"
	Username      = "signoff_bot"
	// OldGroup has become the supergroup NewGroup.
	OldGroup = "-77"
	NewGroup = "-10077"
	// Unstarted is a user who has never opened a chat with the bot.
	Unstarted = "2999"
)

// Telegram is the fake. A forum topic's messages are at "CHAT/TOPIC".
type Telegram struct {
	*fake.Platform

	webhook    bool
	hookSet    bool
	pollers    int
	conflicts  int
	queue      []fake.Object // Updates that are not confirmed yet.
	menu       []string
	prompts    map[string]fake.Message // The last question, by chat.
	listening  map[string]string       // Who awaits an answer, by the id of their tap or message.
	lastUpdate fake.Object
	hookInfo   fake.Object
	upgraded   map[string]string // Supergroups, by the group that each was.
}

// New starts a fake that sends updates to a webhook, or else keeps them for
// polling.
func New(tb testing.TB, webhook bool) *Telegram {
	tb.Helper()
	t := &Telegram{Platform: fake.NewPlatform(tb), webhook: webhook, prompts: map[string]fake.Message{}, listening: map[string]string{}}
	t.upgraded = map[string]string{OldGroup: NewGroup}
	t.hookInfo = fake.Object{"url": ""}
	t.RateLimited = func(c *fake.Call, wait time.Duration) {
		refuse(c, http.StatusTooManyRequests, "Too Many Requests", fake.Object{"retry_after": int(wait.Seconds())})
	}
	methods := map[string]func(*fake.Call){
		"getMe":       func(c *fake.Call) { succeed(c, fake.Object{"id": 4242, "username": Username}) },
		"sendMessage": t.send, "editMessageText": t.edit, "answerCallbackQuery": t.toast,
		"getUpdates": t.poll, "setWebhook": t.setWebhook, "deleteWebhook": t.setWebhook, "setMyCommands": t.setMenu,
		"getWebhookInfo": t.describeWebhook, "deleteMessage": t.remove,
	}
	t.Handle("POST /{token}/{method}", func(c *fake.Call) {
		if handler := methods[c.PathValue("method")]; c.PathValue("token") != "bot"+BotToken || handler == nil {
			refuse(c, http.StatusUnauthorized, "Unauthorized", nil)
		} else {
			handler(c)
		}
	})
	return t
}

// Section implements [fake.Chat].
func (t *Telegram) Section() string {
	return fmt.Sprintf(`{bot_token: %q, webhook_secret: %q, api_url: %q}`, BotToken, map[bool]string{true: WebhookSecret}[t.webhook], t.URL)
}

func succeed(c *fake.Call, result any) {
	c.Answer(http.StatusOK, fake.Object{"ok": true, "result": result})
}

func refuse(c *fake.Call, status int, description string, parameters fake.Object) {
	c.Answer(status, fake.Object{"ok": false, "error_code": status, "description": description, "parameters": parameters})
}

var (
	piece = regexp.MustCompile(`(?s)<(code|pre)>([^<]*)</(?:code|pre)>|<a href="([^"]*)">[^<]*</a>|</?[bi]>|[^<]+|<`)
	// mention matches what becomes a mention, a command or a link. A link needs no scheme.
	mention = regexp.MustCompile(`@\w+|(?:^|\s)/\w+|[\pL\d-]+\.(?:com|org|io|example|рф)|\d+\.\d+\.\d+\.\d+`)
)

// confirm labels the first button of a question that is answered with a tap.
const confirm = "Confirm"

type markup struct {
	ForceReply bool `json:"force_reply"`
	Keyboard   [][]struct {
		Text string `json:"text"`
		Data string `json:"callback_data"`
	} `json:"inline_keyboard"`
}

func (t *Telegram) read(c *fake.Call) (m fake.Message, keys markup, ok bool) {
	var r fake.Rules
	var counted string
	r.Require(c.FormValue("parse_mode") == "HTML" && strings.Contains(c.FormValue("link_preview_options"), `"is_disabled":true`),
		"it must be HTML, with previews off")
	r.Require(strings.Count(c.FormValue("text"), "</") <= 100, "tags after the hundredth are ignored")
	r.Require(len(c.FormValue("text")) <= 32_768, "raw text has up to 32,768 bytes")
	for _, p := range piece.FindAllStringSubmatch(c.FormValue("text"), -1) {
		r.Require(p[0] != "<", "there is an unknown or unclosed tag")
		text := p[2]
		if !strings.HasPrefix(p[0], "<") {
			text = p[0]
			m.Pings = append(m.Pings, mention.FindAllString(text, -1)...)
		}
		m.Text, counted = m.Text+html.UnescapeString(text+p[3]), counted+html.UnescapeString(text)
	}
	r.Within("text", counted, 1, 4096-len("Open in Signoff"))
	_ = json.Unmarshal([]byte(c.FormValue("reply_markup")), &keys) // There need be none.
	for _, button := range slices.Concat(keys.Keyboard...) {
		r.Require(len(button.Data) <= 64 && button.Text != "", "a button has text, and up to 64 bytes of data")
		m.Buttons = append(m.Buttons, fake.Button{Label: button.Text, Data: button.Data})
	}
	m.To = c.FormValue("chat_id")
	if !t.Judge(&r) {
		refuse(c, http.StatusBadRequest, "Bad Request: "+r.Broken, nil)
	}
	return m, keys, r.Broken == ""
}

func (t *Telegram) send(c *fake.Call) {
	m, keys, ok := t.read(c)
	switch {
	case !ok || c.Fails("post", m.To):
		return
	case t.supergroupOf(m.To) != "":
		moved := fake.Object{"migrate_to_chat_id": json.Number(t.supergroupOf(m.To))}
		refuse(c, http.StatusBadRequest, "Bad Request: group chat was upgraded to a supergroup chat", moved)
		return
	case m.To == Unstarted:
		refuse(c, http.StatusForbidden, "Forbidden: bot can't initiate conversation with a user", nil)
		return
	case c.FormValue("message_thread_id") == "1": // Links give the General topic this number, but it is no thread.
		refuse(c, http.StatusBadRequest, "Bad Request: message thread not found", nil)
		return
	}
	var parent struct {
		ID json.Number `json:"message_id"`
	}
	_ = json.Unmarshal([]byte(c.FormValue("reply_parameters")), &parent) // There need be none.
	m.ID, m.Parent, m.To = t.NewID(), parent.ID.String(), strings.TrimSuffix(m.To+"/"+c.FormValue("message_thread_id"), "/")
	t.Add(m)
	var asker string
	t.Update(func() {
		if keys.ForceReply || len(m.Buttons) > 0 && m.Buttons[0].Label == confirm {
			t.prompts[m.To] = m
		}
		asker = t.listening[m.Parent]
	})
	if asker != "" {
		t.Tell(asker, m.Text)
	}
	succeed(c, fake.Object{"message_id": json.Number(m.ID)})
}

func (t *Telegram) edit(c *fake.Call) {
	m, _, ok := t.read(c)
	m.ID = c.FormValue("message_id")
	if !ok || c.Fails("edit", m.To) {
		return
	}
	if t.supergroupOf(m.To) != "" { // Only a send is told where the group went.
		refuse(c, http.StatusBadRequest, "Bad Request: message can't be edited", nil)
		return
	}
	for _, other := range t.Messages("") {
		if other.ID == m.ID && strings.HasPrefix(other.To, m.To+"/") {
			m.To = other.To
		}
	}
	switch old, found := t.Replace(m); {
	case !found:
		refuse(c, http.StatusBadRequest, "Bad Request: message to edit not found", nil)
	case old.Text == m.Text && slices.Equal(old.Buttons, m.Buttons):
		refuse(c, http.StatusBadRequest, "Bad Request: message is not modified", nil)
	default:
		succeed(c, true)
	}
}

// Upgrade makes a group into a supergroup, which has another id.
func (t *Telegram) Upgrade(group, supergroup string) {
	t.Update(func() { t.upgraded[group] = supergroup })
}

func (t *Telegram) supergroupOf(group string) (supergroup string) {
	t.Update(func() { supergroup = t.upgraded[group] })
	return supergroup
}

func (t *Telegram) remove(c *fake.Call) {
	t.Delete(fake.Message{ID: c.FormValue("message_id")})
	succeed(c, true)
}

func (t *Telegram) toast(c *fake.Call) {
	var r fake.Rules
	var user string
	r.Within("a toast", c.FormValue("text"), 0, 200)
	t.Update(func() {
		user = t.listening[c.FormValue("callback_query_id")]
		delete(t.listening, c.FormValue("callback_query_id"))
	})
	if !t.Judge(&r) || user == "" {
		refuse(c, http.StatusBadRequest, "Bad Request: query is too old", nil)
		return
	}
	t.Tell(user, c.FormValue("text"))
	succeed(c, true)
}

var commandName = regexp.MustCompile(`^[a-z0-9_]{1,32}$`)

func (t *Telegram) setMenu(c *fake.Call) {
	var menu []struct {
		Command string `json:"command"`
	}
	var r fake.Rules
	r.Require(json.Unmarshal([]byte(c.FormValue("commands")), &menu) == nil, "the commands must be JSON")
	for _, entry := range menu {
		r.Require(commandName.MatchString(entry.Command), "a bad command: "+entry.Command)
		t.Update(func() { t.menu = append(t.menu, entry.Command) })
	}
	t.Judge(&r)
	succeed(c, true)
}

// Menu returns the bot's commands, once they are set.
func (t *Telegram) Menu() (menu []string) {
	t.Await("the command menu", func() bool {
		menu = slices.Clone(t.menu)
		return slices.Contains(menu, "help")
	})
	return menu
}

// Conflicts counts the polls that overlapped another.
func (t *Telegram) Conflicts() (count int) {
	t.Update(func() { count = t.conflicts })
	return count
}

func (t *Telegram) poll(c *fake.Call) {
	if c.Fails("poll", "") {
		return
	}
	offset, _ := strconv.Atoi(c.FormValue("offset"))
	var conflict bool
	t.Update(func() {
		if t.pollers++; t.pollers > 1 {
			t.conflicts++
		}
		conflict = t.hookSet || t.pollers > 1
		t.queue = slices.DeleteFunc(t.queue, func(u fake.Object) bool { return u["update_id"].(int) < offset })
	})
	defer t.Update(func() { t.pollers-- })
	if conflict {
		refuse(c, http.StatusConflict, "Conflict: another poller, or a webhook is set", nil)
		return
	}
	seconds, _ := strconv.Atoi(c.FormValue("timeout"))
	ctx, cancel := context.WithTimeout(c.Context(), time.Duration(seconds)*time.Second)
	defer cancel()
	var updates []fake.Object
	t.Until(ctx.Done(), func() bool {
		updates = append([]fake.Object{}, t.queue...)
		return len(updates) > 0
	})
	succeed(c, updates)
}
