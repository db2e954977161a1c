package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T, width int64) browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(storagetest.Need(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("disable-gpu", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")) // Nothing leaves loopback.
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() {
		closeTab()
		quit()
		stop()
	})
	b := browser{t, ctx}
	b.do(chromedp.EmulateViewport(width, 800))
	return b
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

func (b browser) eval(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	require.NoError(b.t, err)
	return value
}

// load takes a step that leads to another page, and returns that page's text.
func (b browser) load(step chromedp.Action[chromedp.Void]) string {
	b.t.Helper()
	b.eval("window.left = true")
	b.do(step)
	eventually(b.t, "the next page has loaded", func() bool {
		// This fails between pages.
		loaded, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`!window.left && document.readyState == "complete"`))
		return loaded
	})
	assert.Equal(b.t, "true", b.eval("document.documentElement.scrollWidth <= innerWidth"), "the page must not scroll sideways")
	return b.eval("document.body.innerText")
}

func (b browser) open(url string) string { return b.load(chromedp.Navigate(url)) }

// pointAt returns a real click on an element. The library's own queries lose
// track of elements that a script has replaced.
func (b browser) pointAt(selector string) chromedp.Action[chromedp.Void] {
	b.t.Helper()
	var x, y float64
	_, err := fmt.Sscan(b.eval(fmt.Sprintf(`(e => {
		e.scrollIntoView({block: "center"});
		const box = e.getBoundingClientRect();
		return (box.x + box.width / 2) + " " + (box.y + box.height / 2);
	})(document.querySelector(%q))`, selector)), &x, &y)
	require.NoError(b.t, err)
	return chromedp.MouseClickXY(x, y)
}

func (b browser) click(selector string) string {
	b.t.Helper()
	return b.load(b.pointAt(selector))
}

func (b browser) fill(selector, text string) {
	b.t.Helper()
	b.do(b.pointAt(selector), chromedp.KeyEvent(text))
}

func (b browser) awaitText(text string) {
	b.t.Helper()
	eventually(b.t, "the page shows "+text, func() bool { return strings.Contains(b.eval("document.body.innerText"), text) })
}

// browserScenes share a browser in which Ana is signed in. The bulk decision needs an empty list.
var browserScenes = []struct {
	name string
	play func(*testing.T, browser, *site)
}{
	{"a new request appears, and is discussed and approved", discussAndApprove},
	{"an edit of the JSON keeps everything else", editAsJSON},
	{"an untouched editor lets Approve through", approveUnedited},
	{"a revision is announced, and refuses the old form", meetARevision},
	{"a bulk decision covers only what was ticked", decideInBulk},
	{"markup stays text", markupStaysText},
	{"a form from another origin is refused", postFromElsewhere},
}

func TestTheInboxInABrowser(t *testing.T) {
	for _, width := range []int64{1280, 375} {
		t.Run(fmt.Sprint(width, " pixels wide"), func(t *testing.T) {
			b, s := newBrowser(t, width), onBolt(t, policiesNotifying(), nil)
			b.open(s.call("ana", "POST /api/v1/me/sign-in", "").get("url"))
			eventually(t, "the button has the focus", func() bool { return b.eval("document.activeElement.tagName") == "BUTTON" })
			assert.Contains(t, b.load(chromedp.KeyEvent("\r")), "Nothing is waiting for you", "the keyboard is enough")

			for _, scene := range browserScenes {
				t.Run(scene.name, func(t *testing.T) { scene.play(t, browser{t, b.ctx}, s) })
			}
			for _, path := range []string{"/all", "/stats", "/settings", "/grants"} {
				assert.Contains(t, b.open(s.url+"/inbox"+path), "Sign out")
			}
			assert.Contains(t, b.click(".who button"), "You are signed out")
		})
	}
}

func discussAndApprove(t *testing.T, b browser, s *site) {
	a := s.ask(`"options": ["blue", "green"]`)
	b.awaitText("Deploy v2")
	assert.Contains(t, b.click(".rows a"), "Waiting for approval")
	b.fill("[name=comment]", "Is it **safe**?")
	assert.Contains(t, b.click("[value=comment]"), "Is it safe?")
	b.do(b.pointAt("[value=green]"), chromedp.KeyEvent("\r"))
	b.fill("[name=note]", "Go")
	assert.Contains(t, b.click("[value=approve]"), "Approved by Ana, choosing green")
	s.requester.hears(a, "approved").is(200, `{"data": {"decision": {"via": "inbox", "note": "Go", "option": "green"}}}`)
}

