package rules_test

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	. "github.com/signoff-bot/signoff/approvals/rules"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // The command line can choose another.
	_ = flag.Set("rapid.checks", "3000")
	os.Exit(m.Run())
}

var everybody = []string{"admin", "ana", "bo", "cy", "dee"}

// A model restates who may approve, apart from the code under test. It learns
// only from the config that it draws, and from what was tried and accepted.
type model struct {
	quorum     int
	oneOfEach  bool
	standIns   bool
	onBehalfOf string

	groups    map[string][]string
	delegates map[string][]string
	away      []string

	// climbed is set once managers are approvers of this revision.
	climbed   bool
	revisedAt time.Time
	// yes holds those whose last word on this revision was yes.
	yes map[string]word
}

// A word is what someone chose, and the seats that they can have spoken in.
type word struct {
	option string
	seats  []string
}

func drawModel(t *rapid.T) *model {
	return &model{
		quorum:     rapid.IntRange(1, 3).Draw(t, "quorum"),
		oneOfEach:  rapid.Bool().Draw(t, "one of each"),
		standIns:   rapid.SampledFrom([]bool{true, true, true, false}).Draw(t, "stand-ins"),
		onBehalfOf: rapid.SampledFrom([]string{"", "", "bo", "dee"}).Draw(t, "on behalf of"),
		groups:     map[string][]string{"ana": {"sre"}, "bo": {"sre"}, "cy": {"security"}, "admin": {"security", "sre"}, "dee": {"managers"}},
		delegates:  map[string][]string{"ana": {"dee"}, "cy": {"bo", "dee"}},
		away:       rapid.SampledFrom([][]string{nil, {"ana"}, {"ana", "cy"}}).Draw(t, "away"),
		yes:        map[string]word{},
	}
}

func (m *model) config() Config {
	policy := Policy{
		Approvers: []string{"sre", "security"},
		Quorum:    m.quorum,
		StandIns:  &m.standIns,
		Escalate:  []Step{{After: hours(24), Approvers: []string{"managers"}}},
	}
	if m.oneOfEach {
		policy.Require = map[string]int{"sre": 1, "security": 1}
	}
	config := Config{Policies: []Policy{policy}, Groups: map[string][]string{DefaultOrg: {"sre", "security", "managers"}}}
	for _, id := range everybody {
		config.People = append(config.People, Person{ID: id, Admin: id == "admin", Groups: m.groups[id], Delegates: m.delegates[id]})
	}
	return config
}

func (m *model) isIn(id, group string) bool { return slices.Contains(m.groups[id], group) }

func (m *model) isApprover(id string) bool {
	return m.isIn(id, "sre") || m.isIn(id, "security") || m.climbed && m.isIn(id, "managers")
}

// maySit reports whether the config lets voter use seat's say.
func (m *model) maySit(voter, seat string) bool {
	if voter == m.onBehalfOf || seat == m.onBehalfOf || !m.isApprover(seat) {
		return false
	}
	return voter == seat || m.standIns && slices.Contains(m.delegates[seat], voter)
}

// seatsOf lists the seats that voter can speak in now.
func (m *model) seatsOf(voter string) []string {
	return slices.DeleteFunc(slices.Clone(everybody), func(seat string) bool {
		return !m.maySit(voter, seat) || seat != voter && !slices.Contains(m.away, seat)
	})
}

// seatsKept lists the seats of voter's yes that the config still allows them.
func (m *model) seatsKept(voter string) []string {
	return slices.DeleteFunc(slices.Clone(m.yes[voter].seats), func(seat string) bool { return !m.maySit(voter, seat) })
}

// hasQuorum tries every way of giving the voters different seats.
func (m *model) hasQuorum(voters, seats []string, option string) bool {
	if len(voters) == 0 {
		return len(seats) >= m.quorum && (!m.oneOfEach || m.hasOneOfEach(seats))
	}
	said := m.yes[voters[0]]
	for _, seat := range m.seatsKept(voters[0]) {
		fits := !slices.Contains(seats, seat) && (said.option == "" || said.option == option)
		if fits && m.hasQuorum(voters[1:], append(slices.Clip(seats), seat), option) {
			return true
		}
	}
	return false
}

func (m *model) hasOneOfEach(seats []string) bool {
	for _, one := range seats {
		for _, other := range seats {
			if one != other && m.isIn(one, "sre") && m.isIn(other, "security") {
				return true
			}
		}
	}
	return false
}

func (m *model) reconfigure(t *rapid.T) {
	who := rapid.SampledFrom(everybody).Draw(t, "who")
	switch rapid.IntRange(0, 2).Draw(t, "what") {
	case 0:
		m.groups[who] = rapid.SampledFrom([][]string{nil, {"sre"}, {"security"}, {"sre", "security"}, {"managers"}}).Draw(t, "groups")
	case 1:
		m.delegates[who] = rapid.SliceOfNDistinct(rapid.SampledFrom(everybody), 0, 2, rapid.ID).Draw(t, "delegates")
	default:
		m.away = rapid.SliceOfNDistinct(rapid.SampledFrom(everybody), 0, 3, rapid.ID).Draw(t, "away")
	}
}

