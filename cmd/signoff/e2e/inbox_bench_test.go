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

// BenchmarkInboxScaling times an edit, and then the page that shows it, at 1 MB
// against 100 KB. Each time is the best of several, on requests never seen before.
func BenchmarkInboxScaling(b *testing.B) {
	const rounds, mostRatio = 9, 12.0
	s := onBolt(b, policiesNotifying(), nil)
	ana := s.visitor("ana")
	token := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindStringSubmatch(ana.get("/inbox").body)[1]
	timed := func(best *time.Duration, work func()) {
		start := time.Now()
		work()
		if took := time.Since(start); *best == 0 || took < *best {
			*best = took
		}
	}
	for _, shape := range payloadShapes {
		b.Run(shape.name, func(b *testing.B) {
			var edits, pages [2]time.Duration
			for round := range rounds {
				for i, size := range []int{100_000, 1_000_000} {
					payload, edited := shape.sample(round, size)
					a := s.ask(`"editable": true, "payload": ` + payload)
					fields := "action=edit&revision=1&csrf=" + token + "&payload=" + url.QueryEscape(edited)
					timed(&edits[i], func() { s.call("", "POST "+a.page(), fields, "Cookie", ana.cookie, "Content-Type", form).says(303, "") })
					timed(&pages[i], func() { ana.get(a.page()).says(200, "<del>1</del><ins>2</ins>") })
				}
			}
			for name, times := range map[string][2]time.Duration{"edit": edits, "page": pages} {
				ratio := float64(times[1]) / float64(times[0])
				b.ReportMetric(times[1].Seconds()*1000, name+"-1MB-ms")
				b.ReportMetric(ratio, name+"-ratio")
				assert.LessOrEqual(b, ratio, mostRatio, name)
			}
		})
	}
}
