package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/demo"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/server"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "demo", Short: "Run a throwaway server with sample requests", Args: cobra.NoArgs}
	listen := cmd.Flags().String("listen", "", "listen on this `host:port`, instead of a free port")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		dir, err := os.MkdirTemp("", "signoff-demo")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		key := "signoff_" + rand.Text()
		c, err := writeDemoConfig(filepath.Join(dir, "config.yaml"), key)
		if err != nil {
			return err
		}
		c.Listen = cmp.Or(*listen, c.Listen)
		requester := httptest.NewServer(printCallbacks(cmd))
		defer requester.Close()
		if err := fillDemo(cmd.Context(), c, requester.URL); err != nil {
			return err
		}
		return serve(cmd.Context(), c, func(s *server.Server) error {
			cmd.Printf("\nThis demo forgets everything when you press Ctrl-C. Sign in and decide:\n  %s\n", s.Links.SignInURL("you"))
			cmd.Printf("\nAdd a request of your own:\n  curl %s/api/v1/approvals -H 'Authorization: Bearer %s'", s.Links.Base(), key)
			cmd.Printf(" -d '{\"title\": \"Hello\", \"callback_url\": \"%s\"}'\n\n", requester.URL)
			return nil
		})
	}
	return cmd
}

func writeDemoConfig(path, key string) (*config.Config, error) {
	secrets := fmt.Sprintf("secret: %s%s\nkeys: [{agent: your-script, key: %s}]\n", rand.Text(), rand.Text(), key)
	if err := os.WriteFile(path, []byte(demo.Config+secrets), 0o600); err != nil {
		return nil, err
	}
	return config.Load(path)
}

func fillDemo(ctx context.Context, c *config.Config, callbackURL string) error {
	store, _, err := server.OpenStore(ctx, c)
	if err != nil {
		return err
	}
	return errors.Join(demo.Fill(ctx, store, c.Directory, time.Now(), callbackURL), store.Close())
}

func printCallbacks(cmd *cobra.Command) http.HandlerFunc {
	return func(_ http.ResponseWriter, r *http.Request) {
		var message envelope.Envelope
		if json.NewDecoder(r.Body).Decode(&message) == nil && message.Data != nil {
			cmd.Println(mask.Line(fmt.Sprintf("callback %s: %q is %s", message.Type, message.Data.Title, standing(message.Data))))
		}
	}
}