// accept follows an action that the rules took.
func (m *model) accept(t *rapid.T, actor Actor, action Action, now time.Time) {
	switch action.Verb {
	case Approve:
		require.NotEmpty(t, m.seatsOf(actor.ID), "only someone with a seat approves")
		if action.Edit.Payload != nil {
			m.revise(now)
		}
		m.yes[actor.ID] = word{option: action.Option, seats: m.seatsOf(actor.ID)}
	case Reject, RequestRevision:
		hasSay := m.isApprover(actor.ID) || len(m.seatsOf(actor.ID)) > 0 || len(m.seatsKept(actor.ID)) > 0
		require.True(t, hasSay, "only an approver, or someone whose vote counts, objects")
		m.object(actor.ID)
	case Resubmit:
		m.revise(now)
	case Escalate:
		mayHasten := actor.Kind == ActorPerson && actor.ID != m.onBehalfOf && (actor == admin || m.isApprover(actor.ID))
		m.climbed = m.climbed || mayHasten
	}
}

// refuse follows an action that the rules did not take. An approver who objects
// has still had a last word, and so has anyone whose vote surely counts.
func (m *model) refuse(actor Actor, action Action) {
	kept := len(m.seatsKept(actor.ID))
	counts := kept > 0 && kept == len(m.yes[actor.ID].seats)
	if action.Verb == RequestRevision && (counts || m.isApprover(actor.ID)) {
		m.object(actor.ID)
	}
}

// object takes back someone's yes, and any that was given in their seat.
func (m *model) object(id string) {
	delete(m.yes, id)
	for voter, said := range m.yes {
		said.seats = slices.DeleteFunc(said.seats, func(seat string) bool { return seat == id })
		m.yes[voter] = said
	}
}

func (m *model) revise(now time.Time) {
	m.climbed = false
	m.revisedAt = now
	clear(m.yes)
}

func drawAction(t *rapid.T, step int) (Actor, Action) {
	verbs := []Verb{Approve, Approve, Approve, Approve, Approve, RequestRevision, RequestRevision, Resubmit, Escalate}
	action := Action{Verb: rapid.SampledFrom(verbs).Draw(t, "verb")}
	if action.Verb == Approve {
		action.Option = rapid.SampledFrom([]string{"", "", "", "blue", "green"}).Draw(t, "option")
	}
	if action.Verb == Approve && rapid.IntRange(0, 19).Draw(t, "edit") == 7 {
		action.Edit.Payload = fmt.Appendf(nil, `{"step": %d}`, step)
	}
	return rapid.SampledFrom([]Actor{ana, bo, cy, dee, admin, bot}).Draw(t, "actor"), action
}

func (m *model) checkApproved(t *rapid.T, a *Approval) {
	voters := votersOf(a)
	for i, voter := range voters {
		require.Contains(t, m.yes, voter, "a voter's last word was yes")
		require.NotContains(t, voters[:i], voter, "a person counts once")
	}
	require.True(t, m.hasQuorum(voters, nil, a.Decision.Option), "the voters make a quorum in different seats, and agree")
}

func TestWhateverIsApprovedHasAQuorumWhoseLastWordWasYes(t *testing.T) {
	seen := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		m := drawModel(t)
		s := newScene(t, m.config())
		s.setAway(m.away...)
		req := onBehalfOf(m.onBehalfOf)
		req.Editable = true
		req.Options = []Option{{ID: "blue"}, {ID: "green"}}
		require.NoError(t, s.open(bot, req))
		m.revisedAt = s.now

		for step := 0; step < 40 && !s.a.Status.Final(); step++ {
			switch rapid.IntRange(0, 9).Draw(t, "kind") {
			case 3, 6:
				m.reconfigure(t)
				s.reload(func(c *Config) { *c = m.config() })
				s.setAway(m.away...)
			case 8:
				s.pass(13 * time.Hour)
				m.climbed = m.climbed || s.a.Status == StatusPending && s.now.Sub(m.revisedAt) >= 24*time.Hour
			default:
				actor, action := drawAction(t, step)
				if s.try(actor, action) == nil {
					m.accept(t, actor, action, s.now)
				} else {
					m.refuse(actor, action)
				}
			}
			require.Equal(t, s.a.Status == StatusApproved, s.shown().Tally.Count == s.a.Rule.Quorum, "the tally is full only when approved")
		}
		if s.a.Status != StatusApproved {
			return
		}
		m.checkApproved(t, s.a)
		require.Equal(t, votersOf(s.a), votersOf(Replay(s.events)))
		for _, e := range s.events {
			seen[string(e.Type)]++
			seen["a void vote"] += len(e.Void)
			seen["a stand-in"] += len(e.For)
		}
	})
	for _, what := range []string{"revision_requested", "resubmitted", "edited", "escalated", "a void vote", "a stand-in"} {
		require.Positive(t, seen[what], "some approved sequence must have %s", what)
	}
}
