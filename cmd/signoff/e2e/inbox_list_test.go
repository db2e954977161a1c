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
