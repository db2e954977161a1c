package server

import (
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/slackgroups"
	"github.com/signoff-bot/signoff/notifiers/slack"
)

// newSlackGroups returns nil if the config has no use for them.
func newSlackGroups(c *config.Config, s *Server) *slackgroups.Sync {
	settings, used := c.SlackGroups()
	if !used {
		return nil
	}
	return slackgroups.New(settings, s.Channels[slack.Name].Notifier.(*slack.Notifier), s.Env)
}

// Reload puts in force the people, keys and policies of a config from
// [config.Config.Reload].
func (s *Server) Reload(fresh *config.Config) {
	if settings, used := fresh.SlackGroups(); used {
		s.slackGroups.Reload(settings)
		return
	}
	s.Service.SetDirectory(fresh.Directory)
}
