package bot_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

func remembering(quorum int) approvals.Policy {
	return approvals.Policy{Approvers: []string{"ana", "bo"}, Quorum: quorum, Remember: approvals.Duration(time.Hour)}
}

func TestARememberedApprovalApprovesTheSameRequestAgain(t *testing.T) {
	w := newWorld(t, remembering(1))
	for _, line := range []string{"remember CODE", "approve CODE remember", "approve CODE, and remember it."} {
		a, reply := w.answer(w.ask(line), line)
		assert.Regexp(t, `^You approved \w+\. The same request is approved without asking until .* UTC\..*revoke `+a.Code, reply.Text)
		assert.Equal(t, approvals.StatusApproved, w.ask(line).Status, line)
	}
}

func TestTheRememberButtonMakesAGrant(t *testing.T) {
	w := newWorld(t, remembering(1))
	a := w.ask("Deploy")
	button := notifiers.Button{Verb: approvals.Approve, Approval: a.ID, Revision: 1, Remember: true}
	assert.Contains(t, w.Press(t.Context(), from("ana"), button.Data()).Text, "without asking")
	assert.Equal(t, approvals.StatusApproved, w.ask("Deploy").Status)
}

func TestAnOptionCanBeRemembered(t *testing.T) {
	w := newWorld(t, remembering(1))
	w.answer(w.ask("Deploy", "blue", "green"), "remember CODE 2")
	assert.Equal(t, "green", w.ask("Deploy", "blue", "green").Decision.Option)
}

func TestADoubtfulWishToRememberDecidesNothing(t *testing.T) {
	w := newWorld(t, remembering(1))
	for _, line := range []string{"remember CODE is blocked", "remember CODE?", "approve CODE for 1h", "approve CODE or remember CODE"} {
		a, reply := w.answer(w.ask("Deploy"), line)
		assert.Equal(t, approvals.StatusPending, a.Status, line)
		assert.Contains(t, reply.Text, "Nothing was done", line)
	}
}

func TestANoteThatStartsWithRememberMakesNoGrant(t *testing.T) {
	w := newWorld(t, remembering(1))
	a, _ := w.answer(w.ask("Deploy"), "approve CODE remember to tell support")
	assert.Equal(t, approvals.StatusApproved, a.Status)
	assert.Equal(t, "No approval is being remembered.", w.say("ana", "grants").Text)
}

func TestAConfirmationSaysWhenAWishToRememberWasNotShared(t *testing.T) {
	w := newWorld(t, remembering(2))
	a, b := w.ask("First"), w.ask("Second")
	assert.Contains(t, w.say("ana", "remember "+a.Code).Text, "will be remembered if")
	w.say("bo", "approve "+b.Code)
	assert.Contains(t, w.say("ana", "remember "+b.Code).Text, "It is not remembered")
}

func granted(t *testing.T) (world, *approvals.Approval) {
	w := newWorld(t, remembering(1))
	a, reply := w.answer(w.ask("Deploy"), "remember CODE")
	require.True(t, reply.Done, reply.Text)
	return w, a
}

func TestGrantsAreListedInPrivate(t *testing.T) {
	w, a := granted(t)
	w.ask("Deploy")
	reply := w.say("bo", "grants")
	assert.Regexp(t, a.Code+`  Deploy \(for agent, by Ana, until .* UTC; uses: 1\)`, reply.Text)
	assert.True(t, reply.Private)
}

func TestARevokedGrantApprovesNoMore(t *testing.T) {
	w, a := granted(t)
	assert.Contains(t, w.say("bo", "Revoke “"+a.Code+"”").Text, "You revoked")
	assert.Equal(t, approvals.StatusPending, w.ask("Deploy").Status)
}

func TestOnlyAPlainRevocationByAnApproverCounts(t *testing.T) {
	w, a := granted(t)
	assert.Contains(t, w.say("cy", "revoke "+a.Code).Text, "Only the requester, an approver or an admin")
	assert.Contains(t, w.say("ana", "revoke "+a.Code+"?").Text, "Nothing was done")
	assert.Equal(t, approvals.StatusApproved, w.ask("Deploy").Status)
}