func editAsJSON(t *testing.T, b browser, s *site) {
	const rest = `"id": 12345678901234567890, "token": "hunter2", "odd": "\u202e"}`
	a := s.ask(`"editable": true, "payload": {"amount": 900, ` + rest)
	b.open(s.url + a.page())
	b.do(b.pointAt("form summary"))
	b.eval(`document.querySelector("[name=payload]").value = document.querySelector("[name=payload]").value.replace("900", "90")`)
	assert.Contains(t, b.click("[value=edit]"), "What Ana changed in revision 2")
	s.requester.hears(a, "approved").is(200, `{"data": {"payload": {"amount": 90, `+rest+`}}`)
}

func approveUnedited(t *testing.T, b browser, s *site) {
	b.open(s.url + s.ask(`"editable": true, "payload": {"a": "<&>\n"}`).page())
	assert.Contains(t, b.click("[value=approve]"), "Approved by Ana")
}

func meetARevision(t *testing.T, b browser, s *site) {
	a := s.ask()
	b.open(s.url + a.page())
	assert.Contains(t, b.click("[value=request-revision]"), "Changes requested by Ana")
	s.call("bot", "POST "+a.path("/resubmit"), `{"title": "Swapped"}`).is(200, `{}`)
	b.awaitText("This request has changed")
	assert.Contains(t, b.click("[value=reject]"), "Read the new one")
	assert.Contains(t, b.click("[value=reject]"), "Rejected by Ana")
}

func decideInBulk(t *testing.T, b browser, s *site) {
	first, second := s.ask(), s.ask()
	b.open(s.url + "/inbox")
	b.do(b.pointAt("#select-all"))
	s.ask(`"title": "Came later"`)
	b.awaitText("Came later")
	assert.Contains(t, b.click(".bulk [value=approve]"), "recorded on 2 of 2")
	s.requester.hears(first, "approved")
	s.requester.hears(second, "approved")
}

// Another port is another origin, yet the browser still sends the cookie.
func postFromElsewhere(t *testing.T, b browser, s *site) {
	a := s.ask()
	b.open(s.url + a.page())
	token := b.eval(`document.querySelector("[name=csrf]").value`)
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<html><form method=post action=%q><input name=csrf value=%q>`, s.url+a.page(), token)
		fmt.Fprint(w, `<button name=action value=approve>Win</button></form>`)
	}))
	defer elsewhere.Close()
	b.open(elsewhere.URL)
	assert.Contains(t, b.click("button"), "came from another site")
	s.now(a).is(200, `{"status": "pending"}`)
}

func markupStaysText(t *testing.T, b browser, s *site) {
	t.Helper()
	const markup = `"><img src=x id=planted><script id=planted>alert(1)</script>`
	text := string(fake.JSON(markup + "\u202e"))
	a := s.ask(strings.ReplaceAll(`"title": T, "description": T, "type": T, "risk": T, "label": T, "payload": {T: T},
		"evidence": [T], "risks": [T], "editable": true, "options": [{"id": T, "label": T, "description": T}],
		"links": [{"label": T, "url": "https://example.com/\"><b>"}]`, "T", text))
	comment := markup + " [a](javascript:alert(1)) <javascript:alert(2)> ![b](https://example.com/b.png) &#x202e;"
	s.call("bo", "POST "+a.path("/comments"), `{"body": `+string(fake.JSON(comment))+`}`).is(201, `{}`)
	s.call("bo", "POST "+a.path("/request-revision"), `{"note": `+text+`}`).is(200, `{}`)
	s.call("bot", "POST "+a.path("/resubmit"), `{"payload": [`+text+`]}`).is(200, `{}`)
	for _, path := range []string{"", "/all", "/requests/" + a.id} {
		shown := b.open(s.url + "/inbox" + path)
		assert.Contains(t, shown, markup+`\u202E`)
		assert.NotContains(t, shown, "\u202e")
		assert.Equal(t, "0", b.eval(`document.querySelectorAll("#planted, main img, [href^=javascript]").length`))
	}
	assert.Contains(t, b.eval(`document.querySelector(".comment").innerText`), markup)
}
