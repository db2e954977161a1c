// Package demo fills a store with a month of a small company's requests.
package demo

import (
	"context"
	_ "embed"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signoff-bot/signoff/approvals"
)

// Config has the people and policies that the samples need.
//
//go:embed config.yaml
var Config string

// A story is a request, and what people then did.
type story struct {
	agent   string
	age     time.Duration
	request approvals.Request
	steps   []step
}

// A step comes some time after the one before. With no person, time only passes.
type step struct {
	after  time.Duration
	person string
	action approvals.Action
}

// Fill stores the samples as if they had happened before now. Those that are
// still open will call callbackURL.
func Fill(ctx context.Context, store approvals.Store, directory *approvals.Directory, now time.Time, callbackURL string) error {
	stories := history(now)
	for _, s := range openRequests() {
		s.request.Callback.URL = callbackURL
		stories = append(stories, s)
	}
	var group errgroup.Group // Stories that run together share the store's writes to disk.
	for _, s := range stories {
		group.Go(func() error { return s.play(ctx, store, directory, now.Add(-s.age)) })
	}
	return group.Wait()
}

func (s story) play(ctx context.Context, store approvals.Store, directory *approvals.Directory, clock time.Time) error {
	service := approvals.NewService(approvals.Options{Store: store, Directory: directory, Now: func() time.Time { return clock }})
	agent := approvals.Actor{Kind: approvals.ActorAgent, ID: s.agent, Org: approvals.DefaultOrg, Via: "api"}
	a, _, err := service.Create(ctx, agent, s.request)
	if err != nil {
		return err
	}
	for _, step := range s.steps {
		clock = clock.Add(step.after)
		if step.person == "" {
			_, err = service.Get(ctx, agent, a.ID)
		} else {
			_, err = service.Act(ctx, directory.Person(step.person).Actor("inbox"), a.ID, step.action)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
