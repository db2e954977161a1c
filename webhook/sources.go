package webhook

import "github.com/signoff-bot/signoff/webhook/internal/sources"

type (
	// SourceConfig says how one sender's own webhooks become requests.
	SourceConfig = sources.Config
	// SourceError says which key of a [SourceConfig] is wrong.
	SourceError = sources.ConfigError
	// Source is a [SourceConfig] that has been checked.
	Source = sources.Source
)

// NewSource checks the source that is to be served at /hooks/NAME. With
// ownsCallback, it may use its target under any policy, as a key may use its
// own. An error about one key is a [*SourceError].
func NewSource(name string, config SourceConfig, ownsCallback bool) (*Source, error) {
	return sources.New(name, config, ownsCallback)
}
