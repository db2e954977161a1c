package teams

import (
	"archive/zip"
	"encoding/json"
	"image/color"
	"image/png"
	"io"
	"strings"

	"github.com/signoff-bot/signoff/bot"
)

const (
	manifestVersion = "1.17"
	// menuLimit is the most commands that Teams lists.
	menuLimit = 10
)

type manifest struct {
	Schema          string            `json:"$schema"`
	ManifestVersion string            `json:"manifestVersion"`
	Version         string            `json:"version"`
	ID              string            `json:"id"`
	Developer       map[string]string `json:"developer"`
	Name            map[string]string `json:"name"`
	Description     map[string]string `json:"description"`
	Icons           map[string]string `json:"icons"`
	AccentColor     string            `json:"accentColor"`
	Bots            []manifestBot     `json:"bots"`
}

type manifestBot struct {
	BotID        string   `json:"botId"`
	Scopes       []string `json:"scopes"`
	CommandLists []menu   `json:"commandLists"`
}

type menu struct {
	Scopes   []string   `json:"scopes"`
	Commands []menuItem `json:"commands"`
}

type menuItem struct {
	Title       string `json:"title"`
	Description string `json:"description"`
}

// WritePackage writes the zip file that installs the bot with the given app id
// in Teams. publicURL is where the app's page sends people to learn more.
func WritePackage(w io.Writer, appID, publicURL string) error {
	green := color.NRGBA{R: 0x17, G: 0x69, B: 0x4a, A: 0xff}
	transparent := color.NRGBA{R: 0xff, G: 0xff, B: 0xff}
	archive := zip.NewWriter(w)
	for _, file := range []struct {
		name  string
		write func(io.Writer) error
	}{
		{"manifest.json", newManifest(appID, publicURL).write},
		{"color.png", func(w io.Writer) error { return png.Encode(w, icon(192, green)) }},
		{"outline.png", func(w io.Writer) error { return png.Encode(w, icon(32, transparent)) }},
	} {
		entry, err := archive.Create(file.name)
		if err != nil {
			return err
		}
		if err := file.write(entry); err != nil {
			return err
		}
	}
	return archive.Close()
}

func newManifest(appID, publicURL string) manifest {
	appID = strings.ToLower(appID)
	scopes := []string{"personal", "team", "groupChat"}
	// A click on an item may send it at once, so none needs further words.
	var items []menuItem
	for _, command := range bot.Commands() {
		if !command.TakesCode && !command.NeedsText && len(items) < menuLimit {
			items = append(items, menuItem{Title: command.Name, Description: command.Summary})
		}
	}
	return manifest{
		Schema:          "https://developer.microsoft.com/json-schemas/teams/v" + manifestVersion + "/MicrosoftTeams.schema.json",
		ManifestVersion: manifestVersion,
		Version:         "1.0.0",
		ID:              appID,
		Developer:       map[string]string{"name": "Signoff", "websiteUrl": publicURL, "privacyUrl": publicURL, "termsOfUseUrl": publicURL},
		Name:            map[string]string{"short": "Signoff", "full": "Signoff approvals"},
		Description: map[string]string{
			"short": "Approve what agents and pipelines ask for",
			"full":  "See what agents and pipelines ask to do. Approve it, reject it or ask for changes, and they go on from there.",
		},
		Icons:       map[string]string{"color": "color.png", "outline": "outline.png"},
		AccentColor: "#17694a",
		Bots:        []manifestBot{{BotID: appID, Scopes: scopes, CommandLists: []menu{{Scopes: scopes, Commands: items}}}},
	}
}

func (m manifest) write(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(m)
}
