package discord

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/gorilla/websocket"

	channel "github.com/signoff-bot/signoff/notifiers/discord"
)

// holdGateway keeps one replica connected, since each connection gets every
// event. Persist's growing waits keep it far below the 1000 identifies a day
// that would reset the token.
func (a *adapter) holdGateway(ctx context.Context) {
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	a.bot.Service.Lead(ctx, "discord-gateway", func(ctx context.Context) {
		s := &session{
			token:      "Bot " + a.discord.Config.BotToken,
			onReady:    func() { a.bot.Log.Info("connected", "channel", channel.Name) },
			onInteract: func(raw []byte) { a.bot.Go(func(ctx context.Context) { a.receive(ctx, raw) }) },
		}
		a.bot.Persist(ctx, "hold the Discord gateway", func(ctx context.Context) error {
			err := a.stayConnected(ctx, s)
			if code := closeCode(err); code == 4004 || code >= 4010 && code <= 4014 {
				a.bot.Log.Error("Discord refused the gateway for good: check bot_token, then restart Signoff", "close_code", code)
				giveUp()
			}
			return err
		})
	})
}

// stayConnected resumes at once after a routine reconnect, because a click that
// is replayed can be answered only within 3 seconds. It returns when the next
// try should wait.
func (a *adapter) stayConnected(ctx context.Context, s *session) error {
	const brief, mostBrief = 10 * time.Second, 5
	for briefInARow := 0; ; {
		address := s.resumeURL
		if address == "" {
			gateway, err := a.discord.Call(ctx, http.MethodGet, "gateway", "", nil)
			if err != nil {
				return err
			}
			address = gateway.URL
		}
		began := time.Now()
		established, err := s.connect(ctx, address)
		briefInARow++
		if time.Since(began) > brief {
			briefInARow = 0
		}
		if !established || s.resumeURL == "" || briefInARow > mostBrief || ctx.Err() != nil {
			return err
		}
	}
}

// closeCode returns the code with which Discord closed a connection, or 0.
func closeCode(err error) int {
	if closed, ok := errors.AsType[*websocket.CloseError](err); ok {
		return closed.Code
	}
	return 0
}

func (a *adapter) receive(ctx context.Context, raw []byte) {
	var event interaction
	if err := json.Unmarshal(raw, &event); err != nil {
		a.bot.Log.Warn("cannot read a Discord interaction", "error", err)
		return
	}
	a.answer(&event, func(first response) {
		if err := a.discord.Answer(ctx, http.MethodPost, "interactions/"+event.ID+"/"+event.Token+"/callback", first); err != nil {
			a.bot.Log.Warn("cannot answer a Discord interaction", "error", err)
		}
	})
}
