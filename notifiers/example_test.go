package notifiers_test

import (
	"context"
	"fmt"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

// PagerConfig is the channel's section of the config file.
type PagerConfig struct {
	Name string `yaml:"name"`
}

func (c PagerConfig) Validate() error { return notifiers.Require(map[string]string{"name": c.Name}) }

// Pager is a channel whose messages hold 120 characters, and cannot be edited.
type Pager struct{ config PagerConfig }

func NewPager(config PagerConfig, _ notifiers.Env) *Pager { return &Pager{config} }

func (p *Pager) Post(_ context.Context, m notifiers.Message) (string, error) {
	card := m.Card.Fit(notifiers.Limits{Title: 60, Part: 60, Size: notifiers.Length})
	fmt.Printf("%s to %s: %s (%s)\n", p.config.Name, m.To.Address, card.Title, card.Footer())
	return m.Key, nil // A real platform gives its own id.
}

func ExampleNotifier() {
	var pager notifiers.Notifier = NewPager(PagerConfig{Name: "pager"}, notifiers.Env{})
	card := notifiers.NewCard(pending(approvals.Content{Title: "Deploy with token=abc123"}), page)
	if _, err := pager.Post(context.Background(), notifiers.Message{To: approvals.Recipient{Address: "ops"}, Card: card}); err != nil {
		fmt.Println(err)
	}
	// Output: pager to ops: Deploy with token=***REDACTED*** (Code K7QD2M · Secrets are masked)
}
