package rules

import (
	"cmp"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// vote records an approval. A quorum is made of people who are still entitled
// and who did not choose different options.
func (c *Change) vote(e Event) error {
	a := c.After
	if err := a.checkOption(e.Option); err != nil {
		return err
	}
	count := 1
	for _, earlier := range a.Votes {
		if !c.dir.mayVote(a, c.dir.member(a.Org, earlier.By.ID)) {
			continue
		}
		e.Option = cmp.Or(e.Option, earlier.Option)
		if earlier.Option != "" && earlier.Option != e.Option {
			return conflict(ReasonWrongState, "%s chose %q, and approvers must agree. Choose that too, reject, or ask for changes.",
				earlier.By, mask.Text(a.OptionLabel(earlier.Option)))
		}
		count++
	}
	e.Type = EventVoted
	if count >= a.Rule.Quorum {
		e.Type = EventApproved
	}
	return c.record(e)
}

func (a *Approval) checkOption(id string) error {
	if _, known := a.Option(id); id != "" && !known && !a.OpenChoice {
		return invalid("%q is not one of this request's options.", id)
	}
	return checkLength("option", id, maxName)
}
