package notifiers_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

var sendBack = approvals.Action{Verb: approvals.RequestRevision, Note: "Smaller"}

// askAgain has the team deal with a new request, of which nothing is delivered yet.
func (w *team) askAgain(request approvals.Request) {
	request.Title = "Deploy"
	a, _, err := w.service.Create(w.t.Context(), approvals.Actor{Kind: approvals.ActorAgent, ID: "bot", Org: approvals.DefaultOrg}, request)
	require.NoError(w.t, err)
	w.id = a.ID
	w.cards = map[string][]*notifiers.Card{}
}

func TestARequestForChangesComesBeforeTheNextRevisionsCard(t *testing.T) {
	o := newOffice(t, "email")
	o.settle()
	o.do(approvals.RequestRevision, "Smaller")
	o.do(approvals.Resubmit, "")
	messages := o.settle()
	require.Len(t, messages, 3)
	assert.Contains(t, messages[1].Text, "asked for changes")
	assert.Contains(t, messages[2].Text, "revision 2")
}

func TestAFirstCardIsNotFollowedByChangesThatWereAlreadyMade(t *testing.T) {
	w := newTeam(t, replying, approvals.Policy{}, approvals.Request{})
	w.askAgain(approvals.Request{})
	w.act("ana", sendBack)
	w.do("root", approvals.Action{Verb: approvals.Resubmit})
	assert.Equal(t, 2, w.card("bo").Revision)
	assert.Empty(t, w.news["bo"])
}

func TestThePersonWhoAskedIsToldTheOutcomeOnce(t *testing.T) {
	w := newTeam(t, replying, approvals.Policy{}, approvals.Request{})
	request := approvals.Request{}
	request.OnBehalfOf = "dee"
	w.askAgain(request)
	w.act("ana", approvals.Action{Verb: approvals.Comment, Note: "Why now?"})
	w.do("ana", approve)
	assert.Equal(t, approvals.StatusApproved, w.card("dee").Status)
	require.Len(t, w.news["dee"], 1)
	assert.Equal(t, "Why now?", w.news["dee"][0].Text)
}

func TestNobodyIsAskedToDecideWhatExpiredBeforeItsCardWentOut(t *testing.T) {
	w := newTeam(t, replying, approvals.Policy{}, approvals.Request{})
	request := approvals.Request{}
	request.Asked.ExpiresIn = approvals.Duration(time.Minute)
	for range 20 {
		w.askAgain(request)
	}
	w.wait(time.Hour)
	assert.Empty(t, w.cards)
}
