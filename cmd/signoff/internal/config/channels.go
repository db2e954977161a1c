package config

import (
	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/bot"
	discordbot "github.com/signoff-bot/signoff/bot/discord"
	slackbot "github.com/signoff-bot/signoff/bot/slack"
	smsbot "github.com/signoff-bot/signoff/bot/sms"
	teamsbot "github.com/signoff-bot/signoff/bot/teams"
	telegrambot "github.com/signoff-bot/signoff/bot/telegram"
	whatsappbot "github.com/signoff-bot/signoff/bot/whatsapp"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/discord"
	"github.com/signoff-bot/signoff/notifiers/email"
	"github.com/signoff-bot/signoff/notifiers/slack"
	"github.com/signoff-bot/signoff/notifiers/sms"
	"github.com/signoff-bot/signoff/notifiers/teams"
	"github.com/signoff-bot/signoff/notifiers/telegram"
	"github.com/signoff-bot/signoff/notifiers/webhook"
	"github.com/signoff-bot/signoff/notifiers/whatsapp"
)

// kinds are the channels that a config can set up. A new one adds its line here.
var kinds = []kind{
	define(approvals.Channel{Name: "webhook", Default: true, Feed: true}, webhook.New, nil),
	define(approvals.Channel{Name: telegram.Name, Default: true}, telegram.New, telegrambot.New),
	define(approvals.Channel{Name: slack.Name, Default: true}, slack.New, slackbot.New),
	define(approvals.Channel{Name: discord.Name, Default: true}, discord.New, discordbot.New),
	define(approvals.Channel{Name: teams.Name, Default: true}, teams.New, teamsbot.New),
	define(approvals.Channel{Name: whatsapp.Name, Default: true}, whatsapp.New, whatsappbot.New),
	define(approvals.Channel{Name: email.Name, Default: true}, email.New, nil),
	define(approvals.Channel{Name: sms.Name}, sms.New, smsbot.New),
}

// Channel is one that the config sets up.
type Channel struct {
	approvals.Channel
	// Open makes its parts. Nothing is sent or connected yet.
	Open func(notifiers.Env, *bot.Bot) Parts

	section notifiers.Config
}

// Section returns a channel's own section, which is blank if it is not set up.
func Section[C notifiers.Config](c *Config) (blank C) {
	for _, channel := range c.Channels {
		if section, ok := any(channel.section).(*C); ok {
			return *section
		}
	}
	return blank
}

// Parts are a channel's ways out and in. A feed has no Notifier, and a channel
// that takes no answers has no Adapter.
type Parts struct {
	Courier  approvals.Courier
	Notifier notifiers.Notifier
	Adapter  bot.Adapter
}

type kind struct {
	name string
	// read has decode fill in the channel's own section.
	read func(decode func(section notifiers.Config) error) (Channel, error)
}

// define takes the constructors of a notifier or a courier, and of its adapter.
func define[C notifiers.Config, S any](channel approvals.Channel, newSender func(C, notifiers.Env) S, newAdapter func(*bot.Bot, S) bot.Adapter) kind {
	return kind{name: channel.Name, read: func(decode func(notifiers.Config) error) (Channel, error) {
		section := new(C)
		settings := any(section).(notifiers.Config)
		return Channel{Channel: channel, section: settings, Open: func(env notifiers.Env, b *bot.Bot) (parts Parts) {
			sender := newSender(*section, env)
			parts.Notifier, _ = any(sender).(notifiers.Notifier)
			if parts.Notifier != nil {
				parts.Courier = notifiers.NewCourier(parts.Notifier, env.Links)
			} else {
				parts.Courier = any(sender).(approvals.Courier)
			}
			if newAdapter != nil {
				parts.Adapter = newAdapter(b, sender)
			}
			return parts
		}}, decode(settings)
	}}
}
