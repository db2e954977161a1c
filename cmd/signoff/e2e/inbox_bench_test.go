package e2e

import (
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// A payloadShape repeats an item between two ends. The item takes a number and a secret.
type payloadShape struct{ name, start, item, end string }

var payloadShapes = []payloadShape{
	{"text", `{"log": "`, `  + resource \"server\" \"web%[1]s\" { password = \"%[2]s\" }\n`, `", "last": 1}`},
	{"wide_object", `{`, `"size%[1]s":%[1]s,"db%[1]s_password":"%[2]s",`, `"last": 1}`},
	{"long_array", `{"hosts": [`, `{"host":"h%[1]s","password":"%[2]s"},`, `0], "last": 1}`},
}

// sample returns about size bytes of payload, and the same masked and with one value changed.
func (p payloadShape) sample(round, size int) (payload, edited string) {
	var items strings.Builder
	for i := 100_000 + round; items.Len() < size; i++ {
		fmt.Fprintf(&items, p.item, strconv.Itoa(i), mask.Marker)
	}
	masked := p.start + items.String() + p.end
	return strings.ReplaceAll(masked, mask.Marker, "x7Gq2LmP9vKd4Z"), strings.Replace(masked, `"last": 1`, `"last": 2`, 1)
}

// BenchmarkInboxScaling weighs the server's processor time for an edit, and then
// for the page that shows it, at 1 MB against 100 KB. No two requests are alike.
func BenchmarkInboxScaling(b *testing.B) {
	const small, large, mostRatio = 100_000, 1_000_000, 12.0
	for _, shape := range payloadShapes {
		b.Run(shape.name, func(b *testing.B) {
			smalls := shape.backlog(b, small)
			larges := shape.backlog(b, large)
			smallEdit, largeEdit := costsInTurn(b, smalls, larges, (*editBacklog).edit)
			smallPage, largePage := costsInTurn(b, smalls, larges, (*editBacklog).view)
			editRatio := largeEdit.Seconds() / smallEdit.Seconds()
			pageRatio := largePage.Seconds() / smallPage.Seconds()
			note("%s, an edit: %s and %s, %.1f×", shape.name, smallEdit, largeEdit, editRatio)
			note("%s, its page: %s and %s, %.1f×", shape.name, smallPage, largePage, pageRatio)
			assert.LessOrEqual(b, editRatio, mostRatio, "the edit")
			assert.LessOrEqual(b, pageRatio, mostRatio, "the page")
		})
	}
}

// An editBacklog is a server with 10 MB of requests of one size, and an edit for each.
type editBacklog struct {
	site     *site
	ana      visitor
	requests []request
	forms    []string
}

func (p payloadShape) backlog(b *testing.B, size int) *editBacklog {
	s := onBolt(b, policiesNotifying(), nil)
	l := &editBacklog{site: s, ana: s.visitor("ana")}
	token := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindStringSubmatch(l.ana.get("/inbox").body)[1]
	for round := range 10_000_000 / size {
		payload, edited := p.sample(round, size)
		l.requests = append(l.requests, s.ask(`"editable": true, "payload": `+payload))
		l.forms = append(l.forms, "action=edit&revision=1&csrf="+token+"&payload="+url.QueryEscape(edited))
	}
	return l
}

func (l *editBacklog) edit(i int) {
	l.site.call("", "POST "+l.requests[i].page(), l.forms[i], "Cookie", l.ana.cookie, "Content-Type", form).says(303, "")
}

func (l *editBacklog) view(i int) {
	l.ana.get(l.requests[i].page()).says(200, "<del>1</del><ins>2</ins>")
}

// costsInTurn returns what work costs each server for one request. They take
// turns, so that a change in the machine's speed falls on both.
func costsInTurn(b *testing.B, small, large *editBacklog, work func(*editBacklog, int)) (smallMean, largeMean time.Duration) {
	smallBefore := cpuTime(b, small.site.server.Process.Pid)
	largeBefore := cpuTime(b, large.site.server.Process.Pid)
	smallsPerLarge := len(small.requests) / len(large.requests)
	for i := range small.requests {
		work(small, i)
		if i%smallsPerLarge == 0 {
			work(large, i/smallsPerLarge)
		}
	}
	smallTotal := cpuTime(b, small.site.server.Process.Pid) - smallBefore
	largeTotal := cpuTime(b, large.site.server.Process.Pid) - largeBefore
	return smallTotal / time.Duration(len(small.requests)), largeTotal / time.Duration(len(large.requests))
}

// BenchmarkAnOpenPage weighs what an unchanged page costs each time that it asks again.
func BenchmarkAnOpenPage(b *testing.B) {
	const requests, polls = 25, 1000
	s := onBolt(b, policiesNotifying(), nil)
	var last request
	for round := range requests {
		payload, _ := payloadShapes[0].sample(round, 1_000_000)
		last = s.ask(`"payload": ` + payload)
	}
	ana := s.visitor("ana")
	for name, path := range map[string]string{"a request": last.page(), "the waiting list": "/inbox"} {
		tag := ana.get(path).header.Get("ETag")
		before := cpuTime(b, s.server.Process.Pid)
		for range polls {
			ana.get(path, "If-None-Match", tag).says(304, "")
		}
		note("%s, unchanged: %s", name, (cpuTime(b, s.server.Process.Pid)-before)/polls)
	}
}
