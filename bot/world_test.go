package bot_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/bot"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// A world is a bot on a real store. Ana and Bo decide what the agent asks, and Cy is Ana's delegate.
type world struct {
	*bot.Bot
	t *testing.T
}

var agent = approvals.Actor{Kind: approvals.ActorAgent, ID: "agent", Org: approvals.DefaultOrg}

// newWorld tries policies before the one that asks Ana and Bo.
func newWorld(t *testing.T, policies ...approvals.Policy) world {
	t.Helper()
	t.Parallel()
	config := approvals.Config{Policies: append(policies, approvals.Policy{Approvers: []string{"ana", "bo"}})}
	for _, name := range []string{"Ana", "Bo", "Cy"} {
		id := strings.ToLower(name)
		config.People = append(config.People, approvals.Person{ID: id, Name: name, Accounts: map[string]string{"chat": id}})
	}
	config.People[0].Delegates = []string{"cy"}
	config.People[1].Groups = []string{"security"}
	directory, err := approvals.NewDirectory(config)
	require.NoError(t, err)
	service := approvals.NewService(approvals.Options{Store: storagetest.OpenBolt(t), Directory: directory})
	links := link.NewSigner("https://signoff.example.com", "secret", time.Now, service.KeyPrint)
	return world{Bot: bot.New(notifiers.Env{Service: service, Links: links, Log: slog.New(slog.DiscardHandler)}), t: t}
}

func from(who string) bot.Sender { return bot.Sender{Channel: "chat", Account: who} }

// ask makes a request whose options have their labels as ids.
func (w world) ask(title string, options ...string) *approvals.Approval {
	w.t.Helper()
	content := approvals.Content{Title: title}
	for _, label := range options {
		content.Options = append(content.Options, approvals.Option{ID: label, Label: label})
	}
	return w.create(content)
}

func (w world) create(content approvals.Content) *approvals.Approval {
	w.t.Helper()
	a, _, err := w.Service.Create(w.t.Context(), agent, approvals.Request{Content: content})
	require.NoError(w.t, err)
	return a
}

func (w world) say(who, line string) bot.Reply { return w.Command(w.t.Context(), from(who), line) }

// answer has Ana send a line, with a's code in place of CODE. It returns the request as it then stands.
func (w world) answer(a *approvals.Approval, line string) (*approvals.Approval, bot.Reply) {
	w.t.Helper()
	reply := w.say("ana", strings.ReplaceAll(line, "CODE", a.Code))
	return w.now(a), reply
}

func (w world) now(a *approvals.Approval) *approvals.Approval {
	w.t.Helper()
	a, err := w.Service.Get(w.t.Context(), agent, a.ID)
	require.NoError(w.t, err)
	return a
}
