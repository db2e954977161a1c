package e2e

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// A visitor is someone signed in to the inbox, with no browser.
type visitor struct {
	site   *site
	cookie string
}

func (s *site) visitor(who string) visitor {
	s.t.Helper()
	return visitor{s, s.signIn(who)}
}

func (r request) page() string { return "/inbox/requests/" + r.id }

func (v visitor) get(path string, headers ...string) reply {
	v.site.t.Helper()
	return v.site.call("", "GET "+path, "", append(headers, "Cookie", v.cookie)...)
}

// post sends a form, and follows the redirect if there is one.
func (v visitor) post(path, fields string) reply {
	v.site.t.Helper()
	answer := v.site.submit(v.cookie, path, fields)
	if answer.status == http.StatusSeeOther {
		return v.get(answer.header.Get("Location"))
	}
	return answer
}

var tags = regexp.MustCompile(`<[^>]*>`)

// prose is a page without its markup.
func (r reply) prose() string {
	return strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(r.body, ""))), " ")
}

func (s *site) revise(a request, edit string) {
	s.t.Helper()
	s.call("bo", "POST "+a.path("/request-revision"), "").is(200, `{}`)
	s.call("bot", "POST "+a.path("/resubmit"), edit).is(200, `{}`)
}

func TestAPageGrowsNoFasterThanItsRequest(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	ana := s.visitor("ana")
	for name, around := range map[string][2]string{
		"a long key":   {`{"` + strings.Repeat("k", 10_000) + `": [`, `]}`},
		"deep nesting": {strings.Repeat("[", 60), strings.Repeat("]", 60)},
	} {
		payload := func(item string) string { return around[0] + strings.Repeat(item+",", 5000) + item + around[1] }
		a := s.ask(`"editable": true, "payload": ` + payload("1"))
		s.revise(a, `{"payload": `+payload("2")+`}`)
		assert.Less(t, len(ana.get(a.page()).says(200, "revision 2").body), 150_000, name)
	}
}

func TestTheLargestEditablePayloadCanBeApprovedFromItsPage(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a, ana := s.ask(`"editable": true, "payload": {"n": [`+strings.Repeat("1,", 500_000)+`1]}`), s.visitor("ana")
	box := regexp.MustCompile(`name="payload"[^>]*>([^<]*)<`).FindStringSubmatch(ana.get(a.page()).body)
	require.NotNil(t, box)
	edited := strings.Replace(html.UnescapeString(box[1]), "1", "2", 1)
	assert.Equal(t, 303, s.submit(ana.cookie, a.page(), "action=edit&revision=1&payload="+url.QueryEscape(edited)).status)
}

// editing returns Ana, and a request that she may edit.
func editing(t *testing.T) (visitor, request) {
	t.Helper()
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	const payload = `{"amount": 900, "to": {"name": "Acme", "verified": false}, "id": 12345678901234567890, "password": "hunter2hunter2"}`
	return s.visitor("ana"), s.ask(`"editable": true, "payload": ` + payload)
}

func TestAnEditChangesOnlyItsFieldsAndKeepsTheirTypes(t *testing.T) {
	ana, a := editing(t)
	ana.post(a.page(), "action=edit&revision=1&field-0=90.50&field-1=007&field-2=true&field-4=***REDACTED***").
		says(200, "Approved by Ana")
	ana.site.requester.hears(a, "approved").says(200,
		`{"amount":90.50,"to":{"name":"007","verified":true},"id":12345678901234567890,"password":"hunter2hunter2"}`)
}

func TestAnEditRefusesWhatIsNoNumberAndKeepsWhatWasTyped(t *testing.T) {
	ana, a := editing(t)
	ana.post(a.page(), "action=edit&revision=1&field-0=9,5&field-1=Other").
		says(422, "amount must be a number").says(422, `value="Other"`)
}

func TestPlainApproveIsRefusedAfterAFieldChanged(t *testing.T) {
	ana, a := editing(t)
	ana.post(a.page(), "action=approve&revision=1&field-0=9").says(422, "You changed the payload")
}

