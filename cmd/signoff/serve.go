package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/server"
)

// configPath returns the file that --config names, or else the starter's path.
func configPath(cmd *cobra.Command) (path string, isStarter bool, err error) {
	path, _ = cmd.Flags().GetString("config")
	if path != "" {
		return path, false, nil
	}
	path, err = config.StarterPath()
	return path, true, err
}

// redisFlag adds --redis-url, and returns what applies it. Its default is not
// the variable's value, or help would print a password.
func redisFlag(cmd *cobra.Command) (apply func(*config.Config)) {
	url := cmd.Flags().String("redis-url", "", "use the Redis at this `URL` (or SIGNOFF_REDIS_URL), whatever the config says")
	return func(c *config.Config) { c.RedisURL = cmp.Or(*url, os.Getenv("SIGNOFF_REDIS_URL"), c.RedisURL) }
}

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "serve", Short: "Run the server", Args: cobra.NoArgs,
		Long: "Run the server. Without --config it uses the starter config, and writes one if there is none.\nSIGHUP reloads people, keys and policies.",
	}
	useRedis := redisFlag(cmd)
	listen := cmd.Flags().String("listen", "", "listen on this `host:port`, whatever the config says")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		path, isStarter, err := configPath(cmd)
		if err == nil && isStarter {
			_, err = config.WriteStarter(path, *listen)
		}
		if err != nil {
			return err
		}
		c, err := config.Load(path)
		if err != nil {
			return err
		}
		useRedis(c)
		c.Listen = cmp.Or(*listen, c.Listen)
		return serve(cmd.Context(), c, func(s *server.Server) error {
			if isStarter {
				welcome(cmd, c, s)
			}
			return nil
		})
	}
	return cmd
}

// paceCollector lets garbage grow to 32 MB and half the live heap, unless GOGC
// is set. Go's default, the live heap's size, has it run hundreds of times a
// second under load, and doubles what waiters cost. The caller must keep
// ballast alive; it is never touched, so it takes no memory.
func paceCollector() (ballast []byte) {
	if os.Getenv("GOGC") != "" {
		return nil
	}
	debug.SetGCPercent(50)
	return make([]byte, 64<<20)
}

// serve calls ready once the port is open, and runs until ctx ends.
func serve(ctx context.Context, c *config.Config, ready func(*server.Server) error) (err error) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer runtime.KeepAlive(paceCollector())
	mask.SetNames(c.Mask.Always, c.Mask.Never)
	log, flush := server.NewLogger(c, os.Stderr)
	defer flush()
	store, warnings, err := server.OpenStore(ctx, c)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	for _, warning := range warnings {
		log.Warn(warning)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	s, err := server.New(c, store, c.BaseURL(listener.Addr().String()), versionName(), log)
	if err != nil {
		return err
	}
	go func() {
		for range hangups {
			if fresh, err := c.Reload(); err != nil {
				log.Error("the config was not reloaded, and the old one stays in force", "error", err)
			} else {
				mask.SetNames(fresh.Mask.Always, fresh.Mask.Never)
				s.Reload(fresh)
				log.Info("reloaded people, keys and policies")
			}
		}
	}()
	log.Info("listening", "address", listener.Addr().String(), "version", versionName())
	if err := ready(s); err != nil {
		return err
	}
	return s.Serve(ctx, listener)
}

func welcome(cmd *cobra.Command, c *config.Config, s *server.Server) {
	cmd.Printf("\nSignoff is running at %s\nIts config, with your keys, is %s\n", s.Links.Base(), c.Path)
	if admin := c.AdminKey().Person; admin != "" {
		cmd.Printf("\nSign in to the inbox (signoff login makes another link):\n  %s\n", s.Links.SignInURL(admin))
	}
	if key := c.AgentKey(); key != "" {
		const body = `{"title": "Deploy to production?"}`
		cmd.Printf("\nAsk for approval:\n  curl %s/api/v1/approvals -H 'Authorization: Bearer %s' -d '%s'\n\n", s.Links.Base(), key, body)
	}
}
