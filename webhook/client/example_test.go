package client_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"os"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/storage/bolt"
	"github.com/signoff-bot/signoff/webhook"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/client"
)

func ExampleClient_Ask() {
	url, stop := startSignoff()
	defer stop()

	a, err := client.New(url, "agent-key").Ask(context.Background(),
		api.Request{Title: "Refund $18?", Type: "refund", Payload: []byte(`{"amount": 18}`)})
	if err == nil && a.Status == approvals.StatusApproved {
		fmt.Println("approved by", a.Decision.Name)
	}
	// Output: approved by the policy "small refunds"
}

func ExampleClient_Answer() {
	url, stop := startSignoff()
	defer stop()
	ctx, agent, person := context.Background(), client.New(url, "agent-key"), client.New(url, "ana-key")

	a := must(agent.Submit(ctx, api.Request{Title: "Deploy?"}, ""))
	_, err := agent.Answer(ctx, a.ID, approvals.Approve, api.Answer{})
	if problem, refused := errors.AsType[*api.Problem](err); refused {
		fmt.Println(problem.Status, problem.Detail)
	}
	must(person.Answer(ctx, a.Code, approvals.Reject, api.Answer{Note: "Not on a Friday."}))
	a = must(agent.Wait(ctx, a.ID))
	fmt.Println(a.Status, a.Decision.Note)
	// Output:
	// 403 An agent key cannot decide. Only a person can.
	// rejected Not on a Friday.
}

func startSignoff() (url string, stop func()) {
	dir := must(os.MkdirTemp("", "signoff"))
	store, log := must(bolt.Open(dir)), slog.New(slog.DiscardHandler)
	service := approvals.NewService(approvals.Options{Store: store, Directory: must(approvals.NewDirectory(approvals.Config{
		People:   []approvals.Person{{ID: "ana", Admin: true}},
		Keys:     []approvals.Key{{Agent: "bot", Secret: "agent-key"}, {Person: "ana", Secret: "ana-key"}},
		Policies: []approvals.Policy{{Name: "small refunds", When: `type == "refund" && payload.amount < 50`, Auto: approvals.AutoApprove}},
	}))})
	links := link.NewSigner("https://signoff.example.com", "secret", service.Now, service.KeyPrint)
	server := httptest.NewServer(must(webhook.NewServer(webhook.Options{Service: service, Links: links, Log: log})).Handler)
	return server.URL, func() {
		server.Close()
		_, _ = store.Close(), os.RemoveAll(dir)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
