package approvals_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

func TestTheFirstMatchingPolicyDecides(t *testing.T) {
	w := onBolt(t)
	for amount, want := range map[int]Status{10: StatusApproved, 100: StatusPending, 10_000: StatusRejected} {
		assert.Equal(t, want, w.create(bot, refund(amount)).Status)
	}
	careful := refund(10)
	careful.Asked.Quorum = 1
	assert.Equal(t, StatusPending, w.create(bot, careful).Status, "a request may ask for people anyway")
	assert.Equal(t, StatusApproved, w.do(admin, w.create(bot, request("unmatched")), Approve).Status)
}

func TestRequestsThatAreRefused(t *testing.T) {
	w := onBolt(t)
	for why, change := range map[string]func(*Request){
		`The policy "small" cannot judge`:    func(r *Request) { r.Type, r.Payload = "refund", []byte(`{"amount":"ten"}`) },
		`"small" cannot judge this request`:  func(r *Request) { r.Type = "refund" },
		"may raise that, not lower it":       func(r *Request) { r.Asked.Quorum = 1 },
		"people who may approve number 2":    func(r *Request) { r.Asked.Quorum = 3 },
		"Nobody may approve their own":       func(r *Request) { r.OnBehalfOf = "ana" },
		"may narrow the approvers, not add":  func(r *Request) { r.Asked.Approvers = []string{"sre", "cy"} },
		"may shorten that, not lengthen":     func(r *Request) { r.Asked.ExpiresIn = minutes(61) },
		"empty list of approvers":            func(r *Request) { r.Asked.Approvers = []string{} },
		`no person "zed"`:                    func(r *Request) { r.Owner = "zed" },
		"needs a title":                      func(r *Request) { r.Title = " " },
		"501 characters; the limit is 500":   func(r *Request) { r.Title = strings.Repeat("é", 501) },
		"26 options; the limit is 25":        func(r *Request) { r.Options = make([]Option, 26) },
		"link must be a full http":           func(r *Request) { r.Links = []Link{{URL: "javascript:alert(1)"}} },
		`the key "a" is a duplicate`:         func(r *Request) { r.Payload = []byte(`{"a":1,"a":2}`) },
		"cannot report approval.voted":       func(r *Request) { r.Callback.Events = []EventType{EventVoted} },
		"either callback_url or callback":    func(r *Request) { r.Callback.Target = "argo" },
		"Only an admin can ask in an agent":  func(r *Request) { r.ForAgent = "another" },
		"cannot choose who decides":          func(r *Request) { r.Type, r.Owner = TypeHire, "dee" },
		`There is no issue "nothing like it`: func(r *Request) { r.Issues = []string{"nothing like it"} },
	} {
		req := request("deploy")
		change(&req)
		_, _, err := w.Create(t.Context(), bot, req)
		assert.ErrorContains(t, err, why)
	}
	count, err := w.Count(t.Context(), admin, Filter{})
	require.NoError(t, err)
	assert.Zero(t, count)
}

func TestATargetServesOnlyItsPolicies(t *testing.T) {
	w, config := onBolt(t), rules()
	config.Targets = map[string]Target{"pay": {Policies: []string{"large"}, Events: []EventType{EventApproved}}}
	w.configure(config)
	req := refund(10)
	req.Callback = Callback{Target: "pay", OfKey: true}
	_, _, err := w.Create(t.Context(), bot, req)
	require.ErrorContains(t, err, `may not be used under the policy "small"`)

	req.Payload = amountOf(2000)
	a := w.do(ana, w.create(bot, req), RequestRevision)
	w.refused(bot, a, Action{Verb: Resubmit, Edit: Edit{Payload: amountOf(100)}}, KindInvalid, `under the policy "refund"`)
}

