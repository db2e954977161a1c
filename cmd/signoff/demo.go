package main

import (
	"cmp"
	"context"
	"crypto/rand"
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/server"
)

//go:embed demo.yaml
var demoConfig string

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "demo", Short: "Run a throwaway server with sample requests", Args: cobra.NoArgs}
	listen := cmd.Flags().String("listen", "", "listen on this `host:port`, instead of a free port")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		dir, err := os.MkdirTemp("", "signoff-demo")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		path, key := filepath.Join(dir, "config.yaml"), "signoff_"+rand.Text()
		secrets := fmt.Sprintf("secret: %s%s\nkeys: [{agent: your-script, key: %s}]\n", rand.Text(), rand.Text(), key)
		if err := os.WriteFile(path, []byte(demoConfig+secrets), 0o600); err != nil {
			return err
		}
		c, err := config.Load(path)
		if err != nil {
			return err
		}
		c.Listen = cmp.Or(*listen, c.Listen)
		requester := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			var message envelope.Envelope
			if json.NewDecoder(r.Body).Decode(&message) == nil && message.Data != nil {
				cmd.Println(mask.Line(fmt.Sprintf("callback %s: %q is %s", message.Type, message.Data.Title, standing(message.Data))))
			}
		}))
		defer requester.Close()
		return serve(cmd.Context(), c, func(s *server.Server) error {
			cmd.Printf("\nThis demo forgets everything when you press Ctrl-C. Sign in and decide:\n  %s\n", s.Links.SignInURL("you"))
			cmd.Printf("\nAdd a request of your own:\n  curl %s/api/v1/approvals -H 'Authorization: Bearer %s' -d '{\"title\": \"Hello\", \"callback_url\": \"%s\"}'\n\n", s.Links.Base(), key, requester.URL)
			return addSamples(cmd.Context(), s.Service, requester.URL)
		})
	}
	return cmd
}

func addSamples(ctx context.Context, service *approvals.Service, callbackURL string) error {
	for _, sample := range []struct {
		agent    string
		content  approvals.Content
		teammate []approvals.Action
	}{
		{agent: "support-agent", content: approvals.Content{Title: "Refund $18 for order 10412", Type: "refund", Payload: []byte(`{"order":10412,"amount":18}`)}},
		{agent: "growth-agent", content: approvals.Content{
			Title: "Launch the spring campaign?", Type: "campaign", Description: "The pilot beat its target. I can start small or go to everyone.",
			Evidence: []byte(`{"pilot_recipients":2000,"click_rate":"6.1%","target":"4%"}`),
			Options:  []approvals.Option{{ID: "tenth", Label: "Send to a tenth", Description: "4,800 people, then ask again"}, {ID: "all", Label: "Send to everyone", Description: "48,000 people"}},
		}},
		{agent: "coding-agent", content: approvals.Content{
			Title: "Run a migration on the orders database", Type: "shell", Risk: "high", Risks: []string{"It locks the table for about a minute."},
			Payload: []byte(`{"command":"psql postgres://admin:s3cr3t-pw@db.internal/orders -f 0042_add_index.sql"}`),
		}},
		{agent: "support-agent", content: approvals.Content{
			Title: "Refund $420 for order 10398", Type: "refund", Description: "The customer was charged twice. You can edit the amount before you approve.",
			Payload: []byte(`{"order":10398,"amount":420,"currency":"USD"}`),
		}},
		{agent: "deploy-bot", content: approvals.Content{
			Title: "Deploy checkout v2.4.1 to production", Type: "deploy", Risk: "medium", Description: "Fixes the double charge on retried payments. Staging has been green for two hours.",
			Payload: []byte(`{"image":"checkout:2.4.1","regions":["eu-west","us-east"],"replicas":6,"deploy_token":"not-a-real-token"}`),
		}, teammate: []approvals.Action{{Verb: approvals.Comment, Note: "I checked the rollback plan. **Fine by me.**"}, {Verb: approvals.Approve}}},
	} {
		agent := approvals.Actor{Kind: approvals.ActorAgent, ID: sample.agent, Org: approvals.DefaultOrg, Via: "api"}
		terms := approvals.Terms{Editable: sample.content.Type == "refund", Callback: approvals.Callback{URL: callbackURL}}
		a, _, err := service.Create(ctx, agent, approvals.Request{Content: sample.content, Terms: terms})
		for i := 0; err == nil && i < len(sample.teammate); i++ {
			_, err = service.Act(ctx, service.Directory().Person("teammate").Actor("inbox"), a.ID, sample.teammate[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}
