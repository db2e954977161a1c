// Package discord takes Discord's interactions, from the gateway or from the
// signed endpoint.
package discord

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/signoff-bot/signoff/bot"
	channel "github.com/signoff-bot/signoff/notifiers/discord"
)

// replayWindow is ours: Discord documents none.
const replayWindow = 5 * time.Minute

type adapter struct {
	bot     *bot.Bot
	discord *channel.Notifier
}

// New returns the adapter for a Discord channel.
func New(b *bot.Bot, notifier *channel.Notifier) bot.Adapter {
	return &adapter{bot: b, discord: notifier}
}

func (a *adapter) Run(ctx context.Context) {
	var registering sync.WaitGroup
	defer registering.Wait()
	registering.Go(func() { a.bot.Persist(ctx, "register Discord's /signoff command", a.register) })
	if a.discord.Config.PublicKey == "" {
		a.holdGateway(ctx)
	}
}

func (a *adapter) register(ctx context.Context) error {
	command := &discordgo.ApplicationCommand{Type: discordgo.ChatApplicationCommand, Name: "signoff", Description: "Decide and list requests"}
	for _, c := range bot.Commands() {
		sub := &discordgo.ApplicationCommandOption{Type: discordgo.ApplicationCommandOptionSubCommand, Name: c.Name, Description: c.Summary}
		if c.TakesCode {
			sub.Options = append(sub.Options, &discordgo.ApplicationCommandOption{
				Type: discordgo.ApplicationCommandOptionString, Name: codeOption, Description: "The request's code", Required: true,
				Autocomplete: true,
			})
		}
		if c.Text != "" {
			sub.Options = append(sub.Options, &discordgo.ApplicationCommandOption{
				Type: discordgo.ApplicationCommandOptionString, Name: c.Text, Description: "The " + c.Text, Required: c.NeedsText,
			})
		}
		command.Options = append(command.Options, sub)
	}
	path := "applications/" + a.discord.Config.ApplicationID + "/commands"
	_, err := a.discord.Call(ctx, http.MethodPut, path, "", []*discordgo.ApplicationCommand{command})
	return err
}

func (a *adapter) Handler() http.Handler {
	if a.discord.Config.PublicKey == "" {
		return nil
	}
	return http.HandlerFunc(a.serveHTTP)
}

func (a *adapter) signed(header http.Header, body []byte) bool {
	timestamp := header.Get("X-Signature-Timestamp")
	key, keyErr := hex.DecodeString(a.discord.Config.PublicKey)
	signature, signatureErr := hex.DecodeString(header.Get("X-Signature-Ed25519"))
	seconds, timeErr := strconv.ParseInt(timestamp, 10, 64)
	return cmp.Or(keyErr, signatureErr, timeErr) == nil && len(key) == ed25519.PublicKeySize &&
		a.bot.Service.Now().Sub(time.Unix(seconds, 0)).Abs() <= replayWindow &&
		ed25519.Verify(key, append([]byte(timestamp), body...), signature)
}

func (a *adapter) serveHTTP(w http.ResponseWriter, r *http.Request) {
	body, ok := bot.ReadBody(w, r)
	if !ok {
		return
	}
	if !a.signed(r.Header, body) {
		bot.RefuseSignature(w)
		return
	}
	var event interaction
	if err := json.Unmarshal(body, &event); err != nil {
		http.Error(w, "That is not an interaction.", http.StatusBadRequest)
		return
	}
	a.answer(&event, func(first response) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(first) // The caller has gone if this fails.
		_ = http.NewResponseController(w).Flush()
	})
}
