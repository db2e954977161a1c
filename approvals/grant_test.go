package approvals_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

var approveAndRemember = Action{Verb: Approve, Remember: true}

func remembering(quorum int, by string) func(*Config) {
	return func(c *Config) {
		c.Policies = []Policy{
			{Name: "urgent", When: `risk == "high"`, Approvers: []string{"sre"}, Remember: minutes(60)},
			{Name: "edits", Approvers: []string{"sre"}, Quorum: quorum, Remember: minutes(60), RememberBy: by},
		}
	}
}

func write(payload string) Request {
	req := request("Write")
	req.Payload = []byte(payload)
	return req
}

const mainGo = `{"path": "main.go", "text": "a"}`

// granted returns a world in which Ana has approved writing main.go for an hour.
func granted(t *testing.T, by string) (*world, *Approval) {
	t.Helper()
	w := onBolt(t)
	w.reconfigure(remembering(1, by))
	return w, w.act(ana, w.create(bot, write(mainGo)), approveAndRemember)
}

func (w *world) grantsOf(actor Actor) (ids []string) {
	grants, err := w.Grants(w.t.Context(), actor)
	require.NoError(w.t, err)
	for _, g := range grants {
		ids = append(ids, g.ID)
	}
	return ids
}

func TestAGrantApprovesTheSameRequestAndIsNamedInItsTrail(t *testing.T) {
	w, first := granted(t, "")
	again := w.create(bot, write(`{ "text": "a", "path": "main.go" }`))
	require.Equal(t, StatusApproved, again.Status)
	events, err := w.Events(t.Context(), admin, again.ID)
	require.NoError(t, err)
	assert.Equal(t, Actor{Kind: ActorSystem, ID: first.ID, Name: "the grant " + first.Code + " from ana", Via: "grant"}, events[1].By)
	grants, err := w.Grants(t.Context(), bot)
	require.NoError(t, err)
	assert.Equal(t, 1, grants[0].Uses)
}

func TestAGrantDoesNotApprove(t *testing.T) {
	for name, change := range map[string]func(*Request){
		"another payload":       func(r *Request) { r.Payload = []byte(`{"path": "main.go", "text": "b"}`) },
		"another type":          func(r *Request) { r.Type = "Delete" },
		"another callback":      func(r *Request) { r.Callback.URL = "https://example.com/pay" },
		"under another policy":  func(r *Request) { r.Risk = "high" },
		"on a grantor's behalf": func(r *Request) { r.OnBehalfOf = "ana" },
		"with a higher quorum":  func(r *Request) { r.Asked.Quorum = 2 },
	} {
		t.Run(name, func(t *testing.T) {
			w, _ := granted(t, "")
			req := write(mainGo)
			change(&req)
			assert.Equal(t, StatusPending, w.create(bot, req).Status)
		})
	}
}

func TestAGrantServesOnlyItsRequester(t *testing.T) {
	w, _ := granted(t, "")
	assert.Equal(t, StatusPending, w.create(agent("other"), write(mainGo)).Status)
	assert.Empty(t, w.grantsOf(agent("other")))
}

func TestAGrantEndsWithItsTime(t *testing.T) {
	w, _ := granted(t, "")
	w.offset.Add(int64(time.Hour))
	assert.Equal(t, StatusPending, w.create(bot, write(mainGo)).Status)
}

func TestRememberBySaysWhatMustBeTheSame(t *testing.T) {
	w, _ := granted(t, "payload.path")
	for payload, want := range map[string]Status{
		`{"path": "main.go", "text": "b"}`:           StatusApproved,
		`{"path": "go.mod", "text": "a"}`:            StatusPending,
		`{"path": "main.go", "Path": "/etc/passwd"}`: StatusPending,
	} {
		assert.Equal(t, want, w.create(bot, write(payload)).Status, payload)
	}
}

func TestWhatCannotBeToldApartIsNotRemembered(t *testing.T) {
	w, _ := granted(t, "payload.path")
	for _, payload := range []string{`{"text": "no path"}`, `{"path": 12345678901234567890}`} {
		w.refused(ana, w.create(bot, write(payload)), approveAndRemember, KindInvalid, "cannot be remembered")
	}
}

func TestARememberByMadeOfMissingValuesIsNotRemembered(t *testing.T) {
	for _, by := range []string{"[payload.file, payload.path]", "{file: [payload.path]}", `"file " + string(payload.path)`} {
		t.Run(by, func(t *testing.T) {
			w, _ := granted(t, by)
			w.refused(ana, w.create(bot, write(`{"filename": "main.go"}`)), approveAndRemember, KindInvalid, "cannot be remembered")
		})
	}
}

func TestAGrantEndsWhenItsPolicyRemembersBySomethingElse(t *testing.T) {
	w, _ := granted(t, "payload.path")
	w.reconfigure(remembering(1, "payload.text"))
	assert.Empty(t, w.grantsOf(admin))
}

func TestWithNoPayloadAGrantGoesByTheText(t *testing.T) {
	w, _ := granted(t, "")
	req := request("deploy")
	w.act(ana, w.create(bot, req), approveAndRemember)
	require.Equal(t, StatusApproved, w.create(bot, req).Status)
	req.Title = "Drop the database"
	assert.Equal(t, StatusPending, w.create(bot, req).Status)
}

func TestAGrantNeedsTheWholeQuorumsWish(t *testing.T) {
	for bosWish, want := range map[bool]Status{false: StatusPending, true: StatusApproved} {
		w := onBolt(t)
		w.reconfigure(remembering(2, ""))
		w.act(bo, w.act(ana, w.create(bot, write(mainGo)), approveAndRemember), Action{Verb: Approve, Remember: bosWish})
		assert.Equal(t, want, w.create(bot, write(mainGo)).Status)
	}
}

func TestAGrantNeverApprovesARevision(t *testing.T) {
	w, _ := granted(t, "")
	a := w.do(ana, w.create(bot, write(`{}`)), RequestRevision)
	assert.Equal(t, StatusPending, w.act(bot, a, Action{Verb: Resubmit, Edit: Edit{Payload: []byte(mainGo)}}).Status)
}

func TestARevokedGrantApprovesNothingAndIsAudited(t *testing.T) {
	w, first := granted(t, "")
	_, err := w.RevokeGrant(t.Context(), dee, first.ID)
	require.Equal(t, KindForbidden, Refusal(err).Kind)
	_, err = w.RevokeGrant(t.Context(), bo, first.Code)
	require.NoError(t, err)
	assert.Equal(t, StatusPending, w.create(bot, write(mainGo)).Status)
	events, err := w.Events(t.Context(), admin, first.ID)
	require.NoError(t, err)
	assert.Equal(t, EventType("revoked"), events[len(events)-1].Type)
}

func TestAGrantEndsForGoodWhenAGrantorLosesTheirSay(t *testing.T) {
	w, _ := granted(t, "")
	w.reconfigure(func(c *Config) {
		remembering(1, "")(c)
		c.People[1].Groups = nil
	})
	assert.Empty(t, w.grantsOf(admin))
	assert.Equal(t, StatusPending, w.create(bot, write(mainGo)).Status)
	w.pass(0)
	w.reconfigure(remembering(1, ""))
	assert.Equal(t, StatusPending, w.create(bot, write(mainGo)).Status)
}