func TestAnEditOfBothAFieldAndTheJSONIsRefused(t *testing.T) {
	ana, a := editing(t)
	ana.post(a.page(), "action=edit&revision=1&field-0=9&payload={}").says(422, "both")
}

func TestAnEditOfAnOlderRevisionsFieldsIsRefused(t *testing.T) {
	ana, a := editing(t)
	ana.site.revise(a, `{"payload": {"fee": true}}`)
	ana.post(a.page(), "action=edit&revision=1&field-0=9").says(409, "has changed")
}

func TestAPlanLosesItsColourCodesAndGetsThePagesOwn(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask(`"description": "\u001b[1m  # db.main\u001b[0m will be destroyed\n  \u001b[31m-\u001b[0m size = 1\u0007"`)
	s.visitor("ana").get(a.page()).says(200, "<li>db.main will be destroyed").says(200, `<span class="line removed">  - size = 1\u0007`)
}

func TestADecisionOffersTheNextRequest(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	first, second, ana := s.ask(), s.ask(`"title": "Rotate the keys"`), s.visitor("ana")
	ana.post(first.page(), "action=approve&revision=1").says(200, "Rotate the keys").says(200, `href="`+second.page()+`" rel="next"`)
	ana.post(second.page(), "action=reject&revision=1").says(200, "Nothing else is waiting for you")
}

func TestAPageShowsItsLinkedIssues(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	issue := s.call("bot", "POST /api/companies/default/issues", `{"title": "Move to the new cluster"}`).get("id")
	s.visitor("ana").get(s.ask(`"issues": ["`+issue+`"]`).page()).says(200, "Move to the new cluster")
}

func TestAPageSaysHowDeliveriesFareInPlainWords(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a, ana := s.ask(), s.visitor("ana")
	before := ana.get(a.page()).prose()
	assert.Contains(t, before, "bot will be told the outcome")
	assert.NotContains(t, before, "idle")

	s.requester.Fail(always(fake.Fault{Status: 410}))
	ana.post(a.page(), "action=approve&revision=1")
	s.settled(a)
	assert.Contains(t, ana.get(a.page()).prose(), "bot could not be told")
}

func TestAnUnchangedPageIsNotSentAgain(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a, ana := s.ask(`"type": "pair", "payload": {"bulk": "only-in-the-whole-page"}`), s.visitor("ana")
	for path, change := range map[string]func(){
		"/inbox":     func() { s.ask() },
		"/inbox/all": func() { s.call("bo", "POST "+a.path("/approve"), "").is(200, `{}`) },
		a.page():     func() { s.call("bo", "POST "+a.path("/comments"), `{"body": "Why?"}`).is(201, `{}`) },
	} {
		tag := ana.get(path).header.Get("ETag")
		assert.Equal(t, 304, ana.get(path, "If-None-Match", tag).status, path)
		change()
		assert.NotContains(t, ana.get(path, "If-None-Match", tag).says(200, "").body, "only-in-the-whole-page")
	}
}

func TestOpeningACheckpointRequestRecordsAView(t *testing.T) {
	t.Parallel()
	s := onBolt(t, checkpointConfig, nil)
	created := s.call("workflow", "POST /api/approvals/webhook", checkpoint("t1"))
	paused, native, dee := request{id: created.get("approval_id")}, s.ask(), s.visitor("dee")
	dee.get(native.page()).says(200, "")
	opened := dee.get(paused.page()).says(200, "")
	dee.get(paused.page(), "If-None-Match", opened.header.Get("ETag")).says(304, "")
	dee.get(paused.page(), "If-None-Match", `"older"`).says(200, "")

	s.call("dee", "GET "+paused.path("/events"), "").is(200, `{"items": [{}, {"type": "viewed", "by": "dee", "via": "inbox"}]}`)
	s.call("dee", "GET "+native.path("/events"), "").is(200, `{"items": [{}]}`)
}
