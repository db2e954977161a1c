package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var screenshots = flag.String("screenshots", "", "save pictures of the demo in this directory")

func TestTheDemo(t *testing.T) {
	shared, scratch := newBrowser(t, 1180), t.TempDir()
	demo := command(t, []string{"TMPDIR=" + scratch}, binary, "demo").start(t)
	link := demo.stdout.await(t, `http\S+/login/\S+`)
	inbox, _, _ := strings.Cut(link, "/login/")
	shared.open(link)
	shared.click("button")
	openRow := func(t *testing.T, row int) browser {
		b := browser{t, shared.ctx}
		b.open(inbox)
		b.click(fmt.Sprintf(".rows li:nth-child(%d) a", row))
		return b
	}

	for _, sample := range []struct {
		name            string
		row             int
		selector, shows string
	}{
		{"diff", 1, ".line.removed", "uuid.NewString()"},
		{"plan", 2, ".losses", "orders_replica must be replaced"},
		{"command", 3, ".program", "cd"},
		{"options", 5, ".choice", "Send to a tenth"},
	} {
		t.Run("shows its "+sample.name, func(t *testing.T) {
			b := openRow(t, sample.row)
			assert.Contains(t, b.textOf(sample.selector), sample.shows)
			b.picture(sample.name)
		})
	}
	t.Run("has a payload to edit", func(t *testing.T) {
		b := openRow(t, 4)
		b.do(b.pointAt(".editor summary"))
		assert.Contains(t, b.textOf(".fields"), "amount")
		b.picture("edit")
	})
	for _, page := range []struct{ name, path, selector, shows string }{
		{"waiting", "", ".rows .high", "Encrypt the read replica"},
		{"all", "/all", ".rows .approved", "approved"},
		{"stats", "/stats", ".charts", "coding-agent"},
		{"settings", "/settings", "#away", "Marco"},
	} {
		t.Run("fills the page "+page.name, func(t *testing.T) {
			b := browser{t, shared.ctx}
			b.open(inbox + page.path)
			assert.Contains(t, b.textOf(page.selector), page.shows)
			b.picture(page.name)
		})
	}
	t.Run("prints the callback of a decision", func(t *testing.T) {
		b := openRow(t, 1)
		b.click("[value=approve]")
		demo.stdout.await(t, `callback approval.approved: "Deploy checkout`)
		b.picture("decided")
	})
	t.Run("leaves nothing behind", func(t *testing.T) {
		assert.Zero(t, demo.signal(syscall.SIGINT))
		left, err := os.ReadDir(scratch)
		require.NoError(t, err)
		assert.Empty(t, left)
	})
}

func (b browser) textOf(selector string) string {
	b.t.Helper()
	return b.eval(fmt.Sprintf("document.querySelector(%q)?.innerText", selector))
}

// picture saves the page on a phone and on a desktop, dark and light, if that was asked for.
func (b browser) picture(name string) {
	if *screenshots == "" {
		return
	}
	for _, width := range []int64{390, 1180} {
		for _, scheme := range []string{"dark", "light"} {
			media := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}}
			_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, media)
			require.NoError(b.t, err)
			b.do(chromedp.EmulateViewport(width, 640))
			png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			require.NoError(b.t, err)
			require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%d-%s.png", name, width, scheme)), png, 0o600))
		}
	}
}
