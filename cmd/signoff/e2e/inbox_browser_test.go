package e2e

import (
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARequestsPageInABrowser(t *testing.T) {
	s, shared := onBolt(t, policiesNotifying(), nil), newBrowser(t, 375)
	shared.open(s.call("ana", "POST /api/v1/me/sign-in", "").get("url"))
	shared.click("button")
	open := func(t *testing.T, a request) browser {
		b := browser{t, shared.ctx}
		b.open(s.url + a.page())
		return b
	}

	t.Run("sends untouched fields back as they were", func(t *testing.T) {
		const rest = `"note":"\nline\n\ttab ","dos":"a\r\nb","odd":"\u0000","ok":true,"none":null,"list":[],"password":"x7Gq2LmP9vKd4Z"}`
		a := s.ask(`"editable": true, "payload": {"amount":900,` + rest)
		b := open(t, a)
		b.do(b.pointAt(".editor summary"))
		b.fill("[name=field-0]", "\b")
		assert.Contains(t, b.click("[value=edit]"), "Approved by Ana")
		assert.JSONEq(t, `{"amount":90,`+rest, s.requester.hears(a, "approved").get("data.payload"))
	})
	t.Run("shows times in the reader's zone", func(t *testing.T) {
		zone := emulation.SetTimezoneOverrideParams{TimezoneID: "Asia/Kathmandu"}
		_, err := chromedp.Call(shared.ctx, emulation.SetTimezoneOverride, zone)
		require.NoError(t, err)
		b := open(t, s.ask())
		assert.Contains(t, b.eval(`document.querySelector(".timeline time").title`), "+5:45")
		assert.NotContains(t, b.eval("document.body.innerText"), "UTC")
	})
	t.Run("gets new comments, and nothing while there are none", func(t *testing.T) {
		a := s.ask()
		b := open(t, a)
		eventually(t, "the page has asked again", func() bool {
			return b.eval(`performance.getEntriesByType("resource").some(call => call.responseStatus == 304)`) == "true"
		})
		s.call("bo", "POST "+a.path("/comments"), `{"body": "Is the backup done?"}`).is(201, `{}`)
		b.awaitText("Is the backup done?")
	})
}
