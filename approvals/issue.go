package approvals

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// Issue is a piece of work that approvals can be linked to.
type Issue struct {
	ID          string    `json:"id"`
	Title       string    `json:"title"`
	Description string    `json:"description,omitempty"`
	CreatedAt   time.Time `json:"created_at"`
}

func (s *Service) issues(org string) Table[Issue] { return orgTable[Issue](s, org, "issue") }

// CreateIssue stores an issue in the actor's organisation. Its id is a new
// UUID unless one is given.
func (s *Service) CreateIssue(ctx context.Context, actor Actor, issue Issue) (Issue, error) {
	if strings.TrimSpace(issue.Title) == "" {
		return Issue{}, invalid("An issue needs a title.")
	}
	err := cmp.Or(checkLength("id", issue.ID, maxName), checkLength("title", issue.Title, MaxTitle), checkLength("description", issue.Description, MaxNote))
	if err != nil {
		return Issue{}, err
	}
	issue.ID, issue.CreatedAt = cmp.Or(issue.ID, uuid.NewString()), s.Now()
	issue.Title, issue.Description = mask.Text(issue.Title), mask.Text(issue.Description)
	added, err := s.issues(actor.Org).Add(ctx, issue.ID, issue)
	if err == nil && !added {
		err = conflict(ReasonKeyReused, "There is already an issue %q.", issue.ID)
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
	return refuse(KindNotFound, ReasonNoIssue, "There is no issue %q.", id)
}

// checkIssues tells an unknown issue from another organisation's, as clients
// of the board API expect.
func (s *Service) checkIssues(ctx context.Context, org string, ids ...string) error {
	for _, id := range ids {
		if _, found, err := s.issues(org).Get(ctx, id); err != nil {
			return err
		} else if found {
			continue
		}
		for _, other := range s.Directory().Orgs() {
			if _, found, err := s.issues(other).Get(ctx, id); err != nil {
				return err
			} else if found {
				return invalid("The issue %q belongs to another organisation.", id)
			}
		}
		return noIssue(id)
	}
	return nil
}
