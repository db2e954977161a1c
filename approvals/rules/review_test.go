package rules_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

// review returns the events that a review records.
func (s *scene) review() []EventType {
	before := len(s.events)
	if s.dir.NeedsReview(s.a) {
		require.NoError(s.t, s.change((*Change).Review))
	}
	var recorded []EventType
	for _, e := range s.events[before:] {
		recorded = append(recorded, e.Type)
	}
	return recorded
}

// renameSRE leaves the open request's rule naming a group that is gone.
func (s *scene) renameSRE(policies ...Policy) {
	s.reload(func(c *Config) {
		s.personNamed("ana").Groups = []string{"platform"}
		s.personNamed("bo").Groups = []string{"platform"}
		c.Policies = policies
	})
}

func platform(quorum int) Policy {
	return Policy{Name: "platform", Approvers: []string{"platform"}, Quorum: quorum}
}

func TestARequestWhoseGroupWasRenamedIsMatchedAgain(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.do(ana, Approve)
	s.renameSRE(platform(2))
	assert.Equal(t, []EventType{EventRematched}, s.review())
	assert.Equal(t, []string{"chat:bo"}, destinations(s.last().Notify))
	s.do(bo, Approve)
	assert.Equal(t, StatusApproved, s.a.Status)
}

func TestMatchingAgainNeverLowersTheQuorum(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.renameSRE(platform(1))
	s.review()
	assert.Equal(t, 2, s.a.Rule.Quorum)
}

func TestMatchingAgainNeverApproves(t *testing.T) {
	s := asked(t, company(sre(1)), titled("Deploy"))
	s.renameSRE(auto(""), platform(1))
	s.review()
	assert.Equal(t, StatusPending, s.a.Status)
	assert.Equal(t, "platform", s.a.Rule.Policy)
}

func TestARequestThatCanStillBeDecidedKeepsItsRule(t *testing.T) {
	s := asked(t, company(sre(1)), titled("Deploy"))
	s.reload(func(c *Config) { c.Policies = []Policy{{Approvers: []string{"dee"}}} })
	assert.Empty(t, s.review())
}

func TestAdminsAreToldOnceOfARequestThatNobodyCanDecide(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.setGroups("ana")
	assert.Equal(t, []EventType{EventStranded}, s.review())
	assert.Equal(t, []string{"chat:admin"}, destinations(s.last().Inform))
	assert.Contains(t, s.shown().Warnings[0], "Too few people")
	assert.Empty(t, s.review())
}

func TestAStrandedRequestRecoversWithTheConfig(t *testing.T) {
	s := asked(t, company(sre(2)), titled("Deploy"))
	s.setGroups("ana")
	s.review()
	s.setGroups("dee", "sre")
	s.review()
	assert.Equal(t, []string{"chat:bo", "chat:dee"}, destinations(s.last().Notify))
	assert.Empty(t, s.shown().Warnings)
}

func TestWhoeverReplacesAGroupsOnlyMemberIsCalledOn(t *testing.T) {
	s := asked(t, company(Policy{Approvers: []string{"security"}}), titled("Deploy"))
	s.reload(func(*Config) {
		s.personNamed("cy").Groups = nil
		s.personNamed("dee").Groups = []string{"security"}
	})
	assert.Equal(t, []EventType{EventReminded}, s.review())
	assert.Equal(t, []string{"chat:dee"}, destinations(s.last().Notify))
	assert.Empty(t, s.review())
}

func TestSomeoneWhoGetsTheAddressThatTheyLackedIsCalledOn(t *testing.T) {
	config := company(sre(1))
	config.People[2].Accounts = nil
	s := asked(t, config, titled("Deploy"))
	require.NoError(t, s.change(func(c *Change) error { return c.ReportUndelivered(Recipient{Channel: "chat", Person: "bo"}, "none") }))
	require.Equal(t, []string{"Could not reach bo on chat."}, s.shown().Warnings)

	s.reload(func(*Config) { s.personNamed("bo").Accounts = map[string]string{"chat": "bo"} })
	s.review()
	assert.Equal(t, []string{"chat:bo"}, destinations(s.last().Notify))
	assert.Empty(t, s.shown().Warnings)
}
