package approvals

import (
	"cmp"
	"context"

	"github.com/google/uuid"

	"github.com/signoff-bot/signoff/approvals/rules"
)

func (s *Service) issues(org string) Table[Issue] { return orgTable[Issue](s, org, "issue") }

// CreateIssue stores an issue in the actor's organisation. Its id is a new
// UUID unless one is given.
func (s *Service) CreateIssue(ctx context.Context, actor Actor, issue Issue) (Issue, error) {
	issue.ID = cmp.Or(issue.ID, uuid.NewString())
	issue, err := rules.NewIssue(issue, s.Now())
	if err != nil {
		return Issue{}, err
	}
	added, err := s.issues(actor.Org).Add(ctx, issue.ID, issue)
	if err == nil && !added {
		err = rules.Refuse(KindConflict, ReasonKeyReused, "There is already an issue %q.", issue.ID)
	}
	return issue, err
}

// Issue returns one of the issues of the actor's organisation.
func (s *Service) Issue(ctx context.Context, actor Actor, id string) (Issue, error) {
	issue, found, err := s.issues(actor.Org).Get(ctx, id)
	if err == nil && !found {
		err = noIssue(id)
	}
	return issue, err
}

func noIssue(id string) error {
	return rules.Refuse(KindNotFound, ReasonNoIssue, "There is no issue %q.", id)
}

// checkLinked refuses an action that links an issue which is not there.
func (s *Service) checkLinked(ctx context.Context, actor Actor, action Action) error {
	if action.Verb != LinkIssue {
		return nil
	}
	return s.checkIssues(ctx, actor.Org, action.Issue)
}

func (s *Service) checkIssues(ctx context.Context, org string, ids ...string) error {
	for _, id := range ids {
		_, found, err := s.issues(org).Get(ctx, id)
		if err != nil {
			return err
		}
		if !found {
			return s.missingIssue(ctx, id)
		}
	}
	return nil
}

// missingIssue tells an unknown issue from another organisation's, as clients
// of the board API expect.
func (s *Service) missingIssue(ctx context.Context, id string) error {
	for _, org := range s.Directory().Orgs() {
		_, found, err := s.issues(org).Get(ctx, id)
		if err != nil {
			return err
		}
		if found {
			return invalid("The issue %q belongs to another organisation.", id)
		}
	}
	return noIssue(id)
}
