package bot_test

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/bot"
	discordbot "github.com/signoff-bot/signoff/bot/discord"
	slackbot "github.com/signoff-bot/signoff/bot/slack"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/discord"
	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// inRoom runs a platform's adapter against its fake. Ana is UANA on Slack, and 101 on Discord.
func inRoom[C notifiers.Config](t *testing.T, chat fake.Chat, open func(*bot.Bot, C) bot.Adapter) world {
	t.Helper()
	directory, err := approvals.NewDirectory(approvals.Config{
		People:   []approvals.Person{{ID: "ana", Name: "Ana", Accounts: map[string]string{"slack": "UANA", "discord": "101"}}},
		Policies: []approvals.Policy{{Approvers: []string{"ana"}}},
	})
	require.NoError(t, err)
	service := approvals.NewService(approvals.Options{Store: storagetest.OpenBolt(t), Directory: directory})
	links := link.NewSigner("https://signoff.example.com", "secret", time.Now, service.KeyPrint)
	b := bot.New(notifiers.Env{Service: service, Links: links, Log: slog.New(slog.DiscardHandler)})

	var config C
	require.NoError(t, yaml.Unmarshal([]byte(chat.Section()), &config))
	adapter := open(b, config)
	if handler := adapter.Handler(); handler != nil {
		server := httptest.NewServer(handler)
		t.Cleanup(server.Close)
		chat.Base().Connect(server.URL)
	}
	var running sync.WaitGroup
	running.Go(func() { adapter.Run(t.Context()) })
	t.Cleanup(func() {
		running.Wait()
		b.Wait(context.Background())
	})
	return world{Bot: b, t: t}
}

func onDiscord(t *testing.T, platform *discordtest.Discord) world {
	t.Helper()
	t.Parallel()
	return inRoom(t, platform, func(b *bot.Bot, config discord.Config) bot.Adapter {
		return discordbot.New(b, discord.New(config, notifiers.Env{}))
	})
}

func onSlack(t *testing.T, platform *slacktest.Slack) world {
	t.Helper()
	t.Parallel()
	return inRoom(t, platform, func(b *bot.Bot, config slack.Config) bot.Adapter {
		return slackbot.New(b, slack.New(config, notifiers.Env{}))
	})
}

func buttonFor(a *approvals.Approval, verb approvals.Verb, option int) fake.Button {
	return fake.Button{Data: notifiers.Button{Verb: verb, Approval: a.ID, Revision: 1, Option: option}.Data(), Option: option > 0}
}

func TestDiscordTakesAChoicesLabelForItsCode(t *testing.T) {
	platform := discordtest.New(t, false)
	w := onDiscord(t, platform)
	a := w.ask("2 nodes are failing", "drain", "delete")
	assert.Contains(t, platform.Run("101", "choose", a.Code+"  2 nodes are failing", "1"), "You approved")
	assert.Equal(t, "drain", w.now(a).Decision.Option)
}

func TestDiscordAsksToConfirmAnOption(t *testing.T) {
	platform := discordtest.New(t, false)
	w := onDiscord(t, platform)
	a := w.ask("Pick a colour", "blue", "green")
	assert.Contains(t, platform.Press("101", fake.Message{}, buttonFor(a, approvals.Approve, 2), ""), "You approved")
	assert.Regexp(t, `(?s)Pick a colour.*option 2, green`, platform.LastDialog())
	assert.Equal(t, "green", w.now(a).Decision.Option)
}

func TestAskingToConfirmDecidesNothing(t *testing.T) {
	w := newWorld(t)
	a := w.ask("Pick a colour", "blue", "green")
	reply := w.Confirm(t.Context(), from("ana"), buttonFor(a, approvals.Approve, 2).Data)
	require.NotNil(t, reply.Ask)
	assert.Contains(t, reply.Ask.Question, "green")
	assert.Equal(t, approvals.StatusPending, w.now(a).Status)
	assert.Nil(t, w.Confirm(t.Context(), from("cy"), buttonFor(a, approvals.Approve, 2).Data).Ask, "Cy may not decide")
}

func TestDiscordsDialogNamesTheRequest(t *testing.T) {
	platform := discordtest.New(t, false)
	a := onDiscord(t, platform).ask("Rotate the signing keys of the payment service in Frankfurt")
	platform.Press("101", fake.Message{}, buttonFor(a, approvals.RequestRevision, 0), "Not today")
	assert.Contains(t, platform.LastDialog(), a.Title)
}

