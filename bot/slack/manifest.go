package slack

import (
	"encoding/json"
	"strings"

	"github.com/slack-go/slack"

	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

// ManifestJSON encodes a [Manifest] for Slack. It adds a setting that the
// library's type leaves out when false, and without which people cannot type in
// the app's direct messages.
func ManifestJSON(manifest slack.Manifest) json.RawMessage {
	type appHome struct {
		slack.AppHome
		ReadOnly bool `json:"messages_tab_read_only_enabled"`
	}
	type features struct {
		slack.Features
		AppHome appHome `json:"app_home"`
	}
	encoded, _ := json.Marshal(struct { // Strings and booleans always encode.
		slack.Manifest
		Features features `json:"features"`
	}{manifest, features{manifest.Features, appHome{AppHome: manifest.Features.AppHome}}})
	return encoded
}

// Manifest describes the Slack app. It uses Socket Mode if publicURL is "".
// Encode it with [ManifestJSON].
func Manifest(publicURL string) slack.Manifest {
	var url string
	if publicURL != "" {
		url = strings.TrimRight(publicURL, "/") + "/chat/" + channel.Name
	}
	return slack.Manifest{
		Display: slack.Display{Name: "Signoff", Description: "Approve what agents and pipelines ask for", BackgroundColor: "#17694a"},
		Features: slack.Features{
			AppHome: slack.AppHome{MessagesTabEnabled: true},
			BotUser: slack.BotUser{DisplayName: "Signoff", AlwaysOnline: true},
			SlashCommands: []slack.ManifestSlashCommand{{
				Command: "/signoff", Description: "Decide and list requests", UsageHint: "approve CODE | list | help", Url: url,
			}},
		},
		// The history scopes serve to find a card whose post went unanswered, and to hear direct messages.
		OAuthConfig: slack.OAuthConfig{Scopes: slack.OAuthScopes{
			Bot: []string{"chat:write", "commands", "im:write", "channels:history", "groups:history", "im:history"},
		}},
		Settings: slack.Settings{
			SocketModeEnabled:  url == "",
			Interactivity:      &slack.Interactivity{IsEnabled: true, RequestUrl: url},
			EventSubscriptions: &slack.EventSubscriptions{RequestUrl: url, BotEvents: []string{"message.im"}},
		},
	}
}
