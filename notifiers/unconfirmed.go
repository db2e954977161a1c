package notifiers

import (
	"context"
	"slices"

	"github.com/signoff-bot/signoff/approvals"
)

// endUnconfirmed deals with a recipient who is asked nothing any more, and of
// whose card there is no record. It may have arrived all the same: in a digest,
// or by a send whose answer was lost. Then they are still owed the outcome.
func (c *courier) endUnconfirmed(ctx context.Context, t *approvals.Task) error {
	unseen, err := t.EachUnseen(ctx)
	if err != nil {
		return approvals.RetryAfter(err, 0)
	}
	var outcome *approvals.Event
	for e := range unseen {
		if slices.Contains(approvals.Outcomes(), e.Type) {
			outcome = e
		}
		id, err := c.withdraw(ctx, t, e)
		if err != nil {
			return err
		}
		if id != "" {
			t.Progress.Message = id
			t.Progress.Shown = e.Seq
		}
	}
	if t.Progress.Message != "" {
		takeAnotherTurn(t) // For what follows the card.
		return nil
	}
	if !t.Progress.Unsure {
		t.Progress.Skipped = "the request no longer waited for an answer"
		return nil
	}
	t.Progress.Skipped = "the request no longer waited for an answer, and its card may or may not have arrived"
	if outcome == nil || c.replier == nil || t.Approval.Status == approvals.StatusPending || !c.isNews(t, outcome) {
		return nil
	}
	return c.tell(ctx, t, backlog{next: outcome})
}
