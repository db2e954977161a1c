package discord

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/signoff-bot/signoff/notifiers"
	channel "github.com/signoff-bot/signoff/notifiers/discord"
)

const handshakeLimit = 30 * time.Second

// fatalClose is the last close code after which Discord forbids reconnecting.
// The library tells why an open connection ended only to its global logger.
var fatalClose atomic.Int32

var hearLibrary = sync.OnceFunc(func() {
	discordgo.Logger = func(_, _ int, _ string, values ...any) {
		for _, value := range values {
			if err, ok := value.(error); ok {
				noteClose(err)
			}
		}
	}
})

func noteClose(err error) {
	if closed, ok := errors.AsType[*websocket.CloseError](err); ok && (closed.Code == 4004 || closed.Code >= 4010 && closed.Code <= 4014) {
		fatalClose.Store(int32(closed.Code))
	}
}

// holdGateway keeps one replica connected, since each connection gets every
// event. Persist's growing waits keep it far below the 1000 identifies a day
// that would reset the token.
func (a *adapter) holdGateway(ctx context.Context) {
	hearLibrary()
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	a.bot.Service.Lead(ctx, "discord-gateway", func(ctx context.Context) {
		a.bot.Persist(ctx, "hold the Discord gateway", func(ctx context.Context) error {
			err := a.connect(ctx)
			if code := fatalClose.Swap(0); code != 0 {
				a.bot.Log.Error("Discord refused the gateway for good: check bot_token, then restart Signoff", "close_code", code)
				giveUp()
			}
			return err
		})
	})
}

// connect returns when one connection has ended.
func (a *adapter) connect(ctx context.Context) error {
	ctx, disconnected := context.WithCancel(ctx)
	defer disconnected()
	session := a.discord.NewSession()
	session.LogLevel = discordgo.LogWarning
	// Open takes no context, so ending ours closes its socket.
	session.Dialer = &websocket.Dialer{Proxy: http.ProxyFromEnvironment, NetDial: func(network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		if err == nil {
			context.AfterFunc(ctx, func() { _ = conn.Close() })
		}
		return conn, err
	}}
	session.AddHandler(func(*discordgo.Session, *discordgo.Disconnect) { disconnected() })
	session.AddHandler(func(_ *discordgo.Session, event *discordgo.Event) {
		if event.Type == "INTERACTION_CREATE" {
			a.bot.Go(func(ctx context.Context) { a.receive(ctx, event.RawData) })
		}
	})

	opened := make(chan error, 1)
	go func() { opened <- session.Open() }()
	select {
	case err := <-opened:
		if err != nil {
			noteClose(err)
			return notifiers.Unreachable(err, a.discord.Config.BotToken)
		}
		a.bot.Log.Info("connected", "channel", channel.Name)
		<-ctx.Done()
	case <-time.After(handshakeLimit):
	case <-ctx.Done():
	}
	return errors.New("the connection ended")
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
