package rules

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// Issue is a piece of work that approvals can be linked to.
type Issue struct {
	ID          string    `json:"id"`
	Title       string    `json:"title"`
	Description string    `json:"description,omitempty"`
	CreatedAt   time.Time `json:"created_at"`
}

// NewIssue checks an issue, and returns it as it is to be stored: masked,
// because everyone in its organisation can read it.
func NewIssue(issue Issue, now time.Time) (Issue, error) {
	if strings.TrimSpace(issue.Title) == "" {
		return Issue{}, invalid("An issue needs a title.")
	}
	err := cmp.Or(
		checkLength("id", issue.ID, maxName),
		checkLength("title", issue.Title, MaxTitle),
		checkLength("description", issue.Description, MaxNote),
	)
	if err != nil {
		return Issue{}, err
	}
	return Issue{ID: issue.ID, Title: mask.Text(issue.Title), Description: mask.Text(issue.Description), CreatedAt: now}, nil
}

func (c *Change) link(e Event, issue string) error {
	if slices.Contains(c.After.Issues, issue) {
		return nil
	}
	if err := checkCount("issues", len(c.After.Issues)+1, maxListed); err != nil {
		return err
	}
	e.Type = EventLinked
	e.Issues = []string{issue}
	return c.record(e)
}

func (c *Change) unlink(e Event, issue string) error {
	if !slices.Contains(c.After.Issues, issue) {
		return nil
	}
	e.Type = EventUnlinked
	e.Issues = []string{issue}
	return c.record(e)
}