func TestDiscordResumesAndLosesNoClick(t *testing.T) {
	for name, interrupt := range map[string]func(*discordtest.Discord){
		"asked to reconnect": (*discordtest.Discord).AskToReconnect,
		"a dead socket":      (*discordtest.Discord).GoDeaf,
	} {
		t.Run(name, func(t *testing.T) {
			platform := discordtest.New(t, true)
			platform.HeartbeatEvery(700 * time.Millisecond) // Two fit within a click's 3 seconds, and six do not.
			a := onDiscord(t, platform).ask("Deploy")
			interrupt(platform)
			assert.Contains(t, platform.Press("101", fake.Message{}, buttonFor(a, approvals.Approve, 0), ""), "You approved")
			assert.EqualValues(t, 1, platform.Identifies.Load())
		})
	}
}

func TestDiscordStartsAfreshWhenItCannotResume(t *testing.T) {
	platform := discordtest.New(t, true)
	onDiscord(t, platform)
	platform.ForgetSession()
	assert.Contains(t, platform.Say("101", "whoami"), "You are Ana")
	assert.EqualValues(t, 2, platform.Identifies.Load())
}

func TestSlacksDialogNamesTheRequest(t *testing.T) {
	platform := slacktest.New(t, false)
	w := onSlack(t, platform)
	platform.Press("UANA", fake.Message{}, buttonFor(w.ask("Rotate <keys>"), approvals.Reject, 0), "")
	assert.Contains(t, platform.LastDialog(), "Rotate <keys>")
}

func TestSlackTakesOnlyWhatAPersonTypesToTheApp(t *testing.T) {
	for name, socketMode := range map[string]bool{"HTTP": false, "Socket Mode": true} {
		t.Run(name, func(t *testing.T) {
			platform := slacktest.New(t, socketMode)
			w := onSlack(t, platform)
			a := w.ask("Deploy")
			for _, more := range []fake.Object{{"bot_id": "B1"}, {"subtype": "me_message"}, {"channel_type": "channel"}} {
				platform.Message("UANA", "approve "+a.Code, more)
			}
			assert.Equal(t, approvals.StatusPending, w.now(a).Status)

			platform.Message("UANA", "reject "+a.Code+" a < b", nil)
			platform.AwaitMessage("UANA", "the answer", func(m fake.Message) bool { return strings.HasPrefix(m.Text, "You rejected") })
			assert.Equal(t, "a < b", w.now(a).Decision.Note)
		})
	}
}

func TestSlackReadsACommandThatComesWithAFile(t *testing.T) {
	platform := slacktest.New(t, false)
	w := onSlack(t, platform)
	a := w.ask("Deploy")
	platform.Message("UANA", "reject "+a.Code+" see the screenshot", fake.Object{"subtype": "file_share"})
	platform.AwaitMessage("UANA", "the answer", func(m fake.Message) bool { return strings.HasPrefix(m.Text, "You rejected") })
	assert.Equal(t, "see the screenshot", w.now(a).Decision.Note)
}

func TestSocketModeTriesAgainWhenSlackDoesNotAnswer(t *testing.T) {
	t.Parallel()
	platform := slacktest.New(t, true)
	var stalled atomic.Bool
	platform.Fail(func(op, _ string) (fault fake.Fault) {
		if op == "apps.connections.open" && !stalled.Swap(true) {
			fault.Hold = func() { <-t.Context().Done() }
		}
		return fault
	})
	inRoom(t, platform, func(b *bot.Bot, config slack.Config) bot.Adapter {
		notifier := slack.New(config, notifiers.Env{})
		notifier.HTTP.Timeout /= 20 // No limit would stay none.
		return slackbot.New(b, notifier)
	})
	assert.Contains(t, platform.Say("UANA", "whoami"), "You are Ana")
}

func TestSlacksManifestLetsPeopleTypeToTheApp(t *testing.T) {
	var manifest struct {
		Features struct {
			AppHome  json.RawMessage   `json:"app_home"`
			Commands []json.RawMessage `json:"slash_commands"`
		} `json:"features"`
	}
	require.NoError(t, json.Unmarshal(slackbot.ManifestJSON(slackbot.Manifest("")), &manifest))
	assert.JSONEq(t, `{"messages_tab_enabled": true, "messages_tab_read_only_enabled": false}`, string(manifest.Features.AppHome))
	assert.Len(t, manifest.Features.Commands, 1)
}
