// This program prints the routes of whichever version's tree it is run in.
package main

import (
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/webhook"
)

func main() {
	directory, err := approvals.NewDirectory(approvals.Config{})
	if err != nil {
		log.Fatal(err)
	}
	service := approvals.NewService(approvals.Options{Directory: directory})
	links := link.NewSigner("http://localhost", "secret", time.Now, service.KeyPrint)
	server, err := webhook.NewServer(webhook.Options{Service: service, Links: links, Log: slog.Default()})
	if err != nil {
		log.Fatal(err)
	}
	err = chi.Walk(server.Handler.(chi.Routes), func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		_, err := fmt.Println(method, route)
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
}