func TestAnIdempotencyKeyMakesOneApproval(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		req := request("deploy")
		req.IdempotencyKey, req.Payload = "k", []byte(`{"a":1,"b":2}`)
		var group sync.WaitGroup
		for range 20 {
			group.Go(func() {
				_, _, err := w.Create(t.Context(), bot, req)
				assert.NoError(t, err)
			})
		}
		group.Wait()
		req.Payload = []byte(`{ "b": 2, "a": 1 }`)
		a, created, err := w.Create(t.Context(), bot, req)
		require.NoError(t, err)
		assert.False(t, created)
		assert.NotEqual(t, a.ID, w.create(agent("another"), req).ID, "keys belong to their requester")
		req.Title = "Something else"
		_, _, err = w.Create(t.Context(), bot, req)
		assert.Equal(t, ReasonKeyReused, Refusal(err).Reason)
		count, _ := w.Count(t.Context(), bot, Filter{})
		assert.Equal(t, 1, count)
	})
}

func TestAnOwnersPreferencesApproveOnlyWhereNoPolicyMatches(t *testing.T) {
	w := onBolt(t)
	_, err := w.UpdatePreferences(t.Context(), dee, func(p *Preferences) {
		p.AutoApproveTypes, p.MaxAutoApproveSpend, p.AutoApproveLowRisk, p.EscalationEmail = []string{"gate", "deploy"}, 100, true, "boss@example.com"
	})
	require.NoError(t, err)
	for _, c := range []struct {
		kind, risk, payload string
		want                Status
	}{
		{"gate", "", `{}`, StatusApproved}, {"other", "low", `{}`, StatusApproved}, {"other", "", `{}`, StatusPending},
		{"deploy", "low", `{}`, StatusPending},
		{"spend_increase", "", `{"increase":100}`, StatusApproved}, {"spend_increase", "low", `{"increase":101}`, StatusPending},
		{"spend_increase", "low", `{"increase":-5}`, StatusPending}, {"spend_increase", "", `{"increase":"5"}`, StatusPending},
	} {
		a := w.create(bot, Request{Content: Content{Title: "t", Type: c.kind, Risk: c.risk, Payload: []byte(c.payload)}, Terms: Terms{Owner: "dee"}})
		assert.Equal(t, c.want, a.Status, c)
	}
	w.pass(24*time.Hour - time.Second)
	assert.Empty(t, w.sent["email:boss@example.com"])
	w.pass(time.Second)
	assert.Contains(t, w.sent["email:boss@example.com"], EventEscalated)
}

func TestConfigsThatAreRefused(t *testing.T) {
	for why, change := range map[string]func(*Config){
		"needs approvers or auto":      func(c *Config) { c.Policies[3].Approvers = nil },
		`"nobody" is no person`:        func(c *Config) { c.Policies[3].Approvers = []string{"nobody"} },
		"when: unknown name amount":    func(c *Config) { c.Policies[0].When = "amount < 5" },
		`"slack", which is not set up`: func(c *Config) { c.Policies[3].Notify = []string{"slack:C1"} },
		"would never apply":            func(c *Config) { c.Policies[0].Org = "typo" },
		"same chat address":            func(c *Config) { c.People[2].Accounts["chat"] = "ana" },
		"either agent or person":       func(c *Config) { c.Keys[0].Person = "ana" },
		"same key is listed twice":     func(c *Config) { c.Keys = append(c.Keys, Key{Person: "ana", Secret: "bot-key"}) },
	} {
		config := rules()
		change(&config)
		_, err := NewDirectory(config)
		assert.ErrorContains(t, err, why)
	}
}

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"90s":    90 * time.Second,
		"7d":     168 * time.Hour,
		"1d 12h": 36 * time.Hour,
		"2w":     336 * time.Hour,
		"1.5d":   36 * time.Hour,
	} {
		got, err := ParseDuration(text)
		require.NoError(t, err)
		assert.EqualValues(t, want, got)
		again, err := ParseDuration(got.String())
		require.NoError(t, err)
		assert.Equal(t, got, again)
	}
	for _, text := range []string{"", "7", "-1h", "soon", "1d5", "99999999h"} {
		_, err := ParseDuration(text)
		assert.ErrorContains(t, err, "is not a duration", text)
	}
}
