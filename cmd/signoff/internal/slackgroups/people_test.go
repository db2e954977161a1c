package slackgroups

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

func TestAMemberIsTheConfiguredPersonWithThatIDOrEmail(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UANA", "UBO")
	r := w.start(cast())
	assert.Equal(t, []string{"ana", "bo"}, r.onCall())
	assert.Len(t, r.directory().People(approvals.DefaultOrg), 2)
}

func TestAnyOtherMemberIsANewPersonWhoIsNoAdmin(t *testing.T) {
	w := newWorld(t)
	w.SetUser("UCY", "Cy\nC", "Cy@example.com", fake.Object{"is_admin": true, "is_owner": true})
	w.SetGroup(onCall, "UCY")
	cy := w.start(cast()).directory().Person("slack:UCY")
	require.NotNil(t, cy)
	assert.False(t, cy.Admin)
	assert.NotContains(t, cy.Name, "\n")
	assert.Equal(t, []string{"oncall"}, cy.Groups)
	assert.Equal(t, map[string]string{"slack": "UCY", "email": "cy@example.com"}, cy.Accounts)
}

func TestAConfiguredPersonWithAnEmailNeedsNoSlackID(t *testing.T) {
	r := newWorld(t).start(cast())
	assert.Equal(t, "ana", r.who("UANA"))
	assert.Empty(t, r.who("UCY"), "in neither the config nor a group")
}

func TestANewPersonCanBeListedUnderTheIDThatTheyHave(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UCY")
	r := w.start(append(cast(), approvals.Person{ID: "slack:UCY", Aliases: []string{"cy-on-github"}}))
	assert.Equal(t, []string{"slack:UCY"}, r.onCall())
	assert.Equal(t, "slack:UCY", r.who("UCY"))
}

func TestOnlyColleaguesCount(t *testing.T) {
	for name, flags := range map[string]fake.Object{
		"a guest":                {"is_restricted": true},
		"a single-channel guest": {"is_ultra_restricted": true},
		"a bot":                  {"is_bot": true},
		"an app":                 {"is_app_user": true},
		"a stranger":             {"is_stranger": true},
		"another workspace's":    {"team_id": "T0OTHER"},
		"deactivated":            {"deleted": true},
		"only invited":           {"is_invited_user": true},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.SetUser("UANA", "Ana", "ana@example.com", flags)
			w.SetUser("UBO", "Bo", "bo@example.com", flags)
			w.SetUser("UNEW", "New", "new@example.com", flags)
			w.SetGroup(onCall, "UANA", "UBO", "UNEW", "UCY", "USLACKBOT", "UUNLISTED")
			r := w.start(cast())
			assert.Equal(t, []string{"slack:UCY"}, r.onCall())
			assert.Empty(t, r.who("UANA"))
		})
	}
}

func TestASecondAccountWithAConfiguredEmailIsNoSecondVoter(t *testing.T) {
	w := newWorld(t)
	w.SetGroup(onCall, "UANA")
	r := w.start([]approvals.Person{person("ana", "UOLD", "ana@example.com")})
	assert.Equal(t, []string{"ana"}, r.onCall())
	assert.Equal(t, "ana", r.who("UOLD"))
	assert.Empty(t, r.who("UANA"), "the config's id stands")
}

func TestTwoNewAccountsWithOneEmailAreOneVoter(t *testing.T) {
	w := newWorld(t)
	w.SetUser("UCY2", "Cy again", "CY@example.com", nil)
	w.SetGroup(onCall, "UCY", "UCY2")
	assert.Equal(t, []string{"slack:UCY"}, w.start(cast()).onCall())
}

func TestChangingOnesEmailInSlackMakesNoNewPerson(t *testing.T) {
	w := newWorld(t)
	r := w.start(cast())
	w.SetUser("UANA", "Someone else", "private@example.org", nil)
	w.SetGroup(onCall, "UANA")
	r.readSlack()
	assert.Equal(t, []string{"ana"}, r.onCall())
	assert.Equal(t, "ana", r.who("UANA"))
}

func TestAnEmailThatMovesToAnotherAccountTakesThePersonAlong(t *testing.T) {
	w := newWorld(t)
	r := w.start(cast())
	w.SetUser("UANA", "Ana", "private@example.org", nil)
	w.SetUser("UANA2", "Ana", "ana@example.com", nil)
	w.SetGroup(onCall, "UANA")
	r.readSlack()
	assert.Equal(t, "ana", r.who("UANA2"))
	assert.Empty(t, r.who("UANA"))
	assert.Empty(t, r.onCall())
}

func TestAnAccountThatHasBeenTwoPeopleIsNeither(t *testing.T) {
	w := newWorld(t)
	r := w.start(append(cast(), person("dee", "", "dee@example.com")))
	w.SetUser("UANA", "Ana", "dee@example.com", nil)
	r.readSlack()
	assert.Empty(t, r.who("UANA"))
}

func TestAnUnconfirmedEmailIsNobodys(t *testing.T) {
	w := newWorld(t)
	w.SetUser("UANA", "Ana", "ana@example.com", fake.Object{"is_email_confirmed": false})
	w.SetUser("UCY", "Cy", "cy@example.com", fake.Object{"is_email_confirmed": false})
	w.SetGroup(onCall, "UANA", "UCY")
	r := w.start(cast())
	assert.Empty(t, r.who("UANA"))
	assert.Equal(t, []string{"slack:UCY"}, r.onCall())
	assert.Nil(t, r.directory().PersonAt(approvals.ChannelEmail, "cy@example.com"))
}

func TestAPersonOfAnotherOrganisationGainsNoGroup(t *testing.T) {
	w := newWorld(t)
	cy := person("cy", "", "cy@example.com")
	cy.Org = "other"
	w.SetGroup(onCall, "UCY")
	r := w.start(append(cast(), cy))
	assert.Empty(t, r.onCall())
	assert.Equal(t, "cy", r.who("UCY"))
}

func TestWithoutTheScopeForEmailsNobodyIsGuessedAt(t *testing.T) {
	w := newWorld(t)
	for _, id := range []string{"UANA", "UBO", "UCY"} {
		w.SetUser(id, id, "", nil)
	}
	w.SetGroup(onCall, "UANA")
	r := w.start(cast())
	require.ErrorContains(t, r.read(t.Context()), "users:read.email")
	assert.Empty(t, r.onCall())
}

func TestAnotherWorkspaceOfTheSameEnterpriseIsNoOutsider(t *testing.T) {
	colleague := account{ID: "W1", TeamID: "T0OTHER"}
	colleague.Enterprise.ID = "E0OURS"
	assert.True(t, colleague.isColleague(&answer{TeamID: "T0HOME", EnterpriseID: "E0OURS"}))
	assert.False(t, colleague.isColleague(&answer{TeamID: "T0HOME", EnterpriseID: "E0THEIRS"}))
}
