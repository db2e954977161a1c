package slackgroups

import (
	"context"
	"sync"
	"time"

	"github.com/signoff-bot/signoff/notifiers"
)

// lead renews each half of the copy once a period.
func (s *Sync) lead(ctx context.Context) {
	_, latest := s.state()
	var halves sync.WaitGroup
	halves.Go(func() { s.repeat(ctx, latest.GroupsAt, s.readGroups) })
	halves.Go(func() { s.repeat(ctx, latest.UsersAt, s.readUsers) })
	halves.Wait()
}

// repeat goes on from the last read, which may have been another leader's.
func (s *Sync) repeat(ctx context.Context, last time.Time, read func(context.Context) error) {
	for {
		settings, _ := s.state()
		if !notifiers.Sleep(ctx, last.Add(settings.Slack.readEvery()).Sub(s.service.Now())) {
			return
		}
		last = s.service.Now()
		if err := read(ctx); err != nil && ctx.Err() == nil {
			s.log.Warn("cannot read the groups from Slack", "error", err)
		}
	}
}

func (s *Sync) read(ctx context.Context) error {
	if err := s.readGroups(ctx); err != nil {
		return err
	}
	return s.readUsers(ctx)
}

func (s *Sync) readGroups(ctx context.Context) error {
	settings, _ := s.state()
	began := s.service.Now()
	groups, err := s.api.groups(ctx, settings.Slack)
	if err != nil {
		return err
	}
	for name, id := range settings.Slack.Groups {
		if _, exists := groups[id]; !exists {
			s.log.Warn("a group is empty, because Slack has no such user group or it is disabled", "group", name, "id", id)
		}
	}
	return s.publish(ctx, func(stored *snapshot) {
		if !began.Before(stored.GroupsAt) {
			stored.Groups = groups
			stored.GroupsAt = began
		}
	})
}

func (s *Sync) readUsers(ctx context.Context) error {
	settings, _ := s.state()
	colleagues, err := s.api.colleagues(ctx)
	if err != nil {
		return err
	}
	if err := checkEmails(colleagues, settings.Rules.People); err != nil {
		return err
	}
	s.mu.Lock()
	s.workspace = colleagues
	s.workspaceAt = s.service.Now()
	s.mu.Unlock()
	return s.publish(ctx, func(*snapshot) {})
}

// publish changes the stored copy, brings its users up to date unless another
// replica has listed them since, and puts it in force.
func (s *Sync) publish(ctx context.Context, change func(*snapshot)) error {
	stored, err := s.stored.Update(ctx, recordName, func(stored *snapshot, _ bool) error {
		stored.Version++
		change(stored)
		s.mu.Lock()
		defer s.mu.Unlock()
		if !s.workspaceAt.Before(stored.UsersAt) {
			stored.keepUsers(s.workspace, s.settings.Directory)
			stored.UsersAt = s.workspaceAt
		}
		return nil
	})
	if err != nil {
		return err
	}
	s.adopt(stored)
	return nil
}
