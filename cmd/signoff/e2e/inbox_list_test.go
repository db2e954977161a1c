package e2e

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSearchingTheInbox(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	wanted := s.ask(`"title": "Rotate the Orders key"`)
	s.ask(`"title": "Connect with password=x7Gq2LmP9vKd4Z"`)
	search := func(who, text string) string { return s.visitor(who).get("/inbox/all?q=" + url.QueryEscape(text)).body }

	for name, text := range map[string]string{"by words": "orders rotate", "by code": " " + strings.ToLower(wanted.code)} {
		t.Run(name, func(t *testing.T) {
			found := search("ana", text)
			assert.Contains(t, found, wanted.page())
			assert.NotContains(t, found, "Connect with")
		})
	}
	t.Run("never by a masked secret", func(t *testing.T) { assert.Contains(t, search("ana", "x7Gq2"), "No request matches") })
	t.Run("never in another organisation", func(t *testing.T) { assert.Contains(t, search("zed", wanted.code), "No request matches") })
}

func TestWaitingFindsARequestBehindOtherPeoples(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	mine := s.ask(`"approvers": ["ana"]`)
	for range 30 {
		s.ask(`"title": "For Bo", "approvers": ["bo"]`)
	}
	assert.NotContains(t, s.visitor("ana").get("/inbox").says(200, mine.page()).body, "For Bo")
}

func TestSearchingByTheCodeOfAnEarlierRevision(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask()
	s.call("bo", "POST "+a.path("/request-revision"), "").is(200, `{}`)
	s.call("bot", "POST "+a.path("/resubmit"), `{"payload": {"n": 2}}`).is(200, `{}`)
	assert.Contains(t, s.visitor("ana").get("/inbox/all?q="+a.code).body, a.page())
}

func TestALongValueGetsAWholeRowOfTheEditor(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask(`"editable": true, "payload": {"n": 2, "command": "kubectl -n production rollout restart api"}`)
	page := s.visitor("ana").get(a.page()).body
	assert.Contains(t, page, `<label class="wide"><bdi>command`)
	assert.Contains(t, page, `<label><bdi>n`)
}
