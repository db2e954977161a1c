package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
)

// escalateReview has the requester escalate a review for Bo, and returns it.
func escalateReview(s *site) request {
	id := s.call("bot", "POST /approvals", filing("bo")).is(201, `{}`).get("approval_id")
	s.call("bot", "POST /approvals/escalate", `{"approval_id": "`+id+`", "reason": "Bo is away"}`).is(200, `{}`)
	return request{id: id}
}

func TestWithNoPolicyAReviewsEscalationLetsTheAdminsDecide(t *testing.T) {
	t.Parallel()
	slack := slacktest.New(t, false)
	s := onBolt(t, "", platforms{"slack": slack})
	review := escalateReview(s)
	card := slack.AwaitMessage("UADMIN", "the card, with the reason", containing("File the permit", "Bo is away"))
	slack.Press("UADMIN", card, buttonOn(t, card, "Approve"), "")
	s.now(review).is(200, `{"status": "approved", "decision": {"by": "admin"}}`)
}

func TestUnderAPolicyAReviewsEscalationSendsTheAdminsNoButtons(t *testing.T) {
	t.Parallel()
	slack := slacktest.New(t, false)
	s := onBolt(t, policiesNotifying(), platforms{"slack": slack})
	review := escalateReview(s)
	for _, button := range slack.AwaitMessage("UADMIN", "the card, with the reason", containing("File the permit", "Bo is away")).Buttons {
		assert.NotRegexp(t, "Approve|Reject", button.Label)
	}
	s.call("admin", "POST "+review.path("/approve"), "").is(403, `{}`)
}
